"""Water that meets a dyke on a face, and flows over it as over a broad-crested weir.

With the head E above the crest, the water on the crest is d = 2 E / 3 deep, or as deep as the tailwater stands above
it if that is more. It carries q = d √(2 g (E − d)). A dyke never lets more pass than the open face would.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.riemann import TINY
from frsg_mpi.physics.terrain import Terrain


@dataclass(frozen=True)
class Bank:
    """The water on one side of a face."""

    level: Value  # of its surface, above the crest
    velocity: State
    approach: Value  # its speed toward the face
    discharge: Value  # likewise
    celerity: Value

    @staticmethod
    def of(water: Terrain, state: State, toward_face: State, crest: Value) -> "Bank":
        velocity = water.velocity(state)
        approach = dot(velocity, toward_face)
        celerity = np.sqrt(water.gravity * water.wet_height(state))
        return Bank(state[0] + state[-1] - crest, velocity, approach, state[0] * approach, celerity)


def weir_fluxes(
    water: Terrain, left: State, right: State, normal: State, crests: State, widths: State, open_flow: Value
) -> tuple[State, State]:
    """What each side loses along the normal, beyond its own pressure. The weir has some parts, each with
    a crest and a width, which is a share of the face's."""
    backward = [-n for n in normal]
    forth: Value = 0.0
    back: Value = 0.0
    for crest, width in zip(crests, widths, strict=True):
        near, far = Bank.of(water, left, normal, crest), Bank.of(water, right, backward, crest)
        forth = forth + _capacity(water.gravity, near, far, width)
        back = back + _capacity(water.gravity, far, near, width)
    flow = np.minimum(forth, np.maximum(-back, open_flow))
    from_left = _momentum_lost(near, far, normal, flow)
    from_right = _momentum_lost(far, near, backward, -flow)
    return [flow, *from_left, 0.0], [flow, *(-part for part in from_right), 0.0]


def _capacity(gravity: Value, upstream: Bank, downstream: Bank, width: Value) -> Value:
    """The most that can pass from one side to the other.

    A drowned weir answers the least difference of level, which no explicit step could follow. So the levels are those
    behind the waves that q sends into both sides: each differs from its bank's by the change of discharge over the
    celerity. That leaves a quadratic for q, and changes nothing in steady flow.
    """
    above, approach = np.maximum(0.0, upstream.level), np.maximum(0.0, upstream.approach)
    head = above + np.minimum(approach * approach / (2 * gravity), above / 2)  # at most that of critical flow
    on_crest = np.maximum(2 / 3 * head, downstream.level)
    drowning = np.minimum(1.0, 3 * on_crest / np.maximum(TINY, head) - 2) * np.sign(head)
    softness_before, softness_behind = 1 / upstream.celerity, drowning / downstream.celerity
    drop = head - on_crest + upstream.discharge * softness_before - downstream.discharge * softness_behind
    drop = np.maximum(0.0, drop)
    opening = width * np.minimum(head, on_crest) * np.sqrt(2 * gravity)
    damping = opening * (softness_before + softness_behind)
    over_weir = 2 * opening * drop / np.maximum(TINY, damping + np.sqrt(damping * damping + 4 * drop))
    return np.maximum(over_weir, width * approach * above)  # a torrent shoots over a low dyke


def _momentum_lost(own: Bank, other: Bank, outward: State, flow: Value) -> State:
    """Crossing water carries its momentum, and the rest of the approaching water is reflected as by a wall.

    Water that comes in has lost its fall to turbulence, so it is no faster than critical, or than it was before.
    """
    leaves = flow > 0
    fastest_entry = np.maximum(own.celerity, other.approach)
    speed = np.where(leaves, own.approach, np.maximum(-fastest_entry, np.minimum(0.0, own.approach)))
    push = flow * speed + (abs(own.approach) + own.celerity) * (own.discharge - flow)
    carried = [np.where(leaves, a, b) for a, b in zip(own.velocity, other.velocity, strict=True)]
    across = dot(carried, outward)
    return [flow * (part - across * n) + push * n for part, n in zip(carried, outward, strict=True)]
