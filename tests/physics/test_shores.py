"""Floods with an edge that the mesh does not follow, against the laws of weirs and of uniform flow."""

import numpy as np
import pytest
from scipy.optimize import brentq
from studies.budgets import verified
from studies.rivers import uniform
from studies.setups import solve
from support import changed

import frsg_mpi
from frsg_mpi.errors import InputError

WEIR = (2 / 3) ** 1.5 * 9.81**0.5
# All have about as many unknowns. Triangles of degree 2 pass less through the alley: see the limits in docs/flood.md.
SCHEMES = pytest.mark.parametrize(
    ("shape", "degree", "finer"), [("quad", 2, 1), ("triangle", 2, 0.866), ("quad", 1, 1.5), ("triangle", 1, 1.225)]
)


def flood(size, spacing, scheme, bottom, manning, end, **tables):
    shape, degree, finer = scheme
    cells = [round(finer * length / spacing) for length in size]
    case = {
        "mesh": {"box": {"x": [0, size[0]], "y": [0, size[1]], "cells": cells, "shape": shape}},
        "equation": {"name": "shallow-water", "bottom": bottom, "manning": manning},
        "scheme": {"degree": degree},
        "boundary": {"default": "wall"},
        "time": {"end": end},
    }
    return changed(case, **{"initial": {"height": 0}} | tables)


def grid(width, height):
    return np.stack(np.meshgrid(np.arange(0.5, width), np.arange(0.5, height)), axis=-1).reshape(-1, 2)


def alley(scheme):
    """Finite volumes at a tenth of the spacing, on a mesh that follows the houses, give 0.57."""
    ends = {"left": {"type": "inlet", "flow": 3}, "right": "outflow"}
    houses = "3 * (x > 30 and x < 40 and abs(y - 15) > 2.5)"
    return flood((60, 30), 5, scheme, houses, 0.02, 700, boundary=ends)


@SCHEMES
def test_an_alley_that_straddles_a_face_passes_its_flow(shape, degree, finer):
    result = solve(alley((shape, degree, finer)))
    known_miss = (shape, degree) == ("triangle", 2)
    assert result.mean("height", [[12, 12]]) == pytest.approx(0.57, rel=0.18 if known_miss else 0.15)


@SCHEMES
def test_a_creek_two_elements_wide_flows_at_its_normal_depth(shape, degree, finer):
    across = np.linspace(-5, 5, 2001)
    bed = np.clip((np.abs(across) - 2) / 2, 0, 1.5)
    depth = brentq(lambda level: 0.002**0.5 / 0.035 * 10 * np.mean((level - bed).clip(0) ** (5 / 3)) - 6, 0, 2)
    define = {"s": "(y - 10) * 0.948683 - x * 0.316228", "l": "x * 0.948683 + (y - 10) * 0.316228"}
    ends = {"left": {"type": "inlet", "flow": 6}, "right": {"type": "outlet", "surface": f"{depth} - 0.002 * l"}}
    bottom = "max(0, min(1.5, (abs(s) - 2) / 2)) - 0.002 * l"
    result = solve(flood((120, 60), 5, (shape, degree, finer), bottom, 0.035, 350, define=define, boundary=ends))
    along = np.linspace(20, 110, 50)
    levels = result.mean("surface", np.column_stack([along * 0.948683, 10 + along * 0.316228])) + 0.002 * along
    assert levels.mean() == pytest.approx(depth, rel=0.12)


@SCHEMES
def test_rain_gathers_in_a_gully_within_one_element(shape, degree, finer):
    """In a V with sides of 1 in 10, Manning's law gives Q = 7.5 √S / n · depth^(8/3)."""
    bottom, rain = "0.1 * abs(y - 47) - 0.01 * x", 50 / 3.6e6
    tables = {"boundary": {"right": "outflow"}, "source": {"height": rain}}
    result = solve(flood((200, 100), 10, (shape, degree, finer), bottom, 0.03, 1800, **tables))
    depth = (rain * 150 * 100 * 0.03 / 7.5 / 0.1) ** (3 / 8)
    section = np.column_stack([np.full(401, 150.0), np.linspace(37, 57, 401)])
    assert result.mean("height", section).max() == pytest.approx(depth, rel=0.2)


