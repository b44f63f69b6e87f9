"""The layout that the kernels are specialised for, and the small arrays that they read."""

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.machine_code import host_lanes
from frsg_mpi.compiler.programs import PerPiece
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.world import World
from frsg_mpi.physics.catalogue import positive_variables
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.chaos import basis_tables
from frsg_mpi.scheme.kernels.faces import extra_at_shocks, jump_weights
from frsg_mpi.scheme.kernels.layout import Layout, Report
from frsg_mpi.scheme.passes import chosen_filter
from frsg_mpi.scheme.stability import SAFETY, courant_limit
from frsg_mpi.stochastic.spaces import RandomSpace


def layout_of(problem: Problem, space: RandomSpace, part: Part, world: World) -> Layout:
    """`space` is that of one lane. Without the problem's inputs, the lanes differ in those. Collective."""
    varies = [name for name, formula in problem.parameters.items() if formula.needs.intersection(problem.input_names)]
    local = problem.local_parameters + ([] if space.inputs else varies)
    coefficients = problem.pointwise.coefficients
    return Layout(
        equation=problem.equation,
        parameters=tuple(problem.parameters),
        space=space,
        lanes=min(world.gather_all(host_lanes())),
        side_points=problem.side_points,
        positive_variables=positive_variables(problem.typical_equation),
        carried=len(problem.carried),
        random_parameters=tuple(name for name in varies if name not in local) if space.nodes > 1 else (),
        local_parameters=tuple(dict.fromkeys(local)),
        local_steps=problem.takes_local_steps,
        measures_jumps=problem.case.filter.type == "jump",
        is_straight=part.cells[0].order == 1,
        is_cartesian=part.is_cartesian and not problem.displacements,
        has_axis=problem.has_axis,
        peaks=tuple(problem.pointwise.peaks),
        averages=tuple(problem.pointwise.averages),
        arrival=problem.pointwise.arrival,
        coefficients=tuple((name, bool(formula.needs & {"x", "y"})) for name, formula in coefficients.items()),
    )


def random_tables(problem: Problem, layout: Layout) -> dict[str, Array | PerPiece]:
    space = layout.space
    parameters = np.empty((space.pieces, space.nodes, len(layout.parameters)))
    for index, value in enumerate(problem.parameter_values(space.values or problem.typical_inputs).values()):
        parameters[..., index] = value
    peaks, is_random = np.abs(space.basis).max(axis=0), np.minimum(np.arange(space.modes), 1.0)
    return {
        **basis_tables(space),
        "parameters": PerPiece(parameters),
        "parameter ranges": PerPiece(np.stack([parameters.min(axis=1), parameters.max(axis=1)], axis=-1)),
        "piece weight": PerPiece(space.piece_weights[:, None].copy()),
        "jump weights": jump_weights(layout),
        "extra at shocks": extra_at_shocks(problem.case.filter.strength),
        "mode peaks": np.stack([peaks, peaks * is_random], axis=1),
        "is random mode": is_random,
        "lane shares": np.tri(layout.lanes),
    }


def step_tables(layout: Layout) -> dict[str, Array]:
    """What the stepper sets and reads."""
    return {
        "step": np.zeros(1),
        "step times": np.zeros(2),
        "fastest wave": np.zeros(1),
        "report": aligned_zeros(len(Report), layout.lanes),
        "extremes": np.zeros((2, layout.variables)),
        "inverse ranges": np.ones(layout.variables),
        "inverse scales": np.ones(layout.variables),
    }


def element_tables(problem: Problem, element: Element, space: RandomSpace) -> dict[str, Array]:
    kind = chosen_filter(problem)
    courant_number = problem.case.time.cfl or SAFETY * courant_limit(element, problem.integrator)
    return {"courant number": np.array([courant_number])} | (kind.tables(element, space) if kind else {})
