"""Orders of accuracy against exact solutions, with the default filter and limiter switched on."""

import numpy as np
import pytest
from studies.exact import midpoints
from studies.setups import solve
from support import BOTH_WAYS, UNIT, gas, scalar, slow, wavy, write_mesh

SQUARE = np.stack(np.meshgrid(*[midpoints(0, 1, 61)] * 2), axis=-1).reshape(-1, 2)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def statistics(samples):
    mean = samples @ WEIGHTS / 2
    return np.array([mean, np.sqrt((samples - mean[:, None]) ** 2 @ WEIGHTS / 2)])


def vortex_error(shape, degree, cells):
    """An isentropic vortex of uncertain strength drifts through a distorted mesh."""
    define = {
        "X": "x - t",
        "Y": "y - 0.5 * t",
        "swirl": "(0.5 + 0.05 * z) * exp((1 - X^2 - Y^2) / 2)",
        "T": "1 - swirl^2 / 7",
    }
    initial = {"density": "T^2.5", "velocity_x": "1 - swirl * Y", "velocity_y": "0.5 + swirl * X", "pressure": "T^3.5"}
    mesh = write_mesh("m.msh", shape, (cells, cells), lambda x, y: tuple(8 * np.array(wavy(x, y)) - 4))
    changes = {"boundary": {"default": {"type": "farfield"}}, "scheme": {"degree": degree}, "stochastic": {"order": 3}}
    result = solve(gas(changes, mesh=mesh, define=define, initial=initial, time={"end": 0.5}))
    points = 6 * SQUARE - 3
    swirl = (0.5 + 0.05 * NODES) * np.exp((1 - ((points - [0.5, 0.25]) ** 2).sum(axis=1)) / 2)[:, None]
    computed = [result.mean("density", points), result.std("density", points)]
    return np.abs(computed - statistics((1 - swirl**2 / 7) ** 2.5)).mean(axis=1)


@pytest.mark.parametrize("degree", [1, 2, slow(3)])
@pytest.mark.parametrize("shape", ["quad", "triangle", "mixed"])
def test_a_smooth_vortex_converges_at_degree_plus_one(shape, degree):
    orders = np.log2(vortex_error(shape, degree, 24) / vortex_error(shape, degree, 48))
    # The points of a triangle integrate less exactly than a quad's, so its interpolated flux settles later.
    shortfalls = [0.35, 0.8] if degree == 3 and shape != "quad" else [0.15, 0.4]  # of the mean and of the deviation
    np.testing.assert_array_less(degree + 1 - orders, shortfalls)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", ["quad", "triangle", "mixed"])
def test_advection_converges_at_degree_plus_one_on_distorted_periodic_meshes(shape, degree):
    def error(cells):
        mesh = write_mesh("m.msh", shape, (cells, cells)) | {"periodic": BOTH_WAYS}
        changes = {
            "equation": {"velocity": [1, 0.5]},
            "scheme": {"degree": degree},
            "time": {"end": 0.2, "integrator": "rk4"},
        }
        result, points = solve(scalar("sin(2 * pi * (x + y))", changes) | {"mesh": mesh}), 0.1 + 0.8 * SQUARE
        return np.abs(result.mean("u", points) - np.sin(2 * np.pi * (points.sum(axis=1) - 0.3))).mean()

    assert np.log2(error(16) / error(32)) > degree + 0.85


def test_the_error_in_random_space_falls_spectrally():
    x = midpoints(0, 1, 200)
    exact = statistics(np.sin(2 * np.pi * (x[:, None] - 0.5 - 0.25 * NODES)))

    def error(order):
        changes = {"random": {"z": UNIT}, "equation": {"velocity": ["1 + 0.5 * z"]}, "stochastic": {"order": order}}
        result = solve(
            scalar("sin(2 * pi * x)", changes, scheme={"degree": 7}, time={"end": 0.5, "integrator": "tsit5"})
        )
        return np.abs([result.mean("u", x), result.std("u", x)] - exact).max()

    gains = -np.diff(np.log10([error(order) for order in (1, 3, 5)]))
    assert 1.5 < gains[0] < gains[1]


def ring(s, r):
    return (1 + 0.384 * r) * np.sin(np.pi / 2 * s), (1 + 0.384 * r) * np.cos(np.pi / 2 * s)


def ring_error(shape, order, degree, cells):
    """Supersonic flow turns isentropically between two circular walls, at Mach 2.25 on the inner one."""
    define = {"r2": "x^2 + y^2", "T": "1 + 0.2 * 2.25^2 * (1 - 1 / r2)"}
    initial = {
        "density": "T^2.5",
        "velocity_x": "2.25 * y / r2",
        "velocity_y": "-2.25 * x / r2",
        "pressure": "T^3.5 / 1.4",
    }
    case = gas(
        mesh=write_mesh("m.msh", shape, (4 * cells, cells), ring, order),
        define=define,
        initial=initial,
        scheme={"degree": degree},
    )
    boundary = {"left": {"type": "dirichlet"}, "right": {"type": "outflow"}, "default": {"type": "wall"}}
    result = solve(case | {"random": {}, "boundary": boundary, "time": {"end": 2.5}})
    points = np.column_stack(ring(SQUARE[:, 0], 0.03 + 0.94 * SQUARE[:, 1]))
    return np.abs(
        result.mean("density", points) - (1 + 0.2 * 2.25**2 * (1 - 1 / (points**2).sum(axis=1))) ** 2.5
    ).mean()


@pytest.mark.parametrize(("shape", "order"), [("quad", 2), ("triangle", 2), ("quad", 3)])
def test_curved_walls_give_the_full_order_and_beat_straight_ones(shape, order):
    coarse, fine = (ring_error(shape, order, order, cells) for cells in (4, 8))
    assert np.log2(coarse / fine) > order + 0.75
    assert ring_error(shape, 1, order, 8) > 30 * fine
