"""The right-hand side in plain NumPy, as the paper writes it: one element and one flux point at a time.

It shares the reference elements and the random nodes with the solver, and nothing else. Neighbours are found
by position. States are (..., variables) here.
"""

import numpy as np


def pressure(u, gamma):
    return (gamma - 1) * (u[..., -1] - (u[..., 1:-1] ** 2).sum(-1) / (2 * u[..., 0]))


def flux(u, normal, gamma):
    velocity, p = u[..., 1:-1] @ normal / u[..., 0], pressure(u, gamma)
    result = u * velocity[..., None]
    result[..., 1:-1] += p[..., None] * normal
    result[..., -1] += p * velocity
    return result


def signal_speeds(left, right, normal, gamma):
    velocities = [u[..., 1:-1] @ normal / u[..., 0] for u in (left, right)]
    sound = np.sqrt(gamma * np.maximum(*(pressure(u, gamma) / u[..., 0] for u in (left, right))))
    return (np.minimum(*velocities) - sound)[..., None], (np.maximum(*velocities) + sound)[..., None]


def lax_friedrichs(left, right, normal, gamma):
    speed = np.abs(signal_speeds(left, right, normal, gamma)).max(axis=0)
    return (flux(left, normal, gamma) + flux(right, normal, gamma) - speed * (right - left)) / 2


def hll(left, right, normal, gamma):
    (slow, fast), f, g = (
        signal_speeds(left, right, normal, gamma),
        flux(left, normal, gamma),
        flux(right, normal, gamma),
    )
    return np.where(
        slow > 0, f, np.where(fast < 0, g, (fast * f - slow * g + slow * fast * (right - left)) / (fast - slow))
    )


def hybrid(left, right, normal, gamma, sharpness=1.0):
    """HLL, less its excess on what is left of the jump once the two sound waves are taken out."""
    slow, fast = signal_speeds(left, right, normal, gamma)
    velocities, pressures = (
        [u[..., 1:-1] / u[..., :1] for u in (left, right)],
        [pressure(u, gamma) for u in (left, right)],
    )
    sound = np.sqrt(gamma * np.maximum(pressures[0] / left[..., 0], pressures[1] / right[..., 0]))[..., None]
    velocity, density, rest = sum(velocities) / 2, (left + right)[..., :1] / 2, right - left
    enthalpy = sound**2 / (np.asarray(gamma)[..., None] - 1) + (velocity**2).sum(-1, keepdims=True) / 2
    for speed in (-sound, sound):
        kick = density * speed * ((velocities[1] - velocities[0]) @ normal)[..., None]
        wave = [np.ones_like(speed), velocity + speed * normal, enthalpy + speed * (velocity @ normal)[..., None]]
        rest = rest - ((pressures[1] - pressures[0])[..., None] + kick) / (2 * sound**2) * np.concatenate(wave, -1)
    return hll(left, right, normal, gamma) + sharpness * np.maximum(np.minimum(-slow, fast), 0) / 2 * rest


def hllc(left, right, normal, gamma):
    speeds = [speed[..., 0] for speed in signal_speeds(left, right, normal, gamma)]
    sides = [
        (u, s, u[..., 1:-1] @ normal / u[..., 0], pressure(u, gamma))
        for u, s in zip((left, right), speeds, strict=True)
    ]
    (a, sa, va, pa), (b, sb, vb, pb) = sides
    contact = (pb - pa + a[..., 0] * va * (sa - va) - b[..., 0] * vb * (sb - vb)) / (
        a[..., 0] * (sa - va) - b[..., 0] * (sb - vb)
    )
    fluxes = []
    for sign, (u, s, v, p) in zip((-1, 1), sides, strict=True):
        star = u / u[..., :1]
        star[..., 1:-1] += (contact - v)[..., None] * normal
        star[..., -1] += (contact - v) * (contact + p / (u[..., 0] * (s - v)))
        star *= (u[..., 0] * (s - v) / (s - contact))[..., None]
        fluxes.append(flux(u, normal, gamma) + (s * (sign * s > 0))[..., None] * (star - u))
    return np.where(contact[..., None] >= 0, *fluxes)


def roe(left, right, normal, gamma):
    """|A| of the Roe average, from a numerical Jacobian. No entropy fix: for flow that is nowhere sonic."""
    roots = [np.sqrt(u[..., :1]) for u in (left, right)]
    per_mass = [np.concatenate([u[..., :-1], (u[..., -1] + pressure(u, gamma))[..., None]], -1) for u in (left, right)]
    mean = (per_mass[0] / roots[0] + per_mass[1] / roots[1]) / (roots[0] + roots[1])
    mean[..., -1] = (mean[..., -1] + (gamma - 1) * (mean[..., 1:-1] ** 2).sum(-1) / 2) / gamma
    jacobian = np.stack([flux(mean + 1e-30j * unit, normal, gamma).imag / 1e-30 for unit in np.eye(mean.shape[-1])], -1)
    viscous = absolute(jacobian) @ (right - left)[..., None]
    return (flux(left, normal, gamma) + flux(right, normal, gamma) - viscous[..., 0]) / 2


