"""Floods on steep and rough terrain: thin water, open boundaries, the balance, inflows, dykes and arrival times."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from studies import rivers
from studies.rivers import GRAVITY, uniform
from studies.setups import solve
from studies.timing import stepper_for
from support import assert_same_polder, changed, copy_until, gas, polder, series, slow, state_of, write_case, write_mesh

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.scheme.discretisation import Discretisation

THREE_NODES = {"method": "collocation", "nodes": 3}


def water(shape, bottom, end, length=400, width=40, cells=(20, 2), **changes):
    """Dry land between walls. Cases that keep the shape and the degree share most kernels."""
    box = {"x": [0, length], "cells": [cells[0]]}
    if shape != "line":
        box = {"x": [0, length], "y": [0, width], "cells": list(cells), "shape": shape}
    case = {
        "mesh": {"box": box},
        "equation": {"name": "shallow-water", "bottom": bottom, "manning": 0.03},
        "initial": {"height": 0},
        "boundary": {"default": "wall"},
        "time": {"end": end},
    }
    return changed(case, **changes)


def middle_stretch(shape):
    x = np.linspace(101, 301, 41)
    return x, x if shape == "line" else np.column_stack([x, np.linspace(3, 37, 41)])


def left_over(result):
    """What the balance does not explain, over the water that took part."""
    balance = result.summary["balance"]
    gained = balance["final"] - balance["initial"]
    return abs(gained - balance["sources"] - balance["boundaries"]) / max(map(abs, balance.values()))


def last_row(monitor):
    return np.genfromtxt(f"case.out/monitor-{monitor}.csv", delimiter=",", names=True)[-1]


SLOPED = [("line", 2), ("line", 1), ("mixed", 2), slow("mixed", 1), slow("mixed", 3)]


@pytest.mark.parametrize(("shape", "degree"), SLOPED)
@pytest.mark.parametrize(("slope", "discharge"), [(0.05, 1), (0.2, 0.1), (0.01, 0.01)])
def test_a_stream_finds_its_normal_depth_however_far_the_bed_drops(shape, degree, slope, discharge, request):
    if (degree, slope) == (3, 0.2):
        request.applymarker(pytest.mark.xfail(reason="in one place the discharge is off by 1.5%", strict=True))
    depth = (discharge * 0.03 / slope**0.5) ** 0.6
    ends = {"left": {"type": "inlet", "discharge": discharge}, "right": "outflow"}
    result = solve(
        water(shape, f"{slope} * (400 - x)", 1600 * depth / discharge, boundary=ends, scheme={"degree": degree})
    )
    points = middle_stretch(shape)[1]
    assert result.mean("height", points) == pytest.approx(depth, rel=0.01)
    assert result.mean("discharge_x", points) == pytest.approx(discharge, rel=0.01)


@pytest.mark.parametrize(("shape", "degree"), SLOPED)
@pytest.mark.parametrize("slope", [0.01, 0.3])
def test_steady_rain_runs_off_a_plane_by_mannings_law(shape, degree, slope):
    case = water(shape, f"{slope} * (400 - x)", 6000, source={"height": 1e-5}, scheme={"degree": degree})
    result = solve(changed(case, boundary={"right": "outflow"}))
    x, points = middle_stretch(shape)
    assert result.mean("discharge_x", points) == pytest.approx(1e-5 * x, rel=0.01)
    assert result.mean("height", points) == pytest.approx((1e-5 * x * 0.03 / slope**0.5) ** 0.6, rel=0.01)
    assert result.summary["balance"]["boundaries"] < 0 and not result.summary["warnings"]


def sheet(height, **changes):
    case = water("line", 0, 60, initial={"height": height, "velocity_x": 1}, mesh={"periodic": [["left", "right"]]})
    return changed(case | {"boundary": {}}, **changes)


@pytest.mark.parametrize("integrator", ["ssprk3", slow("rk4")])
@pytest.mark.parametrize("height", [0.01, 0.05, 2])
def test_friction_slows_a_sheet_at_the_exact_rate(height, integrator):
    expected = 1 / (1 + GRAVITY * 0.03**2 * 60 / height ** (4 / 3))
    result = solve(sheet(height, time={"integrator": integrator}))
    assert result.mean("velocity_x", [50]) == pytest.approx(expected, rel=1e-6)


def test_a_stream_gathers_speed_at_the_exact_rate():
    """From rest, u = U tanh(g S t / U), where U is the speed of uniform flow."""
    result = solve(water("line", "-0.01 * x", 12, initial={"height": 0.2}))
    fastest = 0.2 ** (2 / 3) * 0.1 / 0.03
    assert result.mean("velocity_x", [200]) == pytest.approx(fastest * np.tanh(GRAVITY * 0.12 / fastest), rel=2e-3)


def test_rain_on_rough_triangles_shows_no_false_speed_at_their_corners():
    """By Manning's law, even the deepest water on the steepest slope is slower than 1 m/s."""
    case = {
        "mesh": {"box": {"x": [0, 120], "y": [0, 80], "cells": [12, 8], "shape": "triangle"}},
        "equation": {"name": "shallow-water", "bottom": "x / 25 + abs(y - 37) / 20 + 0.1 * sin(x / 3) * sin(y / 4)"},
        "source": {"height": "0.05 / 3600"},
        "initial": {"height": 0},
        "boundary": {"default": "outflow"},
        "variables": {"speed": "hypot(velocity_x, velocity_y)"},
        "time": {"end": 400},
        "output": {"peaks": ["speed"]},
    }
    frsg_mpi.run(changed(case, equation={"manning": 0.03}), quiet=True)
    fields = series("case.out")[-1][1]
    assert 0.2 < fields["fields/speed_mean"].max() <= fields["fields/peak_speed_mean"].max() < 1.5


