"""The filter on terrain."""

from collections.abc import Sequence

from frsg_mpi.arrays import dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position
from frsg_mpi.compiler.packs import Operand, maximum, minimum
from frsg_mpi.physics.terrain import DRY
from frsg_mpi.scheme.kernels.filters import Changes, Modal
from frsg_mpi.scheme.terms.water.shore import film_depth
from frsg_mpi.scheme.terms.water.subcell_notes import Shore, notes_of, shore_share


class OnTerrainModal(Modal):
    def felt(self, jumps: Sequence[Operand]) -> Sequence[Operand]:
        """A face records its jump in height. Against its own depth, a trickle over a bank would be a bore."""
        inverse_depth = 1 / (dot(self.weights, self.state[0, 0]) + film_depth(self.frame, self.layout))
        return [minimum(2.0, jump * inverse_depth) for jump in jumps]

    def variation(self) -> Operand:
        """Of the height or of the surface, whichever is less."""
        frame, layout = self.frame, self.layout
        surface = frame.scratch(layout.space.modes, self.element.size)
        for mode in loop(layout.space.modes):
            surface[mode] = [h + b for h, b in zip(self.state[0, mode], self.state[layout.carried, mode], strict=True)]
        depth = dot(self.weights, self.state[0, 0]) + film_depth(frame, layout)
        return minimum(self.range_of(self.state[0]), self.range_of(surface)) / depth

    def of_first_variable(self, changes: Changes) -> Changes:
        return _sparing_lakes_and_sheets(self, changes)


class BesideShores(OnTerrainModal):
    """Subcells are filtered only where water covers all their ground, as in a strong bore. A shore has no modes."""

    def exposure(self) -> Operand:
        return 1 - shore_share(self)

    def of_other_variables(self, changes: Changes) -> Changes:
        """Subcells even out the velocity, and not the discharge, which would make their shallow side race."""
        heights = self.modes(0, 0)
        added = self.of_first_variable(changes)(0, 0, heights)
        kept = [own - plain for own, plain in zip(added, changes(0, 0, heights), strict=True)]
        weight = notes_of(self)[Shore.SHARE] / maximum(heights[0], DRY)
        return lambda variable, mode, modes: [
            change + weight * modes[0] * own for change, own in zip(changes(variable, mode, modes), kept, strict=True)
        ]


def _sparing_lakes_and_sheets(block: Modal, changes: Changes) -> Changes:
    """The changes of the height on terrain: filter η − θ b, with the θ in [0, 1] that makes that vary least.

    So neither a lake (θ = 0) nor a sheet of even depth on a slope (θ = 1) is disturbed.
    """
    layout = block.layout
    true_bottom = block.frame.packs("bottom", -1, layout.space.modes, block.element.size)[block.number]

    def variations(mode: Position, heights: list[Operand]) -> tuple[list[Operand], list[Operand]]:
        """Of the surface and of the true bottom. Galerkin's limiter may leave another in the state."""
        own = block.modes(layout.variables - 1, mode)
        return [h + b for h, b in zip(heights[1:], own[1:], strict=True)], block.modes_of(true_bottom[mode])[1:]

    products = block.frame.scratch(2)
    products[:] = 0.0, 1e-300
    for mode in loop(layout.space.modes):
        surface, relief = variations(mode, block.modes(0, mode))
        products[:] = products[0] + dot(surface, relief), products[1] + dot(relief, relief)
    theta = minimum(maximum(products[0] / products[1], 0.0), 1.0)

    def of_height(variable: Position, mode: Position, modes: list[Operand]) -> list[Operand]:
        surface, relief = variations(mode, modes)
        return changes(variable, mode, [modes[0], *(eta - theta * b for eta, b in zip(surface, relief, strict=True))])

    return of_height
