"""Whether the answer still moves. A small residual does not say so: a shock can creep for thousands of steps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.scheme.steady.effort import Cycling
from frsg_mpi.scheme.stepper import Stepper

UNKNOWN = 1e300
WINDOW = 0.15  # of the steps so far
ALLOWED_DRIFT = 30.0  # times the tolerance
WATCHED_BELOW = 30.0  # the same, of the residual
BEYOND_DOUBT = 0.01  # the same: a force that is zero has no size against which to settle
FIELD_ROOM = 4.0  # a shock that shifts by a hair changes the means far more than any force
ROUND_OFF = 1e-15
LEAST_STEPS = 10  # the first variable may stand still in the first steps while others move

Forces = Callable[[], list[Array]]  # for each monitor, some numbers whose length is its size


@dataclass
class Drift:
    """How far the element means have moved in the last steps, or the forces relative to their size, if more."""

    name: ClassVar = "drift"
    drift: float = 0.0
    readings: list[list[float]] = field(default_factory=list)  # the step, the position and the forces, of late


def has_converged(stepper: Stepper, volume: float) -> bool:
    clock, residual, scales = stepper.clock, stepper.residual, stepper.ranges.scales
    if clock.steps < LEAST_STEPS or clock.of(Cycling).starting_degree:
        return False
    size = scales[0] + sum(scales[stepper.scheme.layout.carried :])  # a height has the round-off of its elevation
    tolerance, noise = stepper.course.unsettled, ROUND_OFF * size * stepper.pacing.rate * volume**0.5
    if residual.residual <= noise or residual.relative <= BEYOND_DOUBT * tolerance:
        return True
    return residual.relative <= tolerance and clock.of(Drift).drift <= ALLOWED_DRIFT * tolerance


def measure_drift(stepper: Stepper, forces: Forces) -> None:
    steps, state, cycling = stepper.clock.steps, stepper.clock.of(Drift), stepper.clock.of(Cycling)
    if stepper.residual.relative > WATCHED_BELOW * stepper.course.unsettled or cycling.starting_degree:
        state.drift = UNKNOWN
        return
    if state.readings and steps < state.readings[-1][0] * (1 + WINDOW / 15):
        return
    vectors = forces()
    relative = [np.array(cycling.position), *vectors]
    sizes = [FIELD_ROOM, *(np.linalg.norm(vector) + 1e-300 for vector in vectors)]
    now = as_list(np.concatenate([[steps], *relative]))
    readings = [*(row for row in state.readings if len(row) == len(now)), now]
    older = [place for place, row in enumerate(readings) if row[0] <= (1 - WINDOW) * steps]
    state.readings = readings[max(older, default=0) :]
    ways = np.split((np.array(state.readings) - now)[:, 1:], np.cumsum(list(map(len, relative)))[:-1], axis=1)
    drifts = [np.linalg.norm(way, axis=1).max() / size for way, size in zip(ways, sizes, strict=True)]
    state.drift = float(max(drifts)) if older or len(now) == 1 else UNKNOWN