def test_water_that_soaks_away_takes_its_momentum():
    result = solve(sheet(0.1, source={"height": -1.5e-3}, equation={"manning": 0}))
    assert result.mean("height", [50]) == pytest.approx(0.01) and result.mean("velocity_x", [50]) == pytest.approx(1)


def test_a_receding_shore_leaves_no_false_peak_speed():
    """Thacker's plane surface: all water moves alike, at 2 m/s at most."""
    case = water("line", "10 * (x / 3000)^2", 1345.7, mesh={"box": {"x": [-5000, 5000], "cells": [100]}})
    case |= {"initial": {"surface": "9.796126 - 0.000951895 * x"}, "variables": {"speed": "abs(velocity_x)"}}
    result = solve(changed(case, equation={"manning": 0}, output={"peaks": ["speed"]}))
    peaks = result.mean("peak_speed", np.linspace(2500, 3300, 81))
    assert peaks.min() > 1.5 and peaks.max() < 3


def rough_case(seed, shape, degree, kinds):
    """Hills, pits and cliffs, each of about an element's size."""
    generator = np.random.default_rng(seed)
    waves = generator.uniform([0.1, -0.5, -0.5, 0], [1.5, 0.5, 0.5, 6], (5, 4))
    bottom = " + ".join(f"{a} * sin({b} * x + {c} * y + {d})" for a, b, c, d in waves)
    bottom += f" + {generator.uniform(-0.2, 0.2)} * x + (x > {generator.uniform(10, 50)}) + 300"
    conditions = {
        "wall": "wall",
        "outflow": "outflow",
        "inlet": {"type": "inlet", "flow": "0.02 * t"},
        "strip": {"type": "inlet", "discharge": 0.05},
        "outlet": {"type": "outlet", "surface": 301},
        "dirichlet": {"type": "dirichlet", "height": 0.3, "velocity_x": 0.5},
        "farfield": {"type": "farfield", "surface": 300.5},
    }
    case = water(
        shape, bottom, 60, 60, 40, (7, 5), scheme={"degree": degree}, source={"height": "2e-3 * (t < 40) - 3e-4"}
    )
    case["boundary"] = {
        name: conditions[kind] for name, kind in zip(("left", "right", "bottom", "top"), kinds, strict=False)
    }
    point = generator.uniform(1, 39, 2)[: 1 if shape == "line" else 2].tolist()
    return changed(case, inflow={"spring": {"point": point, "flow": "t / 72"}}, output={"every": 10})


ROUGH = [("line", 0), ("line", 3), ("mixed", 1), ("mixed", 2), slow("mixed", 0), slow("mixed", 3), slow("line", 1)]


