"""Between the solution and its element means."""

from frsg_mpi.arrays import dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.kernels.layout import BlockItem, Layout


def take_means(frame: Frame, layout: Layout, element: Element) -> None:
    """The means of the state, and how the last step changed them."""
    state, before = layout.register(frame, "state", element), layout.register(frame, "before", element)
    means = frame.packs("means", -1, 2, layout.moments)
    for item in frame.items(BlockItem.SIZE):
        block, weights = item[BlockItem.BLOCK], layout.mean_weights(frame, element, item)
        for moment in loop(layout.moments):
            changes = [new - old for new, old in zip(state[block, moment], before[block, moment], strict=True)]
            means[block, :, moment] = dot(weights, state[block, moment]), dot(weights, changes)


def shift_means(frame: Frame, layout: Layout, element: Element) -> None:
    """Add the second row of the means to every point."""
    state, means = layout.register(frame, "state", element), frame.packs("means", -1, 2, layout.moments)
    for item in frame.items(BlockItem.SIZE):
        block = item[BlockItem.BLOCK]
        for moment in loop(layout.moments):
            shift = means[block, 1, moment]
            state[block, moment] = [value + shift for value in state[block, moment]]
