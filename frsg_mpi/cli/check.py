"""`frsg-mpi check`: all that a run would refuse, and what it will cost, with nothing compiled or written."""

import os
from argparse import Namespace
from collections.abc import Iterator
from math import ceil

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.drivers.campaign.sizing import most_nodes, needs_campaign, sharing, useful_ranks
from frsg_mpi.drivers.march.timetable import Timetable
from frsg_mpi.drivers.memory import format_bytes
from frsg_mpi.drivers.prepare import Prepared, prepare, read_case
from frsg_mpi.drivers.reporting import advice
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.drivers.reporting.summary import counted, describe_cells, describe_method, solution_points
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry
from frsg_mpi.parallel.launch import launched_rank
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.domain.domain import Domain
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.problem.tables.systems import name_of
from frsg_mpi.scheme.initial import Projection
from frsg_mpi.scheme.tables import element_tables


def main(options: Namespace) -> None:
    if options.ranks < 1:
        raise InputError("--ranks must be at least 1")
    if launched_rank() > 0:
        return
    with located(options.case):
        case = read_case(options.case, World(), options.preset, options.settings)
        prepared = prepare(case, options.case.parent, None, World(), options.ranks)
        assert prepared.domain
        lines = list(_report(prepared, prepared.domain, options.ranks))
    print("\n".join(f"{label:12}{text}" for label, text in lines))
    print(f"{options.case} is ready to run")


def _report(prepared: Prepared, domain: Domain, ranks: int) -> Iterator[tuple[str, str]]:
    problem, outline, needs = prepared.problem, prepared.outline, prepared.needs
    yield "mesh", f"{describe_cells(outline)}; {'area' if problem.dimension == 2 else 'length'} {outline.volume:.12g}"
    if move := problem.case.mesh.move:
        what = ", ".join(move.boundaries) if move.boundaries else "every point"
        yield "moved", f"mesh.move displaces {what} in {' and '.join(move.sources)}; the sizes here are before that"
    if problem.data.system:
        yield "system", name_of(problem.data.system)
    yield from _boundaries(problem, domain)
    yield "method", f"{problem.equation.name}; {describe_method(problem)}"
    yield from (("input", note) for note in (*advice.notes(problem), *prepared.findings.notes))
    yield from (("start", note) for note in (prepared.start().notes() if prepared.start else ()))
    for name, values in problem.case.sweep.items():
        yield "sweep", f"{counted(len(values), 'run')}, one for each {name}; the rest of this is about one of them"
    yield "unknowns", f"{needs.unknowns:,} on {counted(solution_points(problem, outline), 'solution point')}"
    yield from _campaign(prepared, ranks) if needs_campaign(prepared) else _one_march(prepared, ranks)
    settings, timetable = problem.case.time, Timetable(problem.case, Progress(is_silent=True))
    rate = max(_initial_rate(problem, cells) for cells in domain.cells)
    if settings.steady:
        yield (
            "steps",
            f"at most {timetable.most_steps:,}, until the residual is {settings.steady_tolerance:g} of its largest",
        )
    elif not settings.dt and rate * timetable.end < 1e-12 < timetable.end:
        yield "steps", "not known yet: there are no waves at the start"
    else:
        rate = max(1 / settings.dt if settings.dt else rate, 1 / (problem.case.output.every or np.inf))
        steps = min(timetable.end * rate, timetable.most_steps, 1e300)
        yield "steps", f"about {ceil(steps):,}" + ("" if settings.dt else ", at the initial wave speeds")
    if every := problem.case.output.every:
        yield "snapshots", f"about {timetable.end / every + 1:,.0f}, each over {format_bytes(8 * needs.unknowns)}"
    yield from (("warning", text) for text in (*advice.doubtful_settings(problem), *prepared.findings.warnings))


