"""A run's error budget: how much comes from the mesh and how much from random space, for each field and quantity."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.drivers.studies.companions import degree_factor
from frsg_mpi.drivers.studies.extrapolation import ORDER_ROOM, SAFETY, Extrapolation, observed_order, remainder
from frsg_mpi.drivers.studies.fields import Sampled
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.directory import read_summary
from frsg_mpi.stochastic.spaces import Sampling
from frsg_mpi.stochastic.statistics import standard_errors

STATISTICS = ("mean", "std")
STANDARD_ERRORS = 2  # that count as the error of a sampled run
Table = dict[str, dict[str, dict[str, Any]]]  # by a name, and by a statistic


@dataclass(frozen=True)
class Companions:
    for_fields: list[StoredRun]  # of other degrees, or on finer meshes
    for_quantities: list[StoredRun]  # likewise, and mostly the same
    for_nodes: tuple[StoredRun, StoredRun] | None  # two that differ only in their nodes


class Budget:
    def __init__(self, run: StoredRun, companions: Companions, watched: list[str]) -> None:
        """`watched` names the quantities that have the tolerance."""
        self.watched = watched
        self.run, self._companions, self._degree = run, companions, run.problem.case.scheme.degree
        is_refined = companions.for_fields[0].problem.case.scheme.degree == self._degree
        self.has_three_meshes = is_refined and len(companions.for_fields) == 2
        self._sampled = Sampled(run, 2 if is_refined else 1)
        self._estimates = read_summary((companions.for_nodes or (run, run))[1].directory)["trust"]
        self._admitted = read_summary(run.directory)["trust"]
        self.maps: dict[str, Array] = {}  # the errors in each element
        self.changes: dict[str, tuple[float, float]] = {}  # of each mean field, between three meshes
        self.fields = self._of_fields()
        self.quantities = self._of_quantities()

    def _of_fields(self) -> Table:
        sampled, table = self._sampled, Table()
        (mesh, orders), random = self._mesh_errors(), self._random_errors()
        for part, errors in (("mesh", mesh), ("random", random)):
            for name, both in zip(sampled.names, sampled.in_elements(errors), strict=True):
                self.maps |= {f"{name}_{kind}_{part}_error": own for kind, own in zip(STATISTICS, both, strict=True)}
        for number, (name, of_mesh, of_nodes) in enumerate(
            zip(sampled.names, sampled.relative(mesh), sampled.relative(random), strict=True)
        ):
            table[name] = {kind: _parts(of_mesh[row], of_nodes[row]) for row, kind in enumerate(STATISTICS)}
            for kind, order in zip(STATISTICS, orders[number] if orders else (), strict=False):
                table[name][kind]["order"] = order
        return table

    def mesh_error_map(self, names: Iterable[str]) -> Array:
        """In each element: the sum over these fields' statistics, each scaled to its figure in the table."""
        volumes = np.concatenate([cells.volumes() for cells in self.run.cells])
        maps = (
            (self.maps[f"{name}_{kind}_mesh_error"], self.fields[name][kind]["mesh"])
            for name in names
            for kind in STATISTICS
        )
        return np.sum([own * (figure / (own @ volumes or 1.0)) for own, figure in maps], axis=0)

    def _mesh_errors(self) -> tuple[Array, list[list[float | None]]]:
        """At each point; and with three meshes, the order of each variable's two statistics."""
        sampled = self._sampled
        values = [sampled.own, *map(sampled.of, self._companions.for_fields)]
        if not self.has_three_meshes:
            return self._from_differences(np.array(values), self._companions.for_fields), []
        first, second = map(sampled.relative, np.diff(values, axis=0))
        self.changes = dict(zip(sampled.names, zip(first[:, 0], second[:, 0], strict=True), strict=True))
        orders = [list(map(observed_order, *pair)) for pair in zip(first, second, strict=True)]
        rests = np.array([[remainder(order, self._degree) for order in both] for both in orders])
        return SAFETY * (np.abs(values[2] - values[0]) + rests[..., None] * np.abs(values[2] - values[1])), orders

    def _from_differences(self, values: Array, others: list[StoredRun]) -> Array:
        """The most that any of the others says of the error of the first values."""
        errors = [self._factor(other) * np.abs(own - values[0]) for other, own in zip(others, values[1:], strict=True)]
        return np.max(errors, axis=0)

    def _factor(self, other: StoredRun) -> float:
        """On one finer mesh, or with half the step, the error is taken to halve, as at a shock."""
        degree = other.problem.case.scheme.degree
        return 2.0 if degree == self._degree else degree_factor(self._degree, degree)

    def _random_errors(self) -> Array:
        sampled = self._sampled
        if isinstance(self.run.problem.space, Sampling):
            return STANDARD_ERRORS * sampled.standard_errors()
        errors = (
            np.array([_estimate(self._estimates, name) for name in sampled.names])[:, None, None]
            * sampled.own[:, [1, 1]]
        )
        if pair := self._companions.for_nodes:
            errors += np.abs(sampled.of(pair[1]) - sampled.of(pair[0]))
        admitted = (
            np.array([_estimate(self._admitted, name) for name in sampled.names])[:, None, None]
            * sampled.own[:, [1, 1]]
        )
        return np.where((sampled.integrals(admitted) > sampled.integrals(errors))[..., None], admitted, errors)

    def _of_quantities(self) -> Table:
        table, pair = Table(), self._companions.for_nodes
        runs = [self.run, *self._companions.for_quantities, *(pair or ())]
        found = [run.finite_quantities() for run in runs]
        for name in (name for name in found[0] if all(name in own for own in found)):
            values = np.array([[own[name].mean(), own[name].std()] for own in found])
            random = np.full(2, _estimate(self._estimates, name) * values[0, 1])
            if pair:
                values, random = values[:-2], random + np.abs(values[-1] - values[-2])
            elif isinstance(self.run.problem.space, Sampling):
                random = STANDARD_ERRORS * standard_errors(self.run.problem.space, found[0][name].values)
            random = np.maximum(random, _estimate(self._admitted, name) * values[0, 1])
            table[name] = {
                kind: self._of_number(as_list(values[:, row]), random[row]) for row, kind in enumerate(STATISTICS)
            }
        return table

    @property
    def _highest_order(self) -> float:
        """That a number can have. At a shock, where the fields converge slowly, it gains one order on them at most.
        In a smooth flow an integral may gain up to the scheme's superconvergence."""
        fields = max((both["mean"]["order"] or 0.0 for both in self.fields.values()), default=0.0)
        return 2 * self._degree + 1 if fields > self._degree + 1 - ORDER_ROOM else min(fields + 1, self._degree + 1)

    def _of_number(self, values: list[float], random: float) -> dict[str, Any]:
        if not self.has_three_meshes:
            mesh = self._from_differences(np.array(values), self._companions.for_quantities)
            return {"value": values[0]} | _parts(float(mesh), random)
        study = asdict(Extrapolation.of(values, self._highest_order))
        return {"value": values[0]} | _parts(study.pop("error"), random) | study


def _parts(mesh: float, random: float) -> dict[str, Any]:
    return {"mesh": float(mesh), "random": float(random), "total": float(mesh + random)}


def _estimate(trust: Mapping[str, Any], name: str) -> float:
    """What a run says of its own error from random space, relative to the deviation."""
    return trust.get("estimated_errors", {}).get(name, trust["estimated_error"] or 0.0)
