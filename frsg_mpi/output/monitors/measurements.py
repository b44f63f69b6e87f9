"""What each kind of monitor sums up, and the columns that it makes of the sums."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array, dot, unit_vectors
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.locate import Places
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.answers.patches import Patch, Solution
from frsg_mpi.output.monitors import stencils
from frsg_mpi.output.monitors.averages import averaged_names
from frsg_mpi.output.monitors.friction import Friction
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.physics.navier_stokes import NavierStokes
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.problem.config.schema import Monitor
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.scope import PLACE_AND_TIME
from frsg_mpi.stochastic.spaces import RandomSpace

FORCE_COLUMNS = ["lift", "drag", "force_x", "force_y", "moment"]
# Beside the limited ones.
NEVER_NEGATIVE = {
    **dict.fromkeys(["euler", "navier-stokes"], ("energy", "temperature", "mach")),
    "shallow-water": ("froude",),
}


def check_monitors(problem: Problem) -> None:
    for name, monitor in problem.case.monitor.items():
        if not re.fullmatch(r"\w[\w .-]{0,99}", name):
            raise InputError(f"monitor.{name}: the name goes into a file name; use letters, digits, _ and -")
        with located(f"monitor.{name}"):
            if monitor.type == "force" and (problem.dimension == 1 or not _pressure_source(problem)):
                raise InputError("a force needs a 2D mesh and an equation with a pressure; use a probe or an integral")
            columns(problem, monitor)
        _references(problem, name, problem.space)


def _pressure_source(problem: Problem) -> str | None:
    """The variable from which the pressure follows."""
    if "pressure" in problem.variable_names:
        return "pressure"
    return "height" if problem.equation.name == ShallowWater.name else None


def _pressures(ensemble: Ensemble) -> Array:
    """(points, nodes). That of water is summed over its depth, and is per unit density."""
    if _pressure_source(ensemble.problem) == "pressure":
        return ensemble.samples("pressure")
    return 0.5 * ensemble.equation.gravity * ensemble.samples("height") ** 2


def columns(problem: Problem, monitor: Monitor) -> list[str]:
    measured = _measured_columns(problem, monitor)
    return measured if monitor.average_from is None else [*measured, *averaged_names(measured)]


def _measured_columns(problem: Problem, monitor: Monitor) -> list[str]:
    if monitor.type == "force":
        return [*FORCE_COLUMNS, *["friction_drag"] * isinstance(problem.equation, NavierStokes)]
    if monitor.type == "mass-flow":
        return ["mass_flow"]
    default = problem.variable_names if monitor.type == "probe" else problem.equation.conserved
    names = list(dict.fromkeys(problem.variable(name) for name in monitor.variables or default))
    return names if monitor.average_from is None else [name for name in names if name not in averaged_names(names)]


def _references(problem: Problem, name: str, space: RandomSpace) -> Array:
    """At each random node: the angle of drag in radians, the reference force and length, and the ambient pressure."""
    rows = []
    for key, source in problem.case.monitor[name].sources.items():
        formula = problem.scope.formula(f"monitor.{name}.{key}", source, PLACE_AND_TIME)
        rows.append(np.broadcast_to(formula(dict(space.flat_values)), space.weights.shape))
    angle, reference, length, ambient = rows
    if not (np.isfinite(rows).all() and (np.minimum(reference, length) > 1e-150).all()):
        raise InputError(
            f"monitor.{name}: angle and ambient must be finite, and reference and length positive, "
            "for every value of the inputs"
        )
    return np.array([np.radians(angle), reference, length, ambient])


def _summed(weights: Array, samples: Array) -> Array:
    """(sums, nodes), from weights (points, nodes or 1, sums) and samples (points, nodes)."""
    return weights[:, 0].T @ samples if weights.shape[1] == 1 else np.einsum("xns,xn->sn", weights, samples)


def _mass_flow(stencil: stencils.Stencil, patch: Patch, weights: Array) -> Array:
    """From the scheme's own fluxes. Formats 1 and 2 did not store those, and have only the state inside."""
    if patch.fluxes is not None:
        moments = patch.fluxes[:, :, :, stencil.side].transpose(0, 3, 1, 2)
        return _summed(weights[..., -1:], patch.setting.space.at_nodes(moments).reshape(len(weights), -1))
    ensemble = patch.as_solved(stencil.reference)
    if ensemble.problem.is_without_formulas:
        raise InputError("a mass flow needs the flux of your equation; pass equation=... to load")
    equation, states = ensemble.equation, ensemble.states
    fluxes = [equation.flux(list(states), axis)[0] + 0 * states[0] for axis in unit_vectors(equation.dimension)]
    return np.sum([_summed(weights[..., axis : axis + 1], flux) for axis, flux in enumerate(fluxes)], axis=0)


