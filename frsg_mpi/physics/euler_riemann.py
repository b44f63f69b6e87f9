"""Common fluxes for the Euler equations."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.riemann import Waves, central_with_viscosity, entropy_fix

COLD = 0.05  # internal over total energy: in air, Mach 8
SUPERSONIC = 1.2  # the share fades from Mach 1 to here, since a switch would keep a residual from falling


@dataclass(frozen=True)
class GasWaves(Waves):
    """With what was found on the way: each side's normal velocity, and its internal energy p / (γ − 1)."""

    velocity_left: Value
    velocity_right: Value
    internal_left: Value
    internal_right: Value
    sharpness: Value = 1.0  # from 0 to 1: how much of a contact and of a shear the hybrid flux restores

    def positive_jumps(self, equation: Equation, left: State, right: State) -> list[tuple[Value, Value]]:
        """The pressure of a cold gas is a small difference of two large energies, and mostly their error.

        Its jump then counts less, by the square of how cold it is. A shock heats the gas, so it keeps its weight.
        """
        density = abs(left[0] - right[0]), abs(left[0]) + abs(right[0])
        jump, size = abs(self.internal_left - self.internal_right), abs(self.internal_left) + abs(self.internal_right)
        floor = COLD * (left[-1] + right[-1])
        is_cold = size < floor
        return [density, (np.where(is_cold, jump * size, jump), np.where(is_cold, floor * floor, size))]

    def shock_share(self, equation: Euler, left: State, right: State, jump: Value) -> Value:  # type: ignore[override]
        """A steady shock clings to a line of faces, or swings, if it is strong or has subsonic flow behind it.

        A weak oblique shock does neither, and stays sharp.
        """
        kinetic_share = np.minimum(left[-1] / self.internal_left, right[-1] / self.internal_right) - 1
        mach = np.sqrt(np.maximum(0.0, kinetic_share) * (2 / (equation.gamma * (equation.gamma - 1))))
        is_subsonic = (SUPERSONIC - mach) / (SUPERSONIC - 1)
        return np.minimum(1.0, np.maximum(is_subsonic, jump))


def signal_speeds(gas: Euler, left: State, right: State, normal: State) -> GasWaves:
    """s⁻ = min u_n − c and s⁺ = max u_n + c with the larger sound speed c: a little wider, and one root fewer."""
    shared = 0.5 / (left[0] * right[0])  # one division gives 1 / 2ρ on both sides
    sides = (left, shared * right[0]), (right, shared * left[0])
    doubled_normal = [2 * n for n in normal]
    velocities = [half * dot(state[1:-1], doubled_normal) for state, half in sides]
    internal = [state[-1] - half * dot(state[1:-1], state[1:-1]) for state, half in sides]
    hotter = np.maximum(*(energy * half for energy, (_, half) in zip(internal, sides, strict=True)))
    sound_speed = np.sqrt(2 * gas.gamma * (gas.gamma - 1) * hotter)
    slowest = np.minimum(*velocities) - sound_speed
    fastest = np.maximum(*velocities) + sound_speed
    return GasWaves(slowest, fastest, *velocities, *internal)


def hll(gas: Euler, left: State, right: State, normal: State, waves: GasWaves) -> State:
    """The general HLL flux, regrouped by F = u_n U + p (0, n, u_n) into two thirds of the operations."""
    slowest, fastest = waves.around_face()
    share = fastest / (fastest - slowest)
    from_left, from_right = share * (waves.velocity_left - slowest), (1 - share) * (waves.velocity_right - fastest)
    push_left, push_right = share * waves.internal_left, (1 - share) * waves.internal_right
    pressure = [
        0.0,
        *((push_left + push_right) * ((gas.gamma - 1) * n) for n in normal),
        (gas.gamma - 1) * (push_left * waves.velocity_left + push_right * waves.velocity_right),
    ]
    return [term + from_left * a + from_right * b for term, a, b in zip(pressure, left, right, strict=True)]


