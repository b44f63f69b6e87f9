"""The kernels of the limiter on terrain."""

from frsg_mpi.arrays import difference, dot
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Mask, Operand, maximum, minimum, negation, sqrt, where
from frsg_mpi.compiler.products import largest, smallest
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.output.storage.format import Note
from frsg_mpi.physics.subcell_water import SHALLOW, THIN
from frsg_mpi.physics.terrain import DRY
from frsg_mpi.scheme.kernels.health import counted_share, is_finite, report_failure
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Report

ROUND_OFF, NOTHING = 1e-14, 1e-20  # of the scale of the heights
SPEED_ROOM = 2.0  # celerities by which a point may outrun the mean, as a front on dry land does


def film_depth(frame: Frame, layout: Layout) -> Operand:
    """Water that is thinner is at rest."""
    return THIN / frame.numbers("inverse scales", layout.variables)[0]


def restore_bottom(frame: Frame, layout: Layout, element: Element) -> None:
    """An ordinary limiter treats the bottom like the height. Put it back under the same surface and the same volume,
    and the limiter has acted on the surface."""
    state = layout.register(frame, "state", element)
    true_bottom = frame.packs("bottom", -1, layout.space.modes, element.size)
    for item in frame.items(BlockItem.SIZE):
        block, weights = item[BlockItem.BLOCK], layout.mean_weights(frame, element, item)
        for mode in loop(layout.space.modes):
            moments = layout.by_variable(state[block])[:, mode]
            _restore(list(weights), moments[0], moments[layout.variables - 1], true_bottom[block, mode])


def _restore(weights: list[Operand], heights: View, bottom: View, true_bottom: View) -> None:
    differences = difference(list(bottom), list(true_bottom))
    with when(dot(differences, differences) > 0):
        changes = _about_mean(weights, differences)
        heights[:] = [height + change for height, change in zip(heights, changes, strict=True)]
        bottom[:] = true_bottom


def _about_mean(weights: list[Operand], values: list[Operand]) -> list[Operand]:
    mean = dot(weights, values)
    return [value - mean for value in values]


def wet_and_dry(frame: Frame, layout: Layout, element: Element) -> None:
    """A subcell that was overdrawn is emptied, at the expense of the others. A film is brought to rest, and no water
    outruns the element's mean by more than a front on dry land does."""
    for item in frame.items(BlockItem.SIZE):
        block = Block(frame, layout, element, item)
        heights, film = list(block.state[0, 0]), film_depth(frame, layout)
        mean, momentum = dot(block.weights, heights), sum(map(sum, block.state[1 : layout.carried, 0]))
        is_healthy = is_finite(mean + momentum) & (mean > -ROUND_OFF / THIN * film)
        report_failure(layout.report(frame), is_healthy)
        is_empty = (largest(heights) == 0) & (mean == 0) & (momentum == 0)
        is_plain = is_empty | (smallest(heights) > SHALLOW * mean + 2 * film)
        with when(negation(is_plain)):
            _limit(block, maximum(mean, 0.0), film, is_plain)


def _limit(block: Block, mean: Operand, film: Operand, is_plain: Mask) -> None:
    rows, heights = block.state[:, 0], list(block.state[0, 0])
    wet = [where(height > NOTHING / THIN * film, height, 0.0) for height in heights]
    factor = where(smallest(heights) < 0, mean / maximum(dot(block.weights, wet), DRY), 1.0)
    inverses = [1 / maximum(height, film) for height in wet]
    moving = [factor * height * minimum(maximum(height * (1 / film) - 1, 0.0), 1.0) for height in wet]
    room = SPEED_ROOM * sqrt(block.equation(block.element.size // 2, 0).gravity * largest(wet))
    for axis in range(1, block.layout.carried):
        discharges = list(rows[axis])
        usual = dot(block.weights, discharges) / maximum(mean, film)
        velocities = (
            minimum(maximum(q * inverse, usual - room), usual + room)
            for q, inverse in zip(discharges, inverses, strict=True)
        )
        rows[axis] = [where(is_plain, q, h * u) for q, h, u in zip(discharges, moving, velocities, strict=True)]
    rows[0] = [where(is_plain, old, factor * new) for old, new in zip(heights, wet, strict=True)]
    notes, loss = block.layout.notes(block.frame), where(is_plain | (mean == 0), 0.0, 1 - factor)
    notes[block.number, Note.LIMITER] = maximum(notes[block.number, Note.LIMITER], loss)
    block.layout.report(block.frame).add(
        Report.LIMITED_IN_SPACE, where(loss > 0, counted_share(block.frame, block.item), 0.0)
    )
