"""Carrying a gas's entropy S = ln(p / ρ^γ) and total enthalpy H along its streamlines, all the way in one step:

    (ρ / Δτ + ρ v · ∇) δ = ρ ∂(S, H)/∂t,        at a fixed pressure and direction of the flow

A shock that shifts leaves a thin layer of entropy along a wall, which changes the lift when it reaches the trailing
edge, and so shifts the shock again. Plain steps move that layer by a tenth of a cell, and the first-order scheme on
the means smears it out. On a fine mesh the delay would keep the shock swinging for ever.

δ lives on the vertices, with Roe's N scheme, which is upwind and keeps a layer on its wall. Each rank works alone.
"""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.storage.format import Note
from frsg_mpi.physics.euler import Euler
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.steady.linear_basis import LinearBasis, Vertices
from frsg_mpi.scheme.stepper import Stepper

COURANT = 20_000.0  # Δτ in local steps
LARGEST_CHANGE = 0.02  # of the density or the speed
SLOW = 0.1  # the square of the Mach number below which δ fades: the scheme's dissipation then outweighs the flow
FAST = 2.0  # and above which: a layer there sends out waves, so its pressure is not fixed
STEEP = 0.07  # likewise the pressure's relative change across an element, since a shock does not keep S
LEAST_OUTFLOW = 0.5  # of Σ |k| at a vertex. It is exact inside a stream, and a floor where one begins
LARGEST_LOOP = 32  # vertices that depend on each other, as a few do on a skewed mesh

Solver = Callable[[Array], Array]


def has_streamlines(problem: Problem) -> bool:
    return type(problem.equation) is Euler and problem.dimension == 2 and problem.case.scheme.degree > 0


class Gas:
    """At the vertices, for one random node."""

    def __init__(self, state: Array, gamma: float) -> None:
        self.gamma, self.density, self.momentum = gamma, state[0], state[1:3]
        self.velocity = self.momentum / self.density
        self.kinetic = 0.5 * (self.velocity**2).sum(axis=0)
        self.pressure = (gamma - 1) * (state[3] - self.density * self.kinetic)
        self.enthalpy = gamma / (gamma - 1) * self.pressure / self.density
        self.squared_mach = 2 * self.kinetic / ((gamma - 1) * self.enthalpy)

    def sources(self, rates: Array) -> Array:
        """(vertices, 2): the residuals of ρ v · ∇S = 0 and ρ v · ∇H = 0, from the rates of the conserved variables."""
        mass, momentum, energy = rates[0], rates[1:3], rates[3]
        pressure = (self.gamma - 1) * (energy - (self.velocity * momentum).sum(axis=0) + self.kinetic * mass)
        entropy = self.density * pressure / self.pressure - self.gamma * mass
        return np.column_stack([entropy, energy - (self.enthalpy + self.kinetic) * mass])

    def changes(self, entropy: Array, total_enthalpy: Array, shares: Array) -> Array:
        """Of the conserved variables: δρ / ρ = −δS / γ, and |v| δ|v| = δH − h δS / γ."""
        damped = 2 * self.kinetic + SLOW * (self.gamma - 1) * self.enthalpy
        density = -entropy / self.gamma * (2 * self.kinetic / damped)
        speed = (total_enthalpy - self.enthalpy * entropy / self.gamma) / damped
        cut = shares / np.maximum(1.0, np.maximum(abs(density), abs(speed)) / LARGEST_CHANGE)
        kinetic = self.density * self.kinetic * (density + 2 * speed)
        return cut * np.array([self.density * density, *(self.momentum * (density + speed)), kinetic])


class Transport:
    """The equation for δ at one random node, factorised. It serves for many cycles."""

    def __init__(self, vertices: Vertices, gas: Gas, inertia: Array) -> None:
        corners = vertices.triangles
        pressures, steepest = gas.pressure[corners.T], np.zeros(vertices.count)
        np.maximum.at(steepest, corners.ravel(), np.repeat(np.ptp(pressures, axis=0) / pressures.mean(axis=0), 3))
        self.shares = 1 / ((1 + (steepest / STEEP) ** 2) * (1 + (gas.squared_mach / FAST) ** 2))
        self.shares[vertices.at_cuts] = 0.0  # half of their hats is on another rank
        self._solve = _n_scheme(vertices, gas.momentum, gas.density * inertia)

    def __call__(self, gas: Gas, rates: Array) -> Array:
        entropy, total_enthalpy = self._solve(gas.sources(rates) * self.shares[:, None]).T
        return gas.changes(entropy, total_enthalpy, self.shares)