def hybrid(gas: Euler, left: State, right: State, normal: State, waves: GasWaves) -> State:
    """Einfeldt's HLLEM, which takes back what HLL smears of a contact and of a shear, as far as `sharpness` says.

    The bounds lie evenly about the mean velocity, so HLL's excess is min(−s⁻, s⁺) / 2 times the jump of those waves.
    That jump is the whole one less the sound waves' Δp / c² (1, u, H) + ρ Δu_n (0, n, u_n), at the mean state.
    """
    slowest, fastest = waves.around_face()
    shared = 0.5 / (left[0] * right[0])
    halves = shared * right[0], shared * left[0]
    velocity = [halves[0] * a + halves[1] * b for a, b in zip(left[1:-1], right[1:-1], strict=True)]
    hotter = np.maximum(waves.internal_left * halves[0], waves.internal_right * halves[1])
    internal_jump = waves.internal_right - waves.internal_left
    compression = internal_jump / (2 * gas.gamma * hotter)
    push = 0.5 * (left[0] + right[0]) * (waves.velocity_right - waves.velocity_left)
    sound = [
        compression,
        *(compression * u + push * n for u, n in zip(velocity, normal, strict=True)),
        internal_jump
        + 0.5 * (compression * dot(velocity, velocity) + push * (waves.velocity_left + waves.velocity_right)),
    ]
    excess = 0.5 * waves.sharpness * np.minimum(-slowest, fastest)
    terms = zip(hll(gas, left, right, normal, waves), left, right, sound, strict=True)
    return [flux + excess * (b - a - wave) for flux, a, b, wave in terms]


def hllc(gas: Euler, left: State, right: State, normal: State, waves: GasWaves) -> State:
    """Toro, Spruce and Speares: HLL with the contact wave restored.

    With m = ρ (s − u_n) on each side, the contact moves at s* = (p_R − p_L + m_L u_L − m_R u_R) / (m_L − m_R), and
    F* = F + s (u* − u) of the side from which it comes.
    """
    slowest, fastest = waves.around_face()
    velocity_left, velocity_right = waves.velocity_left, waves.velocity_right
    pressure_left, pressure_right = (gas.gamma - 1) * waves.internal_left, (gas.gamma - 1) * waves.internal_right
    mass_left, mass_right = left[0] * (slowest - velocity_left), right[0] * (fastest - velocity_right)
    pressure_jump = pressure_right - pressure_left
    contact = (pressure_jump + mass_left * velocity_left - mass_right * velocity_right) / (mass_left - mass_right)

    def upwind(of_left: Value, of_right: Value) -> Value:
        return np.where(contact >= 0, of_left, of_right)

    state, speed = [upwind(a, b) for a, b in zip(left, right, strict=True)], upwind(slowest, fastest)
    velocity, pressure = upwind(velocity_left, velocity_right), upwind(pressure_left, pressure_right)
    # With the star state's share written as (contact − velocity) / (speed − contact), a face at rest is exact.
    gap = speed - contact
    share = speed * (contact - velocity) / np.where(abs(gap) > 0, gap, 1.0)
    mass = upwind(mass_left, mass_right)
    pushes = [
        0.0,
        *((pressure + share * mass) * n for n in normal),
        pressure * velocity + share * (mass * contact + pressure),
    ]
    return [(velocity + share) * value + push for value, push in zip(state, pushes, strict=True)]


def roe(gas: Euler, left: State, right: State, normal: State, waves: GasWaves) -> State:
    """F* = (F_L + F_R − |A| (u_R − u_L)) / 2 at Roe's average, with Harten and Hyman's entropy fix on sound waves."""
    ratio = np.sqrt(right[0] / left[0])
    density, weight = ratio * left[0], 1 / (1 + ratio)
    per_mass = [
        [value / state[0] for value in (*state[1:-1], state[-1] + gas.pressure(state))] for state in (left, right)
    ]
    *velocity, enthalpy = (weight * (a + ratio * b) for a, b in zip(*per_mass, strict=True))
    across, sound_speed = dot(velocity, normal), np.sqrt((gas.gamma - 1) * (enthalpy - 0.5 * dot(velocity, velocity)))
    pressure_jump = gas.pressure(right) - gas.pressure(left)
    velocity_jump = gas.normal_velocity(right, normal) - gas.normal_velocity(left, normal)

    # Every wave is first taken to move with the flow; the two sound waves then get their own speeds.
    viscous = [abs(across) * (b - a) for a, b in zip(left, right, strict=True)]
    for sign, *speeds in zip((-1, 1), gas.wave_speeds(left, normal), gas.wave_speeds(right, normal), strict=True):
        sound = sign * sound_speed
        strength = (pressure_jump + density * sound * velocity_jump) / (2 * sound_speed * sound_speed)
        amount = (entropy_fix(across + sound, *speeds) - abs(across)) * strength
        wave = [1.0, *(v + sound * n for v, n in zip(velocity, normal, strict=True)), enthalpy + sound * across]
        viscous = [term + amount * component for term, component in zip(viscous, wave, strict=True)]
    return central_with_viscosity(gas, left, right, normal, viscous)