@pytest.mark.parametrize(("shape", "degree"), ROUGH)
def test_the_balance_closes_on_rough_terrain_with_every_boundary(shape, degree):
    kinds = ["inlet", "outflow", "outlet", "dirichlet", "farfield", "strip", "wall", "outflow"]
    count = 2 if shape == "line" else 4
    for seed in range(len(kinds) // count):
        result = solve(rough_case(seed, shape, degree, kinds[seed * count : (seed + 1) * count]))
        assert left_over(result) < 1e-10
        assert result.summary["balance"]["final"] == pytest.approx(result.integral("height"), rel=1e-12)


@pytest.mark.parametrize(("shape", "degree"), ROUGH)
def test_an_outflow_from_a_dry_start_lets_nothing_in(shape, degree):
    sides = ["left", "right", "bottom", "top"][: 2 if shape == "line" else 4]
    for seed in range(3):
        case = rough_case(seed, shape, degree, ["outflow"] * len(sides)) | {"source": {"height": 2e-3}}
        case["monitor"] = {name: {"type": "mass-flow", "boundaries": [name], "steps": 1} for name in sides}
        result = frsg_mpi.run(case, quiet=True, overwrite=True)
        given = 2e-3 * 60 * 60 * (1 if shape == "line" else 40) + 25
        assert result.summary["balance"]["sources"] == pytest.approx(given, rel=1e-12)
        assert result.integral("height") < given
        for name in sides:
            assert np.loadtxt(f"case.out/monitor-{name}.csv", delimiter=",", skiprows=1)[:, 2].min() > -1e-14


def test_a_wet_outflow_that_feeds_the_domain_is_warned_of():
    case = water("line", "0.05 * (400 - x)", 300, initial={"height": 0.1}, boundary={"left": "outflow"})
    assert "came in through the outflow" in solve(case).summary["warnings"][0]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"stochastic": {"method": "adaptive", "order": 5}},
        {"stochastic": {"method": "sparse-grid", "tolerance": 0.05}},
        slow({"equation": {"axisymmetric": True}, "source": {"density": "0.1 * x"}}),
        slow({"time": {"integrator": "bs3", "tolerance": 1e-4}, "source": {"density": "0.1 * z^2"}}),
    ],
    ids=["galerkin", "adaptive", "sparse grid", "axis", "error control"],
)
def test_every_run_in_time_keeps_its_balance(changes):
    result = solve(gas(changes, boundary={"left": "farfield", "right": "outflow"}))
    assert left_over(result) < 1e-12 and abs(result.summary["balance"]["boundaries"]) > 1e-6


def test_a_flood_prints_its_balance(capfd):
    assert main([write_case(water("line", 0, 10, source={"height": 1e-3}))]) == 0
    assert "water: 0 at the start, +4 from sources, +0 through boundaries, 4 at the end" in capfd.readouterr().out


def test_a_monitor_reports_the_flow_over_a_brink():
    ends = {"left": {"type": "inlet", "discharge": 0.5}, "right": "outflow"}
    case = water("line", "0.001 * (200 - x)", 3000, 200, boundary=ends)
    result = frsg_mpi.run(case | {"monitor": {"out": {"type": "mass-flow", "boundaries": ["right"]}}}, quiet=True)
    assert last_row("out")["mass_flow_mean"] == pytest.approx(0.5, rel=0.01)
    assert result.quantity("out", "mass_flow").mean() == pytest.approx(0.5, rel=0.01)


def test_a_closed_basin_settles_at_the_level_of_its_volume():
    case = water("line", "0.01 * x", 0, 100, time={"steady": True}) | {"initial": {"surface": "where(x < 30, 5, 1.5)"}}
    result = solve(case)
    assert result.summary["converged"] and result.integral("height") == pytest.approx(205, rel=1e-11)
    assert result.mean("surface", [10, 50, 90]) == pytest.approx(2.55, rel=1e-4)


def test_still_water_pushes_on_a_dam():
    case = water("mixed", "100 - 0.1 * x", 1, 100, 10) | {"initial": {"surface": 95}}
    result = solve(case | {"monitor": {"dam": {"type": "force", "boundaries": ["right"]}}})
    assert result.quantity("dam", "force_x").mean() == pytest.approx(GRAVITY * 5**2 / 2 * 10)