def absolute(matrix):
    """By Sylvester's formula. Of its three eigenvalues the middle one may be double, so eigenvectors are unsure."""
    values = np.sort(np.linalg.eigvals(matrix).real)[..., None, None]
    distinct = [values[..., 0, :, :], values[..., 1:-1, :, :].mean(axis=-3), values[..., -1, :, :]]
    total, identity = 0, np.eye(matrix.shape[-1])
    for number, own in enumerate(distinct):
        first, second = ((matrix - other * identity) / (own - other) for other in np.delete(distinct, number, axis=0))
        total += np.abs(own) * first @ second
    return total


SOLVERS = {"lax-friedrichs": lax_friedrichs, "hybrid": hybrid, "hll": hll, "hllc": hllc, "roe": roe}


class Oracle:
    """Euler flow on the unit square or interval: periodic in x, between walls in y."""

    def __init__(self, scheme, states, gamma=1.4):
        self.space, self.gamma, self.solver = scheme.problem.space, gamma, SOLVERS[scheme.problem.flux_name]
        self.items = [
            (blocks.cells[index : index + 1], blocks.element, np.einsum("qk,pvks->spqv", self.space.basis, moments))
            for blocks, state in zip(scheme.blocks, states, strict=True)
            for index, moments in enumerate(state)
        ]
        self.places = np.vstack([cells.at(element.flux_points)[0] for cells, element, _ in self.items])
        self.traces = np.concatenate([np.tensordot(element.to_flux_points, u, 1) for _, element, u in self.items])

    def sides(self):
        """For each element and flux point: the inner and the outer state, the unit normal and the side's length."""
        number = 0
        for cells, element, _ in self.items:
            rows = []
            for normal in np.einsum("fr,frx->fx", element.flux_normals, cells.metrics(element.flux_points)[1][0]):
                inside, unit, gaps = (
                    self.traces[number],
                    normal / np.linalg.norm(normal),
                    self.places - self.places[number],
                )
                gaps[:, 0] -= np.round(gaps[:, 0])
                others = [other for other in np.flatnonzero(np.abs(gaps).max(axis=1) < 1e-9) if other != number]
                mirrored = inside.copy()
                mirrored[..., 1:-1] -= 2 * (inside[..., 1:-1] @ unit)[..., None] * unit
                rows.append((inside, self.traces[others[0]] if others else mirrored, unit, np.linalg.norm(normal)))
                number += 1
            yield rows

    def common_flux(self, sides, number, points):
        inside, outside, unit, length = sides[number]
        is_wall = np.allclose(inside[..., [0, -1]], outside[..., [0, -1]], rtol=1e-15, atol=0)
        if self.solver is not hybrid or is_wall:
            return length * self.solver(inside, outside, unit, self.gamma)
        first = number - number % points
        means = (
            np.array([sides[end][:2] for end in (first, first + points - 1)]).swapaxes(-1, -2) @ self.space.node_weights
        )
        pressures = pressure(means, np.ravel(self.gamma)[0])
        high, low = pressures.max(axis=(0, 1)), pressures.min(axis=(0, 1))
        sharpness = np.interp((high - low) / (high + low), [0.05, 0.15], [1, 0]) * (points > 1 or len(unit) == 1)
        return length * hybrid(inside, outside, unit, self.gamma, sharpness[:, None, None])

    def slopes(self):
        """For each element: (pieces, variables, modes, points)."""
        for (cells, element, u), sides in zip(self.items, self.sides(), strict=True):
            jacobians, metrics = (array[0] for array in cells.metrics(element.points))
            inner = np.array(
                [[flux(state, row, self.gamma) for row in rows] for state, rows in zip(u, metrics, strict=True)]
            )
            derivatives = element.shape.mode_gradients(element.degree, element.points) @ element.to_modes
            common = np.array(
                [self.common_flux(sides, number, len(element.side_weights)) for number in range(len(sides))]
            )
            discontinuous = np.einsum("fs,fr,sr...->f...", element.to_flux_points, element.flux_normals, inner)
            divergence = np.einsum("rts,sr...->t...", derivatives, inner) + np.tensordot(
                element.lift, common - discontinuous, 1
            )
            yield -np.einsum("spqv,q,qk,s->pvks", divergence, self.space.node_weights, self.space.basis, 1 / jacobians)
