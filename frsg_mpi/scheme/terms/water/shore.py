"""The limiter on terrain: wetting and drying."""

from frsg_mpi.arrays import dot
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Mask, Operand, absolute, maximum, minimum, negation, sqrt, where
from frsg_mpi.compiler.products import largest, product, smallest
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.kernels.health import counted_share, is_finite, report_failure
from frsg_mpi.scheme.kernels.layout import BlockItem, Equations, Layout, Report

THIN, ROUND_OFF, NOTHING = 1e-5, 1e-14, 1e-20  # of the scale of the heights
MARGIN = 0.02  # of the mean height: what is left at the driest point
SHALLOW = 0.5  # of the same: an element with a point below this is near a shore
DEEP = 4.0  # reliefs of the bottom: in deeper water, a low point is the foot of a bore and no shore
PASSING = 0.03  # of the same: the change within a step from which a shore counts as passing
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
    differences = _differences(list(bottom), list(true_bottom))
    with when(dot(differences, differences) > 0):
        changes = _about_mean(weights, differences)
        heights[:] = [height + change for height, change in zip(heights, changes, strict=True)]
        bottom[:] = true_bottom


def _differences(left: list[Operand], right: list[Operand]) -> list[Operand]:
    return [a - b for a, b in zip(left, right, strict=True)]


def _about_mean(weights: list[Operand], values: list[Operand]) -> list[Operand]:
    mean = dot(weights, values)
    return [value - mean for value in values]