def test_a_total_flow_fills_the_wet_section_and_leaves_the_banks_dry():
    ends = {"left": {"type": "inlet", "flow": "20 * share"}, "right": "outflow"}
    case = water("mixed", "0.001 * (400 - x) + abs(y - 50) / 5", 600, 400, 100, (20, 10), boundary=ends)
    case |= {"random": {"share": uniform(0.9, 1.1)}, "stochastic": {"method": "collocation", "nodes": 2}}
    case |= {"monitor": {"in": {"type": "mass-flow", "boundaries": ["left"]}}, "output": {"peaks": ["height"]}}
    result = frsg_mpi.run(case, quiet=True)
    assert (last_row("in")["mass_flow_mean"], last_row("in")["mass_flow_std"]) == pytest.approx((-20, 2 / 3**0.5))
    assert result.mean("peak_height", [[1, 5], [1, 25], [1, 95]]) == pytest.approx(0, abs=1e-5)
    # Uniform flow in this V is 1.84 m deep.
    assert result.mean("surface", [[1, 49], [10, 49], [19, 49]]) - 0.39 == pytest.approx(1.84, rel=0.06)


@pytest.mark.parametrize("method", [THREE_NODES, slow({"order": 2})], ids=["collocation", "galerkin"])
def test_an_inflow_brings_all_its_water(method):
    springs = {"a": {"point": [106, 16], "flow": "q * t / 50"}, "b": {"point": [399, 39], "flow": 1}}
    case = water("mixed", 0, 100, inflow=springs, random={"q": uniform(8, 12)}, stochastic=method)
    case |= {"initial": {"height": 0.5 * ("order" in method)}, "monitor": {"all": {"type": "integral"}}}
    result = solve(case)
    volume = result.quantity("all", "height")
    assert volume.mean() - result.summary["balance"]["initial"] == pytest.approx(1100, rel=1e-10)
    assert volume.std() == pytest.approx(200 / 3**0.5, rel=1e-9)


def behind_a_dyke(shape, line, level, end=400, **changes):
    """A lake is held at a level on the left, and the land on the right falls away."""
    ends = {"left": {"type": "outlet", "surface": level}, "right": "outflow"}
    case = water(shape, "-0.05 * max(0, x - 75)", end, 120, 40, (12, 4), boundary=ends)
    case |= {"initial": {"surface": f"where(x < 20, {level}, -9)"}, "dyke": {"levee": {"line": line, "crest": 3}}}
    return changed(case, {"monitor": {"out": {"type": "mass-flow", "boundaries": ["right"]}}}, **changes)


def weir_flow(result, point, length):
    """The broad-crested weir's, for the head at a point."""
    head = result.mean("surface", point) + result.mean("velocity_x", point) ** 2 / (2 * GRAVITY) - 3
    return length * (2 / 3 * head[0]) ** 1.5 * GRAVITY**0.5


@pytest.mark.parametrize(
    ("shape", "line", "length"),
    [
        ("line", 53, 1),
        ("mixed", [[55, 0], [55, 40]], 40),
        ("mixed", [[35, 0], [70, 40]], np.hypot(35, 40)),
        ("mixed", [[70, 40], [42, 21], [66, 0]], np.hypot(28, 19) + np.hypot(24, 21)),
    ],
    ids=["line", "straight", "oblique", "bent"],
)
def test_a_dyke_overflows_like_a_weir_however_it_lies_on_the_mesh(shape, line, length):
    result = frsg_mpi.run(behind_a_dyke(shape, line, 3.4, 900), quiet=True)
    point = [25] if shape == "line" else [[25, 20]]
    assert last_row("out")["mass_flow_mean"] == pytest.approx(weir_flow(result, point, length), rel=0.05)


def test_a_drowned_weir_passes_what_the_drop_allows():
    case = behind_a_dyke("line", 53, 4, 900, equation={"bottom": 0, "manning": 0})
    case = changed(
        case, initial={"surface": "where(x < 50, 4, 3.9)"}, boundary={"right": {"type": "outlet", "surface": 3.9}}
    )
    result = frsg_mpi.run(case, quiet=True)
    drop = 0.1 + result.mean("velocity_x", [25])[0] ** 2 / (2 * GRAVITY)
    assert last_row("out")["mass_flow_mean"] == pytest.approx(0.9 * np.sqrt(2 * GRAVITY * drop), rel=0.02)


