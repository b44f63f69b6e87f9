"""Inlets and outlets of internal flows: some quantities are given, and the wave that leaves sets the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.boundaries import FAINT, Outside, Site, either, upwind
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.riemann import TINY, RiemannSolver

NEWTON_STEPS = 6


def _with_normal_part(vector: State, normal: State, wanted: Value) -> State:
    change = wanted - dot(vector, normal)
    return [component + change * n for component, n in zip(vector, normal, strict=True)]


def gas_inlet(gas: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """Gas from a reservoir at p₀ and T₀ has T = T₀ − (γ − 1) V² / 2γ and p = p₀ (T / T₀)^(γ / (γ − 1)).

    Its speed V gives the inner normal velocity, up to that of sound. Without a direction it enters along the normal.
    """
    total_pressure, total_temperature, *direction = site.given
    total_temperature = gas.gas_constant * total_temperature  # here each T stands for R T
    gamma, inward = gas.gamma, [-n for n in site.normal]
    direction = list(either(dot(direction, direction) > 0, direction, inward))
    speed = dot(site.inside[1:-1], inward) / (site.inside[0] * dot(direction, inward))
    sonic = np.sqrt(2 * gamma / (gamma + 1) * total_temperature)
    speed = np.minimum(sonic, np.maximum(0.0, speed))
    temperature = total_temperature - (gamma - 1) / (2 * gamma) * speed * speed
    pressure = total_pressure * (temperature / total_temperature) ** (gamma / (gamma - 1))
    velocity = [speed * component for component in direction]
    return gas.to_conserved([pressure / temperature, *velocity, pressure]), upwind(gas)


def gas_outlet(gas: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """The state behind the one wave that would bring the inside to the back pressure: a shock, or an expansion
    that ends at the speed of sound at most. If the flow sweeps that wave out, the back pressure has no say.

    Backflow is at most sonic: faster, no wave would leave, and nothing would hold its speed.
    """
    (back_pressure,), gamma, normal = site.given, gas.gamma, site.normal
    state = either(dot(site.inside[1:-1], normal) > 0, site.inside, site.behind)  # backflow brings no new entropy
    density, pressure, sound = state[0], gas.pressure(state), gas.sound_speed(state)
    velocity = [component / density for component in state[1:-1]]
    across = dot(velocity, normal)

    choked = np.minimum(1.0, np.maximum(1e-3, (2 + (gamma - 1) * across / sound) / (gamma + 1)))
    ratio = np.maximum(back_pressure / pressure, choked ** (2 * gamma / (gamma - 1)))
    shock_speed = sound * np.sqrt(1 + (gamma + 1) / (2 * gamma) * (ratio - 1))  # against the flow
    by_shock = ((gamma + 1) * ratio + gamma - 1) / ((gamma - 1) * ratio + gamma + 1)
    by_expansion = ratio ** (1 / gamma)
    shock = by_shock, across - shock_speed * (1 - 1 / by_shock)
    expansion = by_expansion, across + 2 * sound / (gamma - 1) * (1 - np.sqrt(ratio / by_expansion))
    compression, wanted = either(ratio > 1, shock, expansion)
    wanted = np.maximum(wanted, -sound * np.sqrt(ratio / compression))

    outside = gas.to_conserved([compression * density, *_with_normal_part(velocity, normal, wanted), ratio * pressure])
    return either(across > np.maximum(sound, shock_speed), state, outside), upwind(gas)


def water_inlet(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """Exactly the discharge q enters, along the normal. With c = √(g h), the height keeps the invariant
    u_n + 2c of the wave that leaves: 2c − q g / c² = u_n + 2c inside. It is at least the critical height."""
    (discharge,), gravity, normal = site.given, water.gravity, site.normal
    slowest, fastest = water.wave_speeds(site.inside, normal)
    invariant, pull = 1.5 * fastest - 0.5 * slowest, discharge * gravity
    least = np.maximum(pull ** (1 / 3), 1e-3 * (fastest - slowest) + 1e-50)
    celerity = np.maximum(least, 0.5 * invariant)
    for _ in range(NEWTON_STEPS):  # from below, on a concave function, it cannot overshoot
        excess = 2 * celerity - pull / celerity**2 - invariant
        celerity = np.maximum(least, celerity - excess / (2 + 2 * pull / celerity**3))
    outside = [celerity**2 / gravity, *(-discharge * n for n in normal)]
    return outside, lambda *_: water.flux(outside, normal)


def water_outlet(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """As for a gas: a bore or a drawdown to the given height, and neither way faster than critical."""
    (given,), gravity, normal = site.given, water.gravity, site.normal
    state = either(dot(site.inside[1:], normal) > 0, site.inside, site.behind)
    height, velocity = state[0], [component / state[0] for component in state[1:]]
    across, celerity = dot(velocity, normal), np.sqrt(gravity * height)

    critical = np.minimum(celerity, np.maximum(0.0, (across + 2 * celerity) / 3))
    level = np.maximum(given, critical**2 / gravity)
    bore_speed = np.sqrt(0.5 * gravity * level * (level + height) / height)  # against the flow
    by_bore = across - bore_speed * (1 - height / level)
    by_drawdown = across + 2 * (celerity - np.sqrt(gravity * level))
    wanted = np.where(level > height, by_bore, by_drawdown)
    wanted = np.maximum(wanted, -np.sqrt(gravity * level))

    outside = [level, *(level * component for component in _with_normal_part(velocity, normal, wanted))]
    return either(across > np.maximum(celerity, bore_speed), state, outside), upwind(water)


def river_outlet(water: Equation, solver: RiemannSolver, site: Site, slant: Callable[[Value], Value]) -> Outside:
    """The water leaves at the speed κ h^(2/3), as by Manning's law with κ = √slope / n. The height keeps the
    invariant u_n + 2c of the wave that leaves. `slant` gives the share of that speed which crosses the boundary, from
    the cosine between the flow and the normal.
    """
    (factor,), gravity = site.given, water.gravity
    slowest, fastest = water.wave_speeds(site.inside, site.normal)
    invariant, faint = np.maximum(1.5 * fastest - 0.5 * slowest, TINY), (FAINT * (fastest - slowest)) ** 2 + TINY
    velocity = [component / site.inside[0] for component in site.inside[1:]]
    cosine = np.sqrt((dot(velocity, site.normal) ** 2 + faint) / (dot(velocity, velocity) + faint))
    factor = factor * slant(cosine) * gravity ** (-2 / 3)
    celerity = np.minimum(0.5 * invariant, (invariant / (factor + TINY)) ** 0.75)
    for _ in range(NEWTON_STEPS // 2):  # from above, on a convex function, it cannot overshoot
        ratio = factor * celerity ** (1 / 3)
        celerity = celerity - ((2 + ratio) * celerity - invariant) / (2 + 4 / 3 * ratio)
    return water_outlet(water, solver, replace(site, given=[np.maximum(celerity**2 / gravity, TINY * site.inside[0])]))


def sloping_outlet(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """The slope is that along the flow."""
    return river_outlet(water, solver, site, lambda cosine: cosine)


def falling_outlet(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """The slope is that along the normal."""
    return river_outlet(water, solver, site, np.sqrt)


def rated_outlet(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """κ is that of the flow across the boundary."""
    return river_outlet(water, solver, site, lambda _: 1.0)