def wet_and_dry(frame: Frame, layout: Layout, element: Element) -> None:
    """The limiter on terrain, for one mode. It keeps the surface, the volume and the momentum of each element.

    The bottom is restored first. Then the variation of the height is scaled until no solution point and no flux point
    is dry, and the bottom takes up the difference. So a level surface stays level at a shore, and a dry element is
    exactly empty. Last, the variation of the velocity is scaled until it is within some celerities of the mean.
    """
    equations, state = Equations(frame, layout, element.size), layout.register(frame, "state", element)
    true_bottom = frame.packs("bottom", -1, element.size)
    for item in frame.items(BlockItem.SIZE):
        block = item[BlockItem.BLOCK]
        gravity = equations.at(block, element.size // 2)(0).gravity
        shore = _Shore(frame, layout, element, state[block], true_bottom[block], item)
        is_done = shore.do_what_is_plain(gravity)
        with when(negation(is_done)):
            shore.limit(gravity, is_done)


class _Shore:
    def __init__(self, frame: Frame, layout: Layout, element: Element, state: View, bottom: View, item: View) -> None:
        self.frame, self.layout, self.element, self.item = frame, layout, element, item
        self.state, self.true_bottom, self.last = state, bottom, layout.variables - 1
        self.weights = list(layout.mean_weights(frame, element, item))
        self.scale = 1 / frame.numbers("inverse scales", layout.variables)[0]
        self.mean_height = dot(self.weights, state[0])
        changes = _about_mean(self.weights, _differences(list(state[self.last]), list(bottom)))
        self.heights = [height + change for height, change in zip(state[0], changes, strict=True)]

    def do_what_is_plain(self, gravity: Operand) -> Mask:
        """Restore the bottom where the water is surely deep enough. Returns where that is so, or all is empty."""
        mean, constant = self.mean_height, self.element.lebesgue_constant
        lowest = mean - constant * maximum(largest(self.heights) - mean, mean - smallest(self.heights))
        is_wet = lowest > maximum(SHALLOW * mean, THIN * self.scale)
        is_empty: Mask = (mean == 0) & (smallest(self.state[0]) == 0)
        slack = SPEED_ROOM * sqrt(gravity * maximum(mean, 0.0)) * lowest
        for axis in range(1, self.last):
            discharges = list(self.state[axis])
            high, low = largest(discharges), smallest(discharges)
            size, total = maximum(high, -low), sum(discharges)
            is_wet = is_wet & (constant * (high - low) + size * (1 - lowest / mean) < slack) & is_finite(total)
            is_empty = is_empty & (size == 0) & is_finite(total)
        self._keep_unless(negation(is_wet), 0, self.heights)
        self._keep_unless(negation(is_wet), self.last, list(self.true_bottom))
        return is_wet | is_empty

    def _keep_unless(self, keeps: Mask, variable: int, values: list[Operand]) -> None:
        row = self.state[variable]
        row[:] = [where(keeps, old, new) for old, new in zip(row, values, strict=True)]

    def _with_flux_points(self, values: list[Operand]) -> list[Operand]:
        return [*values, *product(self.element.to_flux_points, values)]

    def limit(self, gravity: Operand, is_done: Mask) -> None:
        mean = where(self.mean_height > NOTHING * self.scale, self.mean_height, 0.0)
        rise = [value - self.mean_height for value in self.heights]
        deepest_dip = maximum(-smallest(self._with_flux_points(rise)), 1e-300)
        factor = minimum((1 - MARGIN) * mean / deepest_dip, 1.0)
        heights = [mean + factor * part for part in rise]
        relief = largest(self._with_flux_points(_about_mean(self.weights, list(self.true_bottom))))
        depth_in_reliefs = mean / maximum(relief, 1e-200)
        kept_speed = self._share_of_speed(mean, depth_in_reliefs)
        kept_swing = self._share_of_swing(mean, mean - factor * deepest_dip, depth_in_reliefs)
        self._keep_unless(is_done, 0, heights)
        bottoms = [b + (1 - factor) * r for b, r in zip(self.true_bottom, rise, strict=True)]
        self._keep_unless(is_done, self.last, bottoms)
        momentum = self._limit_velocity(gravity, mean, heights, (kept_speed, kept_swing), is_done)
        is_healthy = is_finite(self.mean_height + momentum) & (self.mean_height > -ROUND_OFF * self.scale)
        report_failure(self.layout.report(self.frame), is_healthy)
        self._tally(where(negation(is_done) & (mean > 0), 1 - factor, 0.0))

    @property
    def _start(self) -> View:
        """The state at the start of the step."""
        return self.layout.register(self.frame, "start", self.element)[self.item[BlockItem.BLOCK]]

    def _share_of_speed(self, mean: Operand, depth_in_reliefs: Operand) -> Operand:
        """How much of its mean speed the element keeps.

        Water that is spread over a partly dry element leaves later than the true wedge would, and meanwhile slides
        down the slope. So while the element drains, it keeps the less of any gain in speed, the shallower it is beside
        the relief of its bottom. A film is brought to rest.
        """
        mean_before = dot(self.weights, self._start[0])
        before = self._discharge(self._start) / maximum(mean_before, 1e-200)
        now = self._discharge(self.state) / maximum(mean, 1e-200)
        lost_gain = (1 - minimum(depth_in_reliefs, 1.0) ** 2) * (now - before)
        slides = (mean < mean_before) & (now > before)
        return self._wetness(mean) * where(slides, 1 - lost_gain / maximum(now, 1e-300), 1.0)

    def _share_of_swing(self, mean: Operand, lowest: Operand, depth_in_reliefs: Operand) -> Operand:
        """How much of its variation the velocity keeps at most.

        Near a dry point it is a ratio of two small numbers, so it becomes uniform as a shore passes. At a shore that
        stays it must not: only its variation levels the surface within the element. Nor must it at a hydraulic jump,
        which would never come to rest.
        """
        evenness = (lowest / maximum(mean, 1e-200) - MARGIN) / (SHALLOW - MARGIN)
        change = absolute(1 - mean / maximum(dot(self.weights, self._start[0]), 1e-200))
        share = largest([evenness, 1 - change / PASSING, 2 * depth_in_reliefs / DEEP - 1])
        return self._wetness(mean) * minimum(maximum(share, 0.0), 1.0)

    def _wetness(self, mean: Operand) -> Operand:
        return minimum(maximum(2 * mean / (THIN * self.scale) - 1, 0.0), 1.0)

    def _discharge(self, state: View) -> Operand:
        means = [dot(self.weights, state[axis]) for axis in range(1, self.last)]
        return sqrt(dot(means, means))

    def _limit_velocity(
        self, gravity: Operand, mean: Operand, heights: list[Operand], shares: tuple[Operand, Operand], is_done: Mask
    ) -> Operand:
        """q ← α ū h + β (q − ū h), from α and the largest β. Returns a sum that is finite if all is."""
        kept_speed, kept_swing = shares
        room = SPEED_ROOM * sqrt(gravity * mean)
        inverse_heights = [1 / maximum(height, 1e-200) for height in self._with_flux_points(heights)]
        total: Operand = 0.0
        for axis in range(1, self.last):
            discharges = list(self.state[axis])
            velocity = dot(self.weights, discharges) / maximum(mean, 1e-200)
            swings = [q - velocity * h for q, h in zip(discharges, heights, strict=True)]
            everywhere = zip(self._with_flux_points(swings), inverse_heights, strict=True)
            fastest = largest(absolute(swing) * inverse for swing, inverse in everywhere)
            factor = minimum(room / maximum(fastest, 1e-300), kept_swing)
            limited = [kept_speed * velocity * h + factor * swing for h, swing in zip(heights, swings, strict=True)]
            self._keep_unless(is_done, axis, limited)
            total = total + sum(discharges)
        return total

    def _tally(self, loss: Operand) -> None:
        notes, block = self.layout.notes(self.frame), self.item[BlockItem.BLOCK]
        notes[block, Note.LIMITER] = maximum(notes[block, Note.LIMITER], loss)
        report = self.layout.report(self.frame)
        report.add(Report.LIMITED_IN_SPACE, where(loss > 0, counted_share(self.frame, self.item), 0.0))