@SCHEMES
def test_a_pond_has_one_level_all_round_a_house(shape, degree, finer):
    house = "3 * (abs(0.94 * (x - 31) + 0.34 * (y - 29)) < 8 and abs(0.94 * (y - 29) - 0.34 * (x - 31)) < 6)"
    tables = {"initial": {"surface": 0.4}, "inflow": {"a": {"point": [5, 5], "flow": 0.1 * (3600 - 192) / 300}}}
    result = solve(flood((60, 60), 10, (shape, degree, finer), house, 0.03, 300, **tables))
    points = grid(60, 60)
    x, y = (points - [31, 29]).T
    is_house = (np.abs(0.94 * x + 0.34 * y) < 8) & (np.abs(0.94 * y - 0.34 * x) < 6)
    heights = result.mean("height", points)
    assert heights[is_house].max() == 0
    assert np.quantile(np.abs(heights[~is_house] - 0.5), 0.999) < 0.05


@SCHEMES
def test_an_embankment_narrower_than_an_element_holds_its_water(shape, degree, finer):
    tables = {"define": {"s": "x - 80 - 0.3 * y"}, "initial": {"surface": "where(s < 0, 1, -1)"}}
    result = solve(flood((200, 100), 10, (shape, degree, finer), "2 * (abs(s) < 4)", 0.03, 100, **tables))
    assert result.mean("height", grid(60, 100) + np.array([130, 0])).max() == 0


@SCHEMES
def test_a_lake_that_ends_at_an_oblique_dyke_stays_there(shape, degree, finer):
    tables = {
        "dyke": {"d": {"line": [[83, 0], [120, 100]], "crest": 3}},
        "initial": {"surface": "where(x < 83 + 0.37 * y, 2, -1)"},
    }
    result, points = solve(flood((200, 100), 10, (shape, degree, finer), 0, 0.03, 20, **tables)), grid(200, 100)
    beyond = points[:, 0] - 83 - 0.37 * points[:, 1]
    points, beyond = points[np.abs(beyond) > 0.01], beyond[np.abs(beyond) > 0.01]
    assert result.mean("height", points) == pytest.approx(2.0 * (beyond < 0), abs=1e-10)


@SCHEMES
def test_oblique_flood_walls_add_no_roughness(shape, degree, finer):
    ground, width = "-0.001 * (x * 0.948683 + y * 0.316228)", 40 * 0.948683
    walls = {name: {"line": [[0, y], [150, y + 50]], "crest": 9} for name, y in (("south", 10), ("north", 50))}
    ends = {
        "in": {"type": "inlet", "flow": width * 0.001**0.5 / 0.03, "where": "x < 1e-3 and y > 10 and y < 50"},
        "out": {"type": "outlet", "slope": 0.001, "where": "x > 149.999 and y > 60 and y < 100"},
    }
    result = solve(flood((150, 110), 10, (shape, degree, finer), ground, 0.03, 700, dyke=walls, boundary=ends))
    assert result.mean("height", [[45, 45], [105, 65]]) == pytest.approx(1, rel=0.04)


def breached(scheme, crest, **tables):
    tables |= {
        "dyke": {"levee": {"line": [[100, 0], [100, 100]], "crest": crest}},
        "initial": {"surface": "where(x < 100, 2, -1)"},
        "boundary": {"left": "farfield", "right": "outflow"},
        "monitor": {"q": {"type": "mass-flow", "boundaries": ["left"], "steps": 500}},
    }
    return flood((200, 100), 10, scheme, 0, 0.03, 200, **tables)


@SCHEMES
def test_a_breach_has_its_true_width(shape, degree, finer):
    result = solve(breached((shape, degree, finer), "where(abs(y - 50) < 1.5, 1, 3)"))
    head = result.mean("surface", [[70, 50]])[0] - 1
    assert -result.quantity("q.mass_flow").mean() == pytest.approx(WEIR * 3 * head**1.5, rel=0.1)


def test_a_breach_of_uncertain_width_opens_in_time():
    random = {"random": {"w": uniform(3, 9)}, "stochastic": {"method": "collocation", "nodes": 3}}
    case = breached(("quad", 2, 1), "where(abs(y - 50) < w / 2 and t > 50, 1, 3)", **random)
    assert solve(changed(case, time={"end": 49})).mean("height", [[105, 50]]) == 0
    flow = solve(case).quantity("q.mass_flow")
    assert flow.std() == pytest.approx(WEIR * 6 / 12**0.5, rel=0.15)