def _n_scheme(vertices: Vertices, momentum: Array, inertia: Array) -> Solver:
    """With k = ∫ ρ v · ∇φ over a triangle, each corner with k > 0 gets k (δ − δ_in), and δ_in = Σ k⁻ δ / Σ k⁻."""
    corners, count = vertices.triangles, vertices.count
    flows = np.einsum("tcd,dt->tc", vertices.gradients, momentum[:, corners.T].mean(axis=1))
    leaving, entering = np.maximum(flows, 0.0), np.maximum(-flows, 0.0)
    outflow, through = (np.bincount(corners.ravel(), part.ravel(), count) for part in (leaving, abs(flows)))
    diagonal = inertia + np.maximum(outflow, LEAST_OUTFLOW * through)
    triangle, target, origin = np.nonzero((leaving[:, :, None] > 0) & (entering[:, None] > 0))
    weights = leaving[triangle, target] * entering[triangle, origin] / entering.sum(axis=1)[triangle]
    return _downstream_sweep(diagonal, corners[triangle, target], corners[triangle, origin], weights)


def _downstream_sweep(diagonal: Array, targets: Array, origins: Array, weights: Array) -> Solver:
    """Solves diagonal · δ − Σ weight · δ_origin = source. In the order of the flow that is all but triangular.

    An eddy has no such order, and is swept in any: there less than the whole correction is safe.
    """
    from scipy.sparse import csc_array, csgraph
    from scipy.sparse.linalg import splu

    shape, own = (len(diagonal),) * 2, np.arange(len(diagonal), dtype=np.int32)
    graph = csc_array((weights, (targets, origins)), shape=shape)
    _, loops = csgraph.connected_components(graph, connection="strong")  # numbered from upstream on
    order = np.argsort(loops, kind="stable")
    places = np.argsort(order).astype(np.int32)
    is_kept = (places[origins] < places[targets]) | (np.bincount(loops)[loops[targets]] <= LARGEST_LOOP)
    rows, columns = (np.append(own, places[ends[is_kept]]) for ends in (targets, origins))
    entries = np.append(np.ones(len(own)), -(weights / diagonal[targets])[is_kept])
    matrix = csc_array((entries, (rows, columns)), shape=shape)
    factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
    return lambda sources: factors.solve((sources / diagonal[:, None])[order])[places]


class Streamlines:
    """Collective. It serves a scheme of any degree on the same part."""

    def __init__(self, part: Part) -> None:
        self._vertices = Vertices(part)
        self._basis: LinearBasis | None = None
        self._transports: dict[int, Transport] = {}

    def apply(self, stepper: Stepper, share: float, is_lazy: bool) -> None:
        """After a plain step. A lazy correction keeps the streamlines that it knows."""
        if self._basis is None or stepper.scheme is not self._basis.scheme:
            self._basis = LinearBasis(stepper.scheme, self._vertices)
        if not is_lazy:
            self._transports.clear()
        for piece in range(stepper.scheme.problem.space.pieces if self._vertices.count else 0):
            with np.errstate(all="ignore"):
                changes = share * self._changes(self._basis, piece, stepper.last_step)
            self._basis.add(piece, np.where(np.isfinite(changes), changes, 0.0))
        stepper.limit()

    def _changes(self, basis: LinearBasis, piece: int, step: float) -> Array:
        problem = basis.scheme.problem
        space, registers = problem.space, [blocks.stored for blocks in basis.scheme.blocks]
        paces = [stored["notes"][piece, :, Note.RATE, None, None, None] for stored in registers]
        steps = [stored["state"][piece] - stored["next"][piece] for stored in registers]
        states = space.basis @ basis.integrals([stored["state"][piece] for stored in registers]) / basis.volumes
        rates = space.basis @ basis.integrals([own * (pace / step) for own, pace in zip(steps, paces, strict=True)])
        for node in range(space.nodes):
            number = piece * space.nodes + node
            inputs = {name: values[number] for name, values in problem.space.flat_values.items()}
            gas = Gas(states[:, node], float(problem.parameter_values(inputs)["gamma"]))
            if number not in self._transports:
                spread = [np.broadcast_to(pace, own[:, :1, :1].shape) for own, pace in zip(steps, paces, strict=True)]
                self._transports[number] = Transport(basis.vertices, gas, basis.integrals(spread)[0, 0] / COURANT)
            rates[:, node] = self._transports[number](gas, rates[:, node])
        return space.to_moments @ rates
