"""An error budget as a person reads it, and the next thing to do."""

from collections.abc import Iterator
from typing import Any

from frsg_mpi.drivers.studies.budget import Budget, Table
from frsg_mpi.problem.config.schema import SAMPLERS
from frsg_mpi.problem.problem import Problem

WORDS = {"mean": "mean", "std": "deviation"}
PARTS = ("mesh", "random", "total")


def _kinds(budget: Budget) -> list[str]:
    return list(WORDS) if budget.run.problem.space.inputs else ["mean"]


def lines(budget: Budget) -> Iterator[str]:
    problem = budget.run.problem
    kinds = _kinds(budget)
    measure = "deviation" if problem.space.inputs else "own size"
    watched = {name: budget.quantities[name] for name in budget.watched if name in budget.quantities}
    if not watched:
        yield f"\nError of each field, as a share of its {measure}"
        yield from _aligned(list(_field_rows(budget.fields, kinds)))
    if budget.quantities:
        yield "\nError of each quantity"
        yield from _aligned(list(_quantity_rows(watched or budget.quantities, kinds)))
    yield ""


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [
            cell.rjust(width) if number > 1 else cell.ljust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        yield "  " + "   ".join(cells).rstrip()


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f}%" if share >= 0.1 else f"{round(100 * share, 6):.2g}%"


def _order(entry: dict[str, Any]) -> str:
    return "-" if entry["order"] is None else f"{entry['order']:.1f}"


def _entries(table: Table, kinds: list[str]) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Without what is exactly zero on every mesh, as a lift about an axis."""
    for name, both in table.items():
        for kind in kinds if both["mean"]["total"] or both["mean"].get("value", 1) else ():
            yield [name if kind == "mean" else "", WORDS[kind] if len(kinds) > 1 else ""], both[kind]


def _field_rows(table: Table, kinds: list[str]) -> Iterator[list[str]]:
    has_orders = any("order" in both["mean"] for both in table.values())
    yield ["", "", *PARTS, *["order"] * has_orders]
    for labels, entry in _entries(table, kinds):
        yield [*labels, *(percent(entry[part]) for part in PARTS), *([_order(entry)] if has_orders else [])]


def _quantity_rows(table: Table, kinds: list[str]) -> Iterator[list[str]]:
    has_orders = any("order" in both["mean"] for both in table.values())
    yield ["", "", "value", *PARTS, *["order", "extrapolated", "GCI"] * has_orders]
    for labels, entry in _entries(table, kinds):
        row = [*labels, f"{entry['value']:.5g}", *(f"{entry[part]:.2g}" for part in PARTS)]
        if has_orders:
            limit = (
                f"{entry['extrapolated']:.5g}"
                if entry["asymptotic"]
                else "by chance?"
                if entry["monotone"]
                else "not monotone"
            )
            row += [_order(entry), limit, percent(entry["gci"])]
        yield row


def next_step(budget: Budget) -> str:
    """By the quantities that have the tolerance, or else by the first field. Of each, the statistic that errs most."""
    problem, kinds = budget.run.problem, _kinds(budget)
    named = [budget.quantities[name] for name in budget.watched if name in budget.quantities]
    judged = named or list(budget.fields.values())[:1]
    entries = [max((both[kind] for kind in kinds), key=lambda entry: entry["total"]) for both in judged]
    if 2 * sum(entry["mesh"] >= entry["random"] for entry in entries) >= len(entries):
        cost = "eight" if problem.dimension == 2 else "four"
        return f"Most of the error is the mesh's. Next: {_finer_mesh(problem)}, about {cost} times as long."
    return f"Most of the error is from random space. Next: {_more_nodes(problem)}."


def _finer_mesh(problem: Problem) -> str:
    refine = problem.case.mesh.refine
    if refine and refine.where:
        return f"mesh.refine.everywhere = {refine.everywhere + 1}"
    return f"mesh.refine = {refine.uniform_levels + 1 if refine else 1}"


def _more_nodes(problem: Problem) -> str:
    settings, inputs = problem.case.stochastic, problem.space.inputs
    if settings.method in SAMPLERS:
        return f"stochastic.samples = {4 * problem.space.pieces}, four times as long"
    if settings.has_tolerance:
        return f"stochastic.tolerance = {settings.tolerance / 4:.2g}, about twice as long"
    key = f"order = {2 * settings.order}" if settings.method == "galerkin" else f"nodes = {2 * inputs[0].nodes}"
    return f"stochastic.{key}, about {2 ** len(inputs)} times as long"