def river(start, end, outlet):
    """From one normal depth to another."""
    first, last = (depth ** (5 / 3) * 0.001**0.5 / 0.03 for depth in (start, end))
    return {
        "mesh": {"box": {"x": [0, 1000], "cells": [20]}},
        "equation": {"name": "shallow-water", "bottom": "-0.001 * x", "manning": 0.03},
        "initial": {"height": start, "velocity_x": first / (start or 1)},
        "boundary": {
            "left": {"type": "inlet", "discharge": f"{first} + {last - first} * min(1, t / 600)"},
            "right": outlet,
        },
        "time": {"end": 7000},
    }


@pytest.mark.parametrize(("start", "end"), [(2, 0.5), (0.5, 2), (0, 1)])
@pytest.mark.parametrize("outlet", ["outflow", {"type": "outlet", "slope": 0.001}])
def test_a_river_leaves_at_its_normal_depth(start, end, outlet):
    assert solve(river(start, end, outlet)).mean("height", [[500], [990]]) == pytest.approx(end, rel=0.01)


@pytest.mark.parametrize("start", [0, 2])
def test_an_outlet_follows_its_rating(start):
    result = solve(river(start, 1, {"type": "outlet", "rating": "0.3 + 0.5 * flow**0.6"}))
    assert result.mean("surface", [[1000]]) == pytest.approx(0.3 + 0.5 * (0.001**0.5 / 0.03) ** 0.6, abs=0.005)


def test_a_lake_on_a_slope_does_not_drain_through_an_outflow():
    case = river(0, 0, "outflow") | {"initial": {"surface": -0.5}, "time": {"end": 500}}
    assert solve(case).mean("surface", [[700], [990]]) == pytest.approx(-0.5, abs=1e-10)


def test_a_normal_depth_needs_friction():
    case = river(1, 1, {"type": "outlet", "slope": 0.001}) | {"equation": {"name": "shallow-water"}}
    with pytest.raises(InputError, match=r"boundary.right.slope: .*add manning"):
        solve(case)


def test_a_rating_may_be_uncertain():
    case = river(1, 1, {"type": "outlet", "rating": "datum + 0.5 * flow**0.6"})
    result = solve(changed(case, random={"datum": uniform(0.2, 0.4)}, stochastic={"method": "collocation", "nodes": 2}))
    assert result.std("surface", [[1000]]) == pytest.approx(0.2 / 12**0.5, rel=0.02)


@pytest.mark.parametrize("refine", [0, 1])
def test_a_start_from_running_rain_keeps_its_volume(refine):
    bottom = "0.02 * x + 0.4 * sin(x / 4) * cos(y / 3) + 3 * (abs(x - 37) < 7 and abs(y - 52) < 9)"
    case = flood((100, 100), 10, ("quad", 2, 1), bottom, 0.03, 300)
    frsg_mpi.run(case | {"source": {"height": 1e-4}}, output="rain", quiet=True)
    later = changed(case, mesh={"refine": refine}, time={"end": 1}) | {"initial": {"from": "rain"}}
    assert frsg_mpi.run(later, quiet=True).integral("height") == pytest.approx(300, rel=1e-3)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("ahead", [0.1, 0.02])
def test_a_strong_bore_on_terrain_hardly_overshoots(degree, ahead):
    case = river(1, 1, "wall") | {"initial": {"height": f"where(x < 30, 1, {ahead})"}, "boundary": {"default": "wall"}}
    case |= {"mesh": {"box": {"x": [0, 100], "cells": [100]}}, "scheme": {"degree": degree}, "time": {"end": 9}}
    result = solve(changed(case, equation={"manning": 0}, output={"peaks": ["height"]}))
    x = np.linspace(45, 52, 400)
    behind = np.median(result.mean("height", x))
    assert result.mean("peak_height", x).max() - behind < 0.2 * (behind - ahead)


@pytest.mark.parametrize("cells", [[6, 3], [10, 5]])
def test_verify_sees_the_error_of_an_alley(cells):
    case = alley(("quad", 2, 1)) | {"monitor": {"g": {"type": "probe", "point": [12, 12], "steps": 1000}}}
    reported = verified(changed(case, mesh={"box": {"cells": cells}}), "out")[1]["quantities"]["g.height"]["mean"]
    assert 0.7 < reported["total"] / abs(reported["value"] - 0.57) < 4