def test_nothing_passes_below_an_uncertain_crest():
    mesh = write_mesh("m.msh", "mixed", (9, 7), lambda x, y: (120 * x + 9 * np.sin(9 * y) * x * (1 - x), 40 * y))
    dyke = {"levee": {"line": [[35, -1], [70, 41]], "crest": "3.5 + 3 * error"}}
    case = behind_a_dyke("mixed", [], 2.7, 400, random={"error": uniform(-0.6, 0.6)}, stochastic=THREE_NODES)
    rising = {"left": {"type": "outlet", "surface": "2.7 * sin(min(t, 300) * pi / 600)^2 + 1e-3"}}
    case = changed(case, initial={"surface": -9}, boundary=rising, output={"peaks": ["height"]})
    result = solve(case | {"mesh": mesh, "dyke": dyke})
    low, middle = (result.realization("peak_height", [[100, 20]], error=error) for error in (-0.6 * 0.6**0.5, 0))
    assert low > 0.01 and middle == pytest.approx(0, abs=1e-11)


def test_a_dyke_comes_from_a_file_and_resumes_only_with_it():
    def write_line(x):
        line = {"type": "LineString", "coordinates": [[x, 0], [x, 40]]}
        Path("dyke.geojson").write_text(json.dumps({"type": "Feature", "geometry": line, "properties": {}}))

    write_line(55)
    case = behind_a_dyke("mixed", "dyke.geojson", 3.4, 20)
    typed = solve(behind_a_dyke("mixed", [[55, 0], [55, 40]], 3.4, 20))
    assert frsg_mpi.run(case, quiet=True).integral("height") == typed.integral("height")
    write_line(75)
    with pytest.raises(frsg_mpi.InputError, match=r"dyke\.levee holds other numbers"):
        frsg_mpi.run(case, resume=True)


EMBANKMENT = "max(0, min(3, 4 - abs(x - 210) / 5))"


@pytest.mark.parametrize(
    "bottom", ["sin(x / 40)", "abs(y - 17) + x / 100", "3 * (x > 205)", "5 * (hypot(x - 205, y - 25) < 4)"]
)
def test_gentle_ridges_valleys_cliffs_and_knolls_get_no_warning(bottom, capfd):
    assert main(["check", write_case(water("mixed", bottom, 1, scheme={"degree": 1}))]) == 0
    assert "[dyke]" not in capfd.readouterr().out


def test_an_arrival_time_has_every_statistic():
    """In Ritter's wave the height h travels at 2 √(g H) − 3 √(g h)."""
    result = solve(changed(rivers.RITTER, output={"arrival": {"height": 0.5}}))
    x, depths = np.array([5.0, 15.0]), np.linspace(8, 12, 1001)
    times = x[:, None] / (2 * np.sqrt(GRAVITY * depths) - 3 * np.sqrt(GRAVITY * 0.5))
    assert result.mean("arrival_time", x) == pytest.approx(times.mean(axis=1), rel=0.03)
    assert result.std("arrival_time", x[1:]) == pytest.approx(times[1].std(), rel=0.1)
    assert result.quantile("arrival_time", x, 0.9) == pytest.approx(np.quantile(times, 0.9, axis=1), rel=0.03)
    assert result.exceedance("arrival_time", x[1:], np.median(times[1])) == pytest.approx(0.5, abs=0.1)
    assert result.mean("arrival_time", [-20.0, 45.0]) == pytest.approx([0, 2], abs=1e-12)
    assert result.sobol("arrival_time", x)["depth"][0] == pytest.approx(1)


def test_dry_land_is_left_out_and_no_bit_changes(monkeypatch):
    case = water("mixed", "0.3 * sin(x / 9) * cos(y / 7) - x / 50", 1, 400, 300, (40, 30))
    case = changed(case, inflow={"spring": {"point": [30, 150], "flow": 40}}, random={"z": uniform(0, 1)})
    case = changed(case, initial={"height": "z * (hypot(x - 90, y - 60) < 25)"}, stochastic=THREE_NODES)
    thrifty = stepper_for(case)
    monkeypatch.setattr(Discretisation, "_find_wet_region", lambda _: None)
    thorough = stepper_for(case)
    for stepper in (thrifty, thorough):
        while stepper.clock.time < 20:
            stepper.advance(20)
    for ours, theirs in zip(state_of(thrifty.scheme), state_of(thorough.scheme), strict=True):
        assert np.array_equal(ours, theirs)
    worked_on = [sum(work.cuts[-1] for work in stepper.scheme.plan.updated) for stepper in (thrifty, thorough)]
    assert worked_on[0] < 0.7 * worked_on[1]