def _one_march(prepared: Prepared, ranks: int) -> Iterator[tuple[str, str]]:
    problem, needs = prepared.problem, prepared.needs
    if problem.has_local_rules:
        assumed = counted(problem.space.pieces, "random node")
        yield "nodes", f"chosen by the run; the sizes here are for {assumed} in each element, and grow with more"
    yield "ranks", f"{ranks}, sharing the mesh"
    yield _memory(needs.on_machine(ranks), needs.on_machine(1), ranks)
    points = solution_points(problem, prepared.outline) * len(problem.space.weights)
    yield from _idle_ranks(ranks, useful_ranks(points))


def _campaign(prepared: Prepared, ranks: int) -> Iterator[tuple[str, str]]:
    """Whether a realization fits is judged for a machine like this one."""
    shared = sharing(prepared, ranks, min(ranks, os.cpu_count() or 1), None)
    if prepared.problem.case.stochastic.has_tolerance:
        yield "nodes", f"added in rounds, up to {most_nodes(prepared.problem):,}"
    yield "ranks", f"{ranks}: {shared.describe()}; the first round has {shared.first_batches} such batch(es)"
    root = prepared.needs.root
    yield _memory(ranks * shared.bytes_each + shared.groups * root, shared.bytes_each + root, ranks)
    yield from _idle_ranks(ranks, shared.useful_ranks)


def _memory(total: int, first: int, ranks: int) -> tuple[str, str]:
    return "memory", f"about {format_bytes(total)} on {counted(ranks, 'rank')}; the first takes {format_bytes(first)}"


def _idle_ranks(ranks: int, useful: int) -> Iterator[tuple[str, str]]:
    if ranks > 2 * useful:
        yield "warning", f"{ranks} ranks would mostly wait, since there is work for about {useful}; ask for that many"


def _boundaries(problem: Problem, domain: Domain) -> Iterator[tuple[str, str]]:
    along = gauss_legendre(problem.case.scheme.degree + 1)[0] if problem.dimension == 2 else np.zeros(1)
    for name, sides in domain.boundaries.items():
        if name in problem.boundary_states and len(sides):
            problem.boundary_states[name](side_geometry(domain.cells, sides, along)[0], 0.0, problem.space.values)
        yield "boundary", f"{name}: {counted(len(sides), 'edge')}, {problem.case.boundary[name].type}"
    yield from (("periodic", " and ".join(pair)) for pair in problem.case.mesh.periodic)
    groups = domain.topology.groups
    unnamed = len(np.setdiff1d(domain.topology.open_sides, np.concatenate([np.arange(0), *groups.values()])))
    counts = [f"{name}: {len(sides)}" for name, sides in groups.items()] + ([f"untagged: {unnamed}"] if unnamed else [])
    yield "groups", ", ".join(counts) or "none"


def _initial_rate(problem: Problem, cells: Cells) -> float:
    """The inverse of the first step, from the fastest wave across each side."""
    element = reference_element(cells.shape, problem.case.scheme.degree, problem.case.scheme.correction)
    projection, rate = Projection(problem, element, problem.space.refined(1)), 0.0
    for some in (cells[batch] for batch in batches(len(cells), 4 * projection.values_each)):
        state, speeds = list(projection.sample(some).transpose(2, 0, 4, 1, 3)), list[Array]()
        equation = problem.equation_for(
            projection.space.values | coordinates(some.at(projection.points)[:, :, None, None])
        )
        for side in range(cells.shape.sides):
            normals = some.side_geometry(side, np.zeros(1))[1]
            unit = np.moveaxis(normals / np.linalg.norm(normals, axis=-1, keepdims=True), -1, 0)[..., None, None]
            both = np.abs(np.broadcast_arrays(state[0], *equation.wave_speeds(state, list(unit)))[1:])
            speeds.append(both.max(axis=(0, 2, 3, 4)))
        by_side = (
            np.broadcast_to(np.max(speeds, axis=0) / problem.dimension, np.shape(speeds))
            if problem.case.time.cfl
            else np.array(speeds)
        )
        rate = max(rate, float(((by_side.T * some.side_lengths()).sum(axis=1) / (2 * some.volumes())).max()))
    return rate / element_tables(problem, element, problem.space)["courant number"][0]
