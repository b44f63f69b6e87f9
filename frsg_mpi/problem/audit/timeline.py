"""When boundary data needs shorter steps than the waves do: at its jumps, and where it varies fast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, inf, log2

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.problem.audit.halving import Boxes, spanned, survey
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.scope import Formula

STEPS_IN_A_TURN = 4
STEPS_IN_A_PULSE = 200  # the step across a jump is this much shorter than the time to the next
LEVELS = 36
MOST_BOXES = 2**21
MOST_TABLE_BOXES = 2**17
FEWEST_PLACES = 16
MOST_CANDIDATES = 1024
NEW_PEAK = 0.5  # of the range so far: by this much a peak exceeds what was known


@dataclass(frozen=True)
class Timeline:
    """A step that reaches into the window from `starts[i]` to `stops[i]` is no longer than `steps[i]`."""

    starts: Array = field(default_factory=lambda: np.empty(0))  # rising
    stops: Array = field(default_factory=lambda: np.empty(0))
    steps: Array = field(default_factory=lambda: np.empty(0))
    is_complete: bool = True

    @staticmethod
    def joined(parts: Sequence["Timeline"]) -> "Timeline":
        rows = np.hstack([np.empty((3, 0)), *(np.array([part.starts, part.stops, part.steps]) for part in parts)])
        starts, stops, steps = np.unique(rows, axis=1) if rows.size else rows
        return Timeline(starts, stops, steps, all(part.is_complete for part in parts))

    @cached_property
    def _reach(self) -> Array:
        return np.maximum.accumulate(self.stops)

    def longest_step(self, time: float, wanted: float) -> float:
        """Up to `wanted`. A step may end where a window begins."""
        if not len(self.starts):
            return wanted
        near = slice(np.searchsorted(self._reach, time, "right"), np.searchsorted(self.starts, time + wanted))
        limits = np.maximum(self.steps[near], self.starts[near] - time)
        return float(limits[self.stops[near] > time + 1e-6 * self.steps[near]].min(initial=wanted))


def find_timeline(formulas: Sequence[Formula], places: Mapping[str, Array], end: float) -> Timeline:
    """`places` gives the other names in the formulas: one value for each flux point at each random node.

    A long table has many corners, and mostly the same at every place. So it is followed at as many as stay cheap.
    """
    if not any(formula.tables for formula in formulas):
        return _follow(formulas, places, end, MOST_BOXES)
    count = max(map(len, places.values()), default=1)

    def at_some(wanted: int, most_boxes: int) -> Timeline:
        chosen = np.unique(np.linspace(0, count - 1, wanted).astype(int))
        return _follow(formulas, {name: column[chosen] for name, column in places.items()}, end, most_boxes)

    wanted = FEWEST_PLACES
    timeline = at_some(wanted, MOST_BOXES)
    while wanted < count and timeline.is_complete:
        wanted *= 8
        finer = at_some(wanted, MOST_TABLE_BOXES)
        if not finer.is_complete:
            break
        timeline = Timeline.joined([timeline, finer])
    return timeline


def _follow(formulas: Sequence[Formula], places: Mapping[str, Array], end: float, most_boxes: int) -> Timeline:
    count = max(map(len, places.values()), default=1)
    span = 2.0 ** ceil(log2(end))  # so that a run that is later extended keeps its windows
    boxes, parts = Boxes.whole(np.arange(count), 1), list[Timeline]()
    for level in range(LEVELS + 1):
        values = {name: column[boxes.owners] for name, column in places.items()}
        _, turns = survey(formulas, values | {"t": spanned(span * _ends(boxes))}, len(boxes))
        turns = turns.max(axis=0)
        is_smooth = turns <= 1
        parts.append(_smooth_windows(boxes[is_smooth], turns[is_smooth], span))
        boxes = boxes[~is_smooth]
        if not len(boxes) or level == LEVELS or 2 * len(boxes) > most_boxes:
            break
        boxes = boxes.halved()
        boxes = boxes[span * boxes.corners[:, 0] < end]
    if level < LEVELS:
        return Timeline.joined([*parts, Timeline(is_complete=not len(boxes))])
    return Timeline.joined([*parts, _jump_windows(boxes, span, end)])


def peak_times(formula: Formula, ranges: Mapping[str, Bounds], end: float, known: Array) -> list[float]:
    """When a formula's bounds over these ranges of its other names are highest and lowest, unless the known times
    come close. That finds a pulse which no flux point and no random node meets."""

    def reach(times: Value, count: int) -> Array:
        bounds = Bounds.of(formula.where_known({**ranges, "t": times}))
        return np.array([np.broadcast_to(side, count) for side in (-bounds.low, bounds.high)]).clip(-1e150, 1e150)

    records, peaks = reach(Bounds.of(known), len(known)).max(axis=1), dict[int, float]()
    boxes = Boxes.whole(np.zeros(1, dtype=int), 1)
    for _ in range(LEVELS):
        ends = end * _ends(boxes)
        middles = ends.mean(axis=1)
        for side, values in enumerate(reach(Bounds.of(middles), len(boxes))):
            if values.max() > records[side] + NEW_PEAK * records.sum():
                records[side], peaks[side] = values.max(), float(middles[values.argmax()])
        to_beat = records[:, None] + NEW_PEAK * records.sum()
        boxes = boxes[(reach(spanned(ends), len(boxes)) > to_beat).any(axis=0)]
        if not 0 < len(boxes) <= MOST_CANDIDATES:
            break
        boxes = boxes.halved()
    return list(peaks.values())


def _ends(boxes: Boxes) -> Array:
    """Closed, unlike an outline: a step must not pass a jump that lies between two boxes."""
    return boxes.at(np.array([[0.0], [1.0]]))[..., 0]


def _smooth_windows(boxes: Boxes, turns: Array, span: float) -> Timeline:
    starts, windows = np.unique(boxes.corners[:, 0], return_inverse=True)
    fastest: Array = np.zeros(len(starts))
    np.maximum.at(fastest, windows, turns)
    starts, fastest = span * starts[fastest > 0], fastest[fastest > 0]
    length = span * boxes.size
    # At the top of a bell the turns go with the square of the length, and would allow one step across it.
    return Timeline(starts, starts + length, length / (STEPS_IN_A_TURN * np.sqrt(fastest)))


def _jump_windows(boxes: Boxes, span: float, end: float) -> Timeline:
    """A pulse lasts from one jump at a place to the next there. The first lasts from the start, taken on average:
    a front that runs along a boundary is no pulse, although it passes some points early."""
    order = np.lexsort([boxes.corners[:, 0], boxes.owners])
    owners, times = boxes.owners[order], span * (boxes.corners[order, 0] + boxes.size / 2)
    resolution = 4 * span * boxes.size
    is_new = (np.diff(owners, prepend=-1) != 0) | (np.diff(times, prepend=-inf) > resolution)
    owners, times = owners[is_new & (times > resolution)], times[is_new & (times > resolution)]
    if not len(times):
        return Timeline()
    is_first = np.diff(owners, prepend=-1) != 0
    before = np.where(is_first, times[is_first].mean(), np.diff(times, prepend=0.0))
    after = np.where(np.append(is_first[1:], True), inf, np.diff(times, append=inf))
    steps = np.minimum(before, after) / STEPS_IN_A_PULSE
    remaining = end - times
    is_cut_off = (resolution < remaining) & (remaining < steps)  # the end of the run closes that pulse
    steps = np.where(is_cut_off, remaining / STEPS_IN_A_PULSE, steps)
    # A Runge–Kutta step weighs its start by about a sixth, so a jump there is integrated best.
    return Timeline(times - steps / 6, times + 5 * steps / 6, steps)