@pytest.mark.parametrize("snapshot", [1, 7], ids=["mostly dry", "overflowing"])
def test_a_polder_is_resumed_to_the_same_monitors_and_balance(snapshot):
    frsg_mpi.run(polder(), output="whole", quiet=True)
    copy_until("whole", "case.out", snapshot)
    assert frsg_mpi.run(polder(), resume=True, quiet=True).summary["started_from"]["time"] == 10 * snapshot
    assert_same_polder("case.out", "whole")


def test_an_arrival_time_is_plotted_and_exported():
    """Rain of z mm/s on level ground stands 5 mm deep after 5 / z seconds."""
    case = water("mixed", 0, 10, source={"height": "z / 1000"}, random={"z": uniform(1, 2)}, stochastic=THREE_NODES)
    frsg_mpi.run(changed(case, time={"dt": 0.02}, output={"arrival": {"height": 0.005}}), quiet=True)
    asked = ["case.out", "--variable", "arrival_time", "--output"]
    assert main(["plot", *asked, "arrival.png"]) == 0
    assert main(["export", *asked, "arrival.csv", "--line", "1", "1", "399", "39"]) == 0
    times = np.genfromtxt("arrival.csv", delimiter=",", names=True)["arrival_time_mean"]
    assert Path("arrival.png").stat().st_size and times == pytest.approx(5 * np.log(2), abs=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inflow": {"a": {"point": [500, 5], "flow": 1}}}, r"inflow.a.point: .* outside the mesh"),
        ({"inflow": {"a": {"point": [5, 5], "flow": -1}}}, "inflow.a.flow: it is -1 .*0 or more"),
        ({"inflow": {"a": {"point": [5, 5], "flow": "x"}}}, "inflow.a.flow: .*cannot depend on x"),
        ({"boundary": {"left": {"type": "inlet", "flow": 1, "discharge": 1}}}, "boundary.left: .*not both"),
        ({"dyke": {"a": {"line": [[500, 0], [500, 9]], "crest": 1}}}, "dyke.a.line: it passes between no two"),
        ({"dyke": {"a": {"line": [[50, 0]], "crest": 1}}}, "dyke.a.line: give two or more points"),
        ({"dyke": {"a": {"line": [["a", 0]], "crest": 1}}}, "dyke.a.line: must be a list of points"),
        ({"dyke": {"a": {"line": [[50, 0], [50, 40]], "crest": "log(y - 20)"}}}, "dyke.a.crest: it is nan"),
        ({"output": {"arrival": {"depth": 1}}}, "output.arrival: unknown variable 'depth'"),
        ({"output": {"arrival": {}}}, "arrival takes one variable"),
        ({"output": {"arrival": {"height": 1}}, "time": {"steady": True}}, "output.arrival: a steady run"),
    ],
)
def test_a_bad_inflow_dyke_or_arrival_gets_one_message(changes, message, capfd):
    assert main(["check", write_case(changed(water("mixed", 0, 1), changes))]) == 2
    errors = capfd.readouterr().err
    assert re.search(message, errors) and errors.count("\n") == 1 and not Path("case.out").exists()


def test_a_gas_takes_no_dyke():
    with pytest.raises(frsg_mpi.InputError, match="dyke: only the built-in shallow-water"):
        solve(gas(dyke={"a": {"line": [[0.5, 0], [0.5, 1]], "crest": 1}}))


@pytest.mark.parametrize("degree", [1, 2])
def test_an_arrival_time_is_not_invented_beside_points_that_still_wait(degree):
    """The water rises evenly on a slope, and is first 0.1 deep at x at the time 100 + 25 x."""
    case = water("line", "x / 40", 600, 80, cells=(4, 1), scheme={"degree": degree})
    case = changed(case, boundary={"left": {"type": "outlet", "surface": "t / 1000"}})
    x = np.linspace(0.1, 39.9, 80)
    arrivals = solve(changed(case, output={"arrival": {"height": 0.1}})).mean("arrival_time", x)
    assert arrivals.min() > 100 and (arrivals[x > 25] == 600).all()
