"""Explicit Runge–Kutta methods, as stages that work on named registers.

A step starts from the register "state" and leaves its result in "next", so that it can be rejected.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from frsg_mpi.arrays import Array


@dataclass(frozen=True)
class Stage:
    """With a share, target = (1 − share) · anchor + share · (source + length · Δt · L(source)).

    Without one, it is Δt · L(source). Then next = Σ weight · register, if there are terms.
    """

    time: float  # of the source, as a share of the step
    source: str
    target: str
    share: float | None = None
    terms: dict[str, float] = field(default_factory=dict)
    weight: float = 0.0  # of L(source) in the step's result
    length: float = 1.0
    anchor: str = "state"
    anchor_time: float = 0.0
    copy: str | None = None  # a register that keeps the result, as a later stage's anchor

    @property
    def reached(self) -> float:
        """The time of what it leaves in "next", as a share of the step."""
        if self.share:
            return self.share * (self.time + self.length) + (1 - self.share) * self.anchor_time
        return sum(weight for name, weight in self.terms.items() if name != "state")


@dataclass(frozen=True)
class Integrator:
    order: int
    stages: list[Stage]
    error_terms: dict[str, float] = field(default_factory=dict)  # the last is the slope at the result

    def amplification(self, z: Array) -> Array:
        """What a step does to u′ = λ u, for z = λ Δt."""
        values = {"state": np.ones_like(z)}
        for stage in self.stages:
            source, share = values[stage.source], stage.share
            values[stage.target] = (
                (1 - share) * values[stage.anchor] + share * (1 + stage.length * z) * source if share else z * source
            )
            if stage.copy:
                values[stage.copy] = values[stage.target]
            if stage.terms:
                values["next"] = np.sum([weight * values[name] for name, weight in stage.terms.items()], axis=0)
        return values["next"]


def _shu_osher(order: int, shares: Sequence[float], lengths: Sequence[float] = ()) -> Integrator:
    """Each stage is a convex mix of the state and a forward Euler step, and needs no further register."""
    stages, time = list[Stage](), 0.0
    for index, (share, length) in enumerate(zip(shares, lengths or [1] * len(shares), strict=True)):
        weight = length * prod(shares[index:])
        stages.append(Stage(time, "next" if stages else "state", "next", share, weight=weight, length=length))
        time = stages[-1].reached
    return Integrator(order, stages)


def _anchored(plain: Integrator) -> Integrator:
    """Its last stage mixes with the first one's result instead, which takes one more register."""
    first, *middle, last = plain.stages
    assert last.share
    first = replace(first, copy="anchor", weight=first.weight + (1 - last.share) * first.length)
    return Integrator(plain.order, [first, *middle, replace(last, anchor="anchor", anchor_time=first.reached)])


def _butcher(order: int, rows: Sequence[Sequence[float]], error: Sequence[float] = ()) -> Integrator:
    """The rows of the tableau from the second on, and then its weights."""
    stages, time = list[Stage](), 0.0
    for index, row in enumerate(rows):
        terms = {"state": 1.0} | {f"slope {column}": weight for column, weight in enumerate(row) if weight}
        stages.append(Stage(time, "next" if stages else "state", f"slope {index}", None, terms, rows[-1][index]))
        time = sum(row)
    return Integrator(order, stages, {f"slope {column}": weight for column, weight in enumerate(error)})


TSITOURAS_ROWS = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774),
)
TSITOURAS_ERROR = (
    0.0017800110522257773,
    0.0008164344596567463,
    -0.007880878010261994,
    0.1447110071732629,
    -0.5823571654525552,
    0.45808210592918686,
    -1 / 66,
)
# From tools/studies/integrator.py
SIX_SHARES = 1, 0.4775069972807239, 0.708535059977615, 0.7688651708459944, 0.9218131872167239, 0.7340892060225346
SIX_LENGTHS = (
    *(0.3705642568014507, 0.2536460207439375, 0.3818272082183946),
    *(0.3022754457328778, 0.3152315800476632, 0.3817553125336145),
)

INTEGRATORS = {
    "euler": _shu_osher(1, [1]),
    "ssprk3": _shu_osher(3, [1, 1 / 4, 2 / 3]),
    "ssprk63": _anchored(_shu_osher(3, SIX_SHARES, SIX_LENGTHS)),
    "rk4": _butcher(4, [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]),
    "bs3": _butcher(3, [[1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]], [-5 / 72, 1 / 12, 1 / 9, -1 / 8]),
    "tsit5": _butcher(5, TSITOURAS_ROWS, TSITOURAS_ERROR),
}