class Measurement:
    """A monitor's columns at each random node, before any statistic."""

    def __init__(
        self,
        solution: Solution,
        name: str,
        probe: Callable[[str], Places],
        sides: Callable[[str], Array],
        conditions: Callable[[str], Array],
    ) -> None:
        """The last three give a monitor's point, its sides, and those of a boundary condition, in the numbering of the
        solution's elements."""
        self.solution, self.name, problem = solution, name, solution.problem
        self.monitor = monitor = problem.case.monitor[name]
        self.columns = _measured_columns(problem, monitor)
        has_friction = "friction_drag" in self.columns and monitor.type == "force"
        self._friction = Friction(solution, monitor.centre, conditions) if has_friction else None
        self._count = 3 + 2 * has_friction if monitor.type == "force" else len(self.columns)
        if monitor.type == "probe":
            place = probe(name)
            found = stencils.at_point(int(place.groups[0]), place.rows, place.reference)
        elif monitor.type == "integral":
            found = stencils.over_domain(solution.cells, problem.case.scheme.degree, problem.has_axis)
        else:
            centre = np.array(monitor.centre) if monitor.type == "force" else None
            found = stencils.along_sides(solution.cells, sides(name), problem.side_points, centre, problem.has_axis)
        self._stencils = [stencil for stencil in found if len(stencil.elements)]

    @property
    def elements(self) -> list[tuple[int, Array]]:
        return [(stencil.shape, stencil.elements) for stencil in self._stencils]

    def widest_space(self) -> RandomSpace:
        """Collective."""
        return self.solution.space_over(self.elements)

    def sums(self, clock: Clock, widest: RandomSpace) -> Array:
        """(sums, nodes), over the elements that the solution has."""
        sums = np.zeros((self._count, len(widest.weights)))
        for stencil in self._stencils:
            for patch in self.solution.patches(stencil.shape, stencil.elements, clock):
                sums += self._patch_sums(stencil, patch, widest)
        return sums

    def is_positive(self, column: str) -> bool:
        problem = self.solution.problem
        return column in (*problem.positive_names, *NEVER_NEGATIVE.get(problem.equation.name, ()))

    def noise(self, clock: Clock) -> dict[str, float]:
        """How far round-off in the solution may move each column."""
        problem = self.solution.problem
        names = {"force": [_pressure_source(problem) or ""], "mass-flow": list(problem.equation.conserved[:2][-1:])}
        total = np.zeros(1 if self.monitor.boundaries else len(self.columns))
        for stencil in self._stencils:
            for patch in self.solution.patches(stencil.shape, stencil.elements, clock):
                ensemble, sizes = patch.in_each(stencil.reference), np.abs(stencil.weights_in(patch)).max(axis=(1, 2))
                total += [sizes.ravel() @ ensemble.noise(name) for name in names.get(self.monitor.type, self.columns)]
        sums = np.broadcast_to(total, self._count)
        space = self.solution.problem.space
        columns = self.from_sums(np.outer(sums, np.ones(len(space.weights))), space)
        noise = {name: float(np.abs(row).max()) for name, row in columns.items()}
        return dict(zip(averaged_names(self.columns), itertools.cycle(noise.values()))) | noise

    def _patch_sums(self, stencil: stencils.Stencil, patch: Patch, widest: RandomSpace) -> Array:
        space, weights = patch.setting.space, stencil.weights_in(patch)
        if self.monitor.type == "mass-flow":
            return widest.adopt(_mass_flow(stencil, patch, weights), space)
        ensemble = (patch.in_each if self.monitor.type == "probe" else patch.as_solved)(stencil.reference)
        if self.monitor.type != "force":
            return widest.adopt(np.vstack([_summed(weights, ensemble.samples(name)) for name in self.columns]), space)
        sums = widest.adopt(_summed(weights, _pressures(ensemble)), space)
        if self.monitor.ambient is not None:
            of_unit_pressure = widest.adopt(_summed(weights, np.ones((len(weights), len(space.weights)))), space)
            sums = sums - _references(ensemble.problem, self.name, widest)[3] * of_unit_pressure
        if not self._friction:
            return sums
        friction = widest.adopt(self._friction(stencil, patch, ensemble), space)
        return np.vstack([sums + friction, friction[:2]])

    def from_sums(self, sums: Array, space: RandomSpace) -> dict[str, Array]:
        """The sums are those over the whole mesh."""
        if self.monitor.type != "force":
            return dict(zip(self.columns, sums, strict=True))
        x, y, turning, *friction = sums
        angle, reference, length, _ = _references(self.solution.problem, self.name, space)
        lift = (y * np.cos(angle) - x * np.sin(angle)) / reference
        drag = (x * np.cos(angle) + y * np.sin(angle)) / reference
        nose_up = -turning / (reference * length)  # clockwise
        of_friction = [dot(friction, [np.cos(angle), np.sin(angle)]) / reference] if friction else []
        return dict(zip(self.columns, (lift, drag, x, y, nose_up, *of_friction), strict=True))
