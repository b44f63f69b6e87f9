"""Starting steady nodes from those that are solved: from the nearest, along the slopes that the others show."""

from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, all_along
from frsg_mpi.output.answers.admissible import is_admissible
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.stepper import Stepper

LEAST_SHARE = 0.5  # of the nearest node's positive quantities, below which an element takes that node's state
UNKNOWN_SLOPE = 1e-2  # along a direction in which the neighbours spread by less than this share, no slope is taken


def neighbours(known: Array, wanted: Array) -> tuple[Array, Array]:
    """The nearest of some points (n, inputs), and weights with which they give a linear function at another."""
    distances = np.linalg.norm(known - wanted, axis=1)
    nearest = np.argsort(distances, kind="stable")[: 3 * len(wanted) - 1]
    offsets = known[nearest[1:]] - known[nearest[0]]
    lengths = np.maximum(np.linalg.norm(offsets, axis=1), 1e-300) ** 2  # the nearer a neighbour, the more it says
    weights = (wanted - known[nearest[0]]) @ np.linalg.pinv(offsets / lengths[:, None], UNKNOWN_SLOPE) / lengths
    return nearest, np.append(1 - weights.sum(), weights)


def start_from_neighbours(stepper: Stepper[Discretisation], solved: list[tuple[Path, Array]]) -> None:
    """`solved` holds snapshots, with the inputs' values (nodes, inputs) in each. Collective."""
    scheme, problem = stepper.scheme, stepper.scheme.problem
    places = [(path, piece) for path, values in solved for piece in range(len(values))]
    spreads = [np.ptp(item.distribution.quantile(np.array([0.1, 0.9]))) or 1.0 for item in problem.space.inputs]
    known, carried = np.vstack([values for _, values in solved]) / spreads, scheme.layout.carried
    with scheme.world.together():
        for blocks, rows in zip(scheme.blocks, scheme.part.rows, strict=True):
            order, name = np.argsort(rows), f"moments/{blocks.element.shape.name}"
            state = blocks.read("state", order)
            for piece in range(problem.space.pieces if len(rows) else 0):
                inputs = {key: values[piece] for key, values in problem.space.flat_values.items()}
                chosen, weights = neighbours(known, np.array(list(inputs.values())) / spreads)
                states = (Snapshot(places[own][0]).rows(name, rows[order])[:, places[own][1]] for own in chosen)
                nearest = next(states)
                guess = sum(
                    (weight * other for weight, other in zip(weights[1:], states, strict=True)), weights[0] * nearest
                )
                is_good = is_admissible(
                    problem.equation_for(inputs), guess.swapaxes(0, 1), nearest.swapaxes(0, 1), LEAST_SHARE
                )
                guess = np.where(all_along(is_good, (1, 2))[:, None, None, None], guess, nearest)
                state[:, piece, :carried] = guess[:, :carried]  # each keeps its own bottom
            blocks.write("state", order, state)
