"""Common fluxes that serve any equation. L and R are the two sides, F stands for F · n, and s for a wave speed."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from frsg_mpi.arrays import State, Value
from frsg_mpi.physics.equation import Equation

TINY = 1e-300


@dataclass(frozen=True)
class Waves:
    """Bounds on the fan of waves between two states."""

    slowest: Value
    fastest: Value

    def around_face(self) -> tuple[Value, Value]:
        """The bounds, widened to include the face itself, and never both zero."""
        return np.minimum(-TINY, self.slowest), np.maximum(TINY, self.fastest)

    def positive_jumps(self, equation: Equation, left: State, right: State) -> list[tuple[Value, Value]]:
        """For each positive quantity: its jump, and twice the size that the jump is measured against."""
        pairs = zip(equation.positive(left).values(), equation.positive(right).values(), strict=True)
        return [(abs(a - b), abs(a) + abs(b)) for a, b in pairs]

    def shock_share(self, equation: Equation, left: State, right: State, jump: Value) -> Value:
        """From 0 to 1: how far this jump is of the kind that a steady flow must damp more."""
        return 0.0


class RiemannSolver(Protocol):
    """The common flux F* · n between two states. A solver for one equation may ask for that equation's own waves."""

    def __call__(self, equation: Any, left: State, right: State, normal: State, waves: Any, /) -> State: ...


def signal_speeds(equation: Equation, left: State, right: State, normal: State) -> Waves:
    """Davis's bounds: the extreme speeds of both states. The operands' order lets a NaN from either side through."""
    (slow_left, fast_left), (slow_right, fast_right) = (equation.wave_speeds(state, normal) for state in (left, right))
    return Waves(np.minimum(slow_right, slow_left), np.maximum(fast_left, fast_right))


def central_with_viscosity(equation: Equation, left: State, right: State, normal: State, viscous: State) -> State:
    """F* = (F_L + F_R − viscous) / 2"""
    terms = zip(equation.flux(left, normal), equation.flux(right, normal), viscous, strict=True)
    return [0.5 * (flux_left + flux_right - term) for flux_left, flux_right, term in terms]


def lax_friedrichs(equation: Equation, left: State, right: State, normal: State, waves: Waves) -> State:
    """F* = (F_L + F_R − max |s| (u_R − u_L)) / 2"""
    slowest, fastest = waves.slowest, waves.fastest
    speed = 0.5 * (fastest - slowest + abs(fastest + slowest))  # max(−slowest, fastest), keeping any NaN
    viscous = [speed * (b - a) for a, b in zip(left, right, strict=True)]
    return central_with_viscosity(equation, left, right, normal, viscous)


def hll(equation: Equation, left: State, right: State, normal: State, waves: Waves) -> State:
    """Harten, Lax and van Leer: F* = (s⁺ F_L − s⁻ F_R + s⁺ s⁻ (u_R − u_L)) / (s⁺ − s⁻), with s⁻ ≤ 0 ≤ s⁺."""
    slowest, fastest = waves.around_face()
    share = fastest / (fastest - slowest)
    terms = zip(left, right, equation.flux(left, normal), equation.flux(right, normal), strict=True)
    return [flux_b + share * (flux_a - flux_b + slowest * (b - a)) for a, b, flux_a, flux_b in terms]


def scalar_roe(equation: Equation, left: State, right: State, normal: State, waves: Waves) -> State:
    """Upwind by the shock speed (F_R − F_L) / (u_R − u_L), with Harten and Hyman's entropy fix in an expansion."""
    (flux_left,), (flux_right,) = equation.flux(left, normal), equation.flux(right, normal)
    speed_left, speed_right = equation.wave_speeds(left, normal)[0], equation.wave_speeds(right, normal)[0]
    jump = right[0] - left[0]
    speed = (flux_right - flux_left) / np.where(abs(jump) > TINY, jump, 1.0)
    return central_with_viscosity(equation, left, right, normal, [entropy_fix(speed, speed_left, speed_right) * jump])


def entropy_fix(speed: Value, left: Value, right: Value) -> Value:
    """|speed|, kept away from zero where the wave is an expansion through the sonic point."""
    width = np.maximum(0.0, np.maximum(speed - left, right - speed))
    return np.where((left < 0) & (right > 0), np.maximum(width, abs(speed)), abs(speed))
