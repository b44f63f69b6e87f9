"""The average, the rms and the frequency of a monitor's columns, for each realization.

Where a column oscillates they are taken over its whole cycles, so that they do not depend on its phase.
"""

from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.output.storage.clock import Clock

LONGEST_GAP = 10  # steps between two rows, in which the fastest wave crosses no more than a few elements
MOST_ROWS = 4096  # then every second one is dropped
BAND = 0.5  # of the rms: a cycle passes from this far below the average to as far above it
ROUND_OFF = 1e-9  # of the monitor's largest value: anything less is no oscillation


@dataclass
class Averages:
    """By monitor."""

    name: ClassVar = "averages"
    rows: dict[str, list[str]] = field(default_factory=dict)  # each the doubles of a time and (columns, nodes)
    latest: dict[str, list[list[float]]] = field(default_factory=dict)  # (averaged names, nodes)


def averaged_names(columns: list[str]) -> list[str]:
    return [f"{kind}_{column}" for kind in ("average", "rms", "frequency") for column in columns]


def averaged_columns(clock: Clock, monitor: str, columns: list[str]) -> dict[str, Array]:
    return dict(zip(averaged_names(columns), np.array(clock.of(Averages).latest.get(monitor, [])), strict=False))


class Series:
    """One monitor's rows from a time on, and the last one before that."""

    def __init__(self, clock: Clock, monitor: str, start: float) -> None:
        self._state, self._monitor, self._start = clock.of(Averages), monitor, start
        self._stored = self._state.rows.setdefault(monitor, [])
        self._rows = [np.frombuffer(b64decode(row), "<f8") for row in self._stored]

    def add(self, time: float, values: Array, is_kept: bool = True) -> None:
        """Once rows have been dropped, new ones keep as far apart as those that are left."""
        self._newest, rows = np.append(time, values).astype("<f8"), self._rows
        if rows and not is_kept:
            return
        if time <= self._start or len(rows) >= MOST_ROWS:
            kept = slice(0) if time <= self._start else slice(None, None, 2)
            rows[:], self._stored[:] = rows[kept], self._stored[kept]
        gap = (rows[-1][0] - rows[0][0]) / (len(rows) - 1) if 2 * len(rows) >= MOST_ROWS else 0.0
        if not rows or (time > rows[-1][0] and time - rows[-1][0] >= gap):
            rows.append(self._newest)
            self._stored.append(b64encode(self._newest.tobytes()).decode())

    def sum_up(self, nodes: int) -> None:
        """Until the newest row, into the clock."""
        table = np.array([*(own for own in self._rows if own[0] < self._newest[0]), self._newest])
        if len(table) > 1 and table[0, 0] < self._start:
            table[0] += (self._start - table[0, 0]) / (table[1, 0] - table[0, 0]) * (table[1] - table[0])
        self._state.latest[self._monitor] = as_list(over_time(table[:, 0], table[:, 1:]).reshape(-1, nodes))


def over_time(times: Array, values: Array) -> Array:
    """(average, rms, frequency; columns), from values (times, columns)."""
    if len(times) < 2:
        return np.array([values[0], 0 * values[0], 0 * values[0]])
    changes, columns = values - values[-1], np.arange(values.shape[1])
    powers = np.array([changes, changes * changes])
    integrals = np.zeros_like(powers)
    np.cumsum(np.diff(times)[:, None] * (powers[:, 1:] + powers[:, :-1]) / 2, axis=1, out=integrals[:, 1:])
    plain = _mean_and_rms(integrals[:, -1], times[-1] - times[0])
    level, rises = plain[0] + BAND * plain[1], _rises(changes - plain[0], BAND * plain[1])

    def at_crossing(step: Array) -> Array:
        """The time and both integrals."""
        before, after = changes[step, columns], changes[step + 1, columns]
        span = (level - before) / (after - before) * (times[step + 1] - times[step])
        gains = span * (powers[:, step, columns] + [level, level * level]) / 2
        return np.vstack([times[step] + span, integrals[:, step, columns] + gains])

    with np.errstate(all="ignore"):
        duration, *sums = at_crossing(len(rises) - 1 - rises[::-1].argmax(axis=0)) - at_crossing(rises.argmax(axis=0))
        cycles = rises.sum(axis=0) - 1
        oscillates = (
            (cycles > 0) & (3 * duration > times[-1] - times[0]) & (plain[1] > ROUND_OFF * np.abs(values).max())
        )
        result = np.where(
            oscillates, [*_mean_and_rms(np.array(sums), duration), cycles / duration], [*plain, 0 * level]
        )
    result[0] += values[-1]
    return result


def _mean_and_rms(integrals: Array, duration: Array) -> tuple[Array, Array]:
    mean, square = integrals / duration
    return mean, np.sqrt(np.maximum(square - mean * mean, 0.0))


def _rises(values: Array, band: Array) -> Array:
    """(steps, columns): whether a step ends above the band, after the column was last outside it below."""
    sides = np.sign(values) * (np.abs(values) > band)
    last_outside = np.maximum.accumulate(np.arange(len(values))[:, None] * (sides != 0), axis=0)
    return np.diff(np.take_along_axis(sides, last_outside, axis=0), axis=0) == 2
