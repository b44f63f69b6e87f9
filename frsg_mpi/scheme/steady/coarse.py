"""The first-order scheme on the element means, linearised at one random node at a time."""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.packs import lanes_for
from frsg_mpi.compiler.programs import Arrays, Workshop
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import side_geometry
from frsg_mpi.physics.catalogue import riemann_solvers
from frsg_mpi.problem.states import coordinates
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.faces import boundary_data
from frsg_mpi.scheme.kernels.jacobians import boundary_jacobians, face_jacobians
from frsg_mpi.scheme.steady.multigrid import Level, Multigrid

NUDGE = 1e-6  # of a variable's size


class CoarseScheme:
    """Collective. Only one node's matrix exists at a time, so memory does not grow with the nodes."""

    def __init__(self, scheme: Discretisation) -> None:
        self._scheme, part = scheme, scheme.part
        self.node: int | None = None  # whose matrix it holds
        self._variables = variables = scheme.layout.variables
        self._workshop = Workshop(lanes_for(variables))
        centres = np.vstack([cells.coordinates.mean(axis=1) for cells in part.cells])
        self._volumes = np.concatenate([cells.volumes() for cells in part.cells])
        # A sweep along an axis carries a wave across the whole mesh; one along the curve does not.
        self._order = np.lexsort(centres.T[::-1])
        self._rows = np.argsort(self._order)
        count, cuts = len(centres), len(part.cuts.sides)
        self._means, self._nudges = (aligned_zeros(count + cuts, self._workshop.lanes) for _ in range(2))
        self._nudges[:] = 1.0
        self._parameters: list[tuple[Array, Array]] = []  # of some faces, and their middles

        inner = self._rows[part.faces.T // SIDES]
        self._at_cuts = self._rows[part.cuts.sides // SIDES]
        links = np.hstack([inner, [self._at_cuts, count + np.arange(cuts)]])
        both_ways = np.hstack([inner, inner[::-1]])
        self._level = Level(count, np.hstack([links, inner[::-1]]), self._at_cuts, variables, self._workshop)
        sides = np.append(part.faces[:, 0], part.cuts.sides)
        normals = self._normals(sides)
        self._given: list[tuple[Array, Array]] = []
        self._assembly = [self._face_job(links, sides), *map(self._boundary_job, part.boundaries)]
        exchange = scheme.halo.exchange if scheme.world.size > 1 else None
        strengths = np.tile(normals[: inner.shape[1], -1], 2)
        self._multigrid = Multigrid(self._level, both_ways, strengths, exchange, scheme.world)
        self._workshop.compile(scheme.world.machine)

    def _normals(self, sides: Array) -> Array:
        """(sides, dimension + 1): the unit normal and the length of each side's chord."""
        along, weights = gauss_legendre(self._scheme.part.cells[0].order)
        chords = weights @ side_geometry(self._scheme.part.cells, sides, along)[1]
        lengths = np.linalg.norm(chords, axis=1, keepdims=True)
        return np.hstack([chords / lengths, lengths])

    def _arrays(self, sides: Array) -> Arrays:
        parameters = np.zeros((len(sides), len(self._scheme.problem.parameters)))
        self._parameters.append((parameters, side_geometry(self._scheme.cells, sides, np.zeros(1))[0][:, 0]))
        return {
            "blocks": self._level.blocks,
            "means": self._means,
            "nudges": self._nudges,
            "parameters": parameters,
            "identity": np.eye(self._variables, self._workshop.lanes),
            "normals": (normals := self._normals(sides)),
            "penalties": normals[:, -1] / self._volumes[sides // SIDES],  # one over the distance between two means
        }

    @property
    def _physics(self) -> tuple[object, ...]:
        """HLL, whatever the scheme uses: with less dissipation the correction overshoots at stagnation points."""
        problem, solver = self._scheme.problem, riemann_solvers(self._scheme.problem.equation)["hll"]
        return problem.equation, tuple(problem.parameters), solver

    def _face_job(self, links: Array, sides: Array) -> Callable[[], None]:
        entries = [self._level.entries(rows, columns) for rows in links for columns in links]
        items = np.column_stack([np.arange(len(sides)), *links, *entries])
        return self._workshop.job(face_jacobians, self._physics, self._arrays(sides), items[np.argsort(links[0])])

    def _boundary_job(self, name: str) -> Callable[[], None]:
        problem, part = self._scheme.problem, self._scheme.part
        sides, kind, given = part.boundaries[name], problem.boundary_type(name), np.zeros((0, 0))
        if kind.needs_data:
            state, points, _ = boundary_data(problem, name, part.cells, sides)
            values = state(points[:, problem.side_points // 2], 0.0, problem.space.values)
            if kind.is_total:  # an even share is near enough for a Jacobian
                values = values / self._scheme.world.total(self._normals(sides)[:, -1].sum())
            given = np.zeros((len(sides), state.size))
            self._given.append((given, values.reshape(state.size, len(problem.space.weights), len(sides))))
        rows = self._rows[sides // SIDES]
        items = np.column_stack([np.arange(len(sides)), rows, self._level.diagonal[rows]])
        arrays = {**self._arrays(sides), "given": given}
        return self._workshop.job(boundary_jacobians, (*self._physics, kind, given.shape[1]), arrays, items)

    def linearise(self, node: int, means: Array, sizes: Array, inertia: Array) -> None:
        """Make the matrix inertia + J at one of (pieces × nodes). Arrays are (variables, elements) or (elements,).

        `sizes` holds the size of each variable there.
        """
        self.node = node
        self._load(node, means, sizes)
        self._level.start_blocks(inertia[self._order])
        for job in self._assembly:
            job()
        self._multigrid.prepare()

    def solve(self, sources: Array) -> Array:
        level, used = self._level, slice(self._variables)
        level.right_side[:, used] = sources.take(self._order, axis=1).T
        return self._multigrid.solve().T[used].take(self._rows, axis=1)

    def _load(self, node: int, means: Array, sizes: Array) -> None:
        problem, count = self._scheme.problem, self._level.count
        for array, values in ((self._means, means), (self._nudges, NUDGE * sizes)):
            array[:count, : self._variables] = values.take(self._order, axis=1).T
            array[count:] = self._scheme.halo.exchange(array[self._at_cuts])
        inputs = {name: values[node] for name, values in problem.space.flat_values.items()}
        for table, middles in self._parameters:
            for column, values in enumerate(problem.parameter_values(inputs | coordinates(middles)).values()):
                table[:, column] = values
        for given, values in self._given:
            given[:] = values[:, node].T
