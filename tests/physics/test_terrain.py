"""Shallow water on terrain and on dry land, and peaks."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from studies import exact, rivers
from studies.rivers import uniform
from studies.setups import example, solve
from support import assert_same_series, changed, command, write_case, write_mesh

import frsg_mpi
from frsg_mpi.cli.main import main

POINTS = np.stack(np.meshgrid(*[exact.midpoints(0.06, 0.94, 25)] * 2), axis=-1).reshape(-1, 2)
THREE_NODES = {"method": "collocation", "nodes": 3}
LAKE = {
    "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [10, 10], "shape": "mixed"}},
    "equation": {"name": "shallow-water", "bottom": "top * exp(-20 * ((x - 0.5)^2 + (y - 0.5)^2))"},
    "random": {"top": uniform(0.4, 1)},
    "initial": {"surface": 0.5},
    "boundary": {"default": "wall"},
    "stochastic": THREE_NODES,
    "time": {"end": 0.3},
}
RITTER = changed(rivers.RITTER, output={"peaks": ["height"]})
VALLEY = {  # on a line, so that it shares the kernels of the dam break
    "data": {"bed": {"file": "bed.csv"}, "gauge": {"file": "gauge.csv"}},
    "mesh": {"box": {"x": [0, 100], "cells": [25]}},
    "equation": {"name": "shallow-water", "bottom": "bed(x) + silt * x / 100", "manning": 0.03},
    "random": {"silt": uniform(-0.1, 0.1), "storm": uniform(0.8, 1.2)},
    "initial": {"height": 0},
    "boundary": {"left": {"type": "inlet", "discharge": "storm * gauge(t)"}, "right": "wall"},
    "stochastic": {"tolerance": 0.05},
    "time": {"end": 40},
    "output": {"peaks": ["height"], "every": 20},
}


@pytest.fixture
def valley():
    Path("bed.csv").write_text("x,z\n0,502\n40,501\n60,501.2\n100,500\n")
    Path("gauge.csv").write_text("t,q\n0,0\n10,1\n20,0\n1000,0\n")
    return VALLEY


def run(case, **options):
    return frsg_mpi.run(case, quiet=True, **options)


def largest_discharge(result):
    names = [name for name in result.variables if name.startswith("discharge")]
    return max((np.abs(result.mean(name, POINTS)) + result.std(name, POINTS)).max() for name in names)


@pytest.mark.parametrize("is_curved", [False, True], ids=["straight", "curved"])
@pytest.mark.parametrize("datum", [0, 500])
def test_a_lake_with_an_island_stays_at_rest_on_quads_and_triangles(is_curved, datum):
    case = changed(LAKE, equation={"bottom": f"{datum} + {LAKE['equation']['bottom']}"})
    case = changed(case, initial={"surface": datum + 0.5})
    result = solve(case | {"mesh": write_mesh("lake.msh", "mixed", (10, 10), order=2)} if is_curved else case)
    assert result.summary["rhs_evaluations"] > 150 and largest_discharge(result) < 1e-13 * (1 + datum)
    assert result.realization("height", [[0.51, 0.51]], top=0.7 + 0.3 * 0.6**0.5) == pytest.approx(0, abs=1e-12)
    assert result.mean("surface", [[0.1, 0.1]]) == pytest.approx(datum + 0.5, abs=1e-11)


def test_thackers_bowl_keeps_its_volume_and_its_step():
    coarse, result = solve(rivers.thacker("mixed", 20, turns=0.75)), run(rivers.thacker("mixed", 40, turns=0.75))
    assert rivers.thacker_error(result) < min(0.008, rivers.thacker_error(coarse) / 2.5)
    assert result.integral("height") == pytest.approx(frsg_mpi.load("case.out", 0).integral("height"), rel=1e-12)
    assert result.integral("height") == pytest.approx(0.05 * np.pi, rel=2e-3)
    fastest = 0.5 * rivers.FREQUENCY + (0.1 * rivers.GRAVITY) ** 0.5
    assert result.summary["steps"] < 25 * result.time * fastest / (4 / 40)


@pytest.fixture(scope="module")
def dam_break():
    return solve(RITTER)


def test_a_dam_breaks_on_a_dry_bed(dam_break):
    assert max(rivers.ritter_errors(dam_break)) < 0.01
    assert dam_break.integral("height") == pytest.approx(500, rel=1e-12)
    assert dam_break.mean("height", [49.0]) == 0 and dam_break.summary["rejected_steps"] < 5


def test_a_peak_has_every_statistic(dam_break):
    """Below the dam the water only rises, and above it only falls."""
    x, depths = np.array([2.0, 5.0, 10.0]), exact.midpoints(8, 12, 1000)
    peaks = rivers.ritter_height(x[:, None], depths)
    assert dam_break.mean("peak_height", x) == pytest.approx(peaks.mean(axis=1), rel=0.01)
    assert dam_break.std("peak_height", x) == pytest.approx(peaks.std(axis=1), rel=0.02)
    assert dam_break.quantile("peak_height", x, 0.9) == pytest.approx(np.quantile(peaks, 0.9, axis=1), rel=0.01)
    assert dam_break.exceedance("peak_height", x, 2.5) == pytest.approx((peaks > 2.5).mean(axis=1), abs=0.02)
    assert dam_break.realization("peak_height", [-10.0], depth=9) == pytest.approx(9, rel=0.005)
    assert dam_break.sobol("peak_height", [10.0])["depth"][0] == pytest.approx(1)
    assert dam_break.exceedance("peak_height", [49.0], 0) == 0


@pytest.mark.parametrize(
    "method",
    [
        THREE_NODES,
        {"method": "sparse-grid", "tolerance": 0.02},
        {"method": "quasi-monte-carlo", "samples": 64},
        {"method": "monte-carlo", "samples": 64, "batch": 40},
    ],
    ids=lambda method: method["method"],
)
def test_every_method_floods_dry_land_and_keeps_peaks(method):
    result = solve(changed(RITTER, stochastic=method, mesh={"box": {"cells": [100]}}))
    slack = 0.05 if method["method"] == "monte-carlo" else 0.015  # 64 samples have a standard error of 1.4%
    assert rivers.ritter_errors(result)[0] < slack
    assert result.mean("peak_height", [-10.0]) == pytest.approx(10, rel=slack)


def test_a_bump_with_an_uncertain_crest_makes_a_hydraulic_jump():
    result = solve(changed(rivers.BUMP, stochastic={"method": "collocation", "nodes": 10}, time={"max_steps": 20_000}))
    mean, deviation = rivers.bump_errors(result)
    assert result.summary["converged"] and mean < 0.001 and deviation < 0.1  # the jump moves by under one element
    upstream = rivers.over_a_hump(0.0, False, exact.midpoints(0.18, 0.22, 200), 0.18, 0.33)
    assert result.mean("height", [3.0]) == pytest.approx(upstream.mean(), rel=1e-3)
    assert result.std("height", [3.0]) == pytest.approx(upstream.std(), rel=1e-2)


def test_a_slope_settles_at_the_normal_depth():
    result = solve(rivers.SLOPE)
    assert result.summary["converged"] and max(rivers.slope_errors(result)) < 0.005


@pytest.mark.parametrize(("degree", "cells"), [(2, [18, 8]), (1, [24, 10])])
def test_a_steady_river_between_dry_banks_carries_its_inflow(degree, cells):
    case = example(
        "flood", mesh={"box": {"cells": cells}}, boundary={"river": {"flow": 100}}, scheme={"degree": degree}
    )
    case |= {"random": {}, "stochastic": {}, "define": {"silt": 0, "roughness": 0.035}, "time": {"steady": True}}
    result = solve(case | {"output": {}, "monitor": {"out": {"type": "mass-flow", "boundaries": "right"}}})
    assert result.summary["converged"] and result.mean("height", [[600, 390]]) == 0
    assert result.quantity("out", "mass_flow").mean() == pytest.approx(100, rel=0.02)


def test_a_lake_on_a_plateau_is_steady_at_once(valley):
    case = valley | {"initial": {"surface": 501.1}, "boundary": {"default": "wall"}, "time": {"steady": True}}
    result = solve(case | {"output": {}})
    assert result.summary["converged"] and result.summary["steps"] < 30
    assert result.mean("surface", [90.0]) == pytest.approx(501.1, abs=1e-10)


def test_galerkin_follows_bernoulli_over_a_wet_hump():
    case = changed(rivers.HUMP, mesh={"box": {"cells": [50]}}, stochastic={"order": 3})
    result = solve(case | {"random": {"r": uniform(0.1, 0.3)}})
    x, crest = exact.midpoints(-50, 50, 500), exact.midpoints(0.1, 0.3, 200)
    heights = rivers.over_a_hump(crest / np.cosh(np.pi * x[:, None] / 10) ** 2, x[:, None] > 0, crest, 1.65, 1.5)
    mean, deviation = rivers.misses(result, x, heights)
    assert result.summary["modes"] == 4 and mean < 1e-3 and deviation < 0.02


def test_a_hydrograph_brings_its_volume_into_a_dry_valley(valley):
    result = run(changed(valley, monitor={"water": {"type": "integral"}}))
    volume = result.quantity("water", "height")
    assert (volume.mean(), volume.std()) == pytest.approx((10, 2 / 3**0.5), rel=1e-3)
    assert result.mean("peak_height", [10.0]) > 3 * result.mean("height", [10.0]) > 0


def rainy(valley, source, end):
    case = valley | {"boundary": {"default": "wall"}, "output": {}, "stochastic": THREE_NODES, "time": {"end": end}}
    return solve(case | {"source": {"height": source}})


def test_rain_wets_dry_land_and_all_of_it_stays(valley):
    result = rainy(valley, "storm * 1e-7 * t", 600)
    assert result.integral("height") == pytest.approx(1e-7 * 600**2 / 2 * 100, rel=1e-10)
    assert result.mean("height", [98.0]) > 0.1 > 10 * result.mean("height", [10.0])


@pytest.mark.parametrize("sink", ["1e-4", "1e-4 * (height > 0)"])
def test_the_ground_takes_only_the_water_that_is_there(valley, sink):
    """On level ground 1 cm is left after the rain, and is gone 100 s later."""
    level = changed(valley, equation={"bottom": 500})
    early, late = (rainy(level, f"2e-4 * (t < 100) - {sink}", end) for end in (150, 1000))
    assert early.mean("height", [50.0]) == pytest.approx(0.005, rel=0.02)
    assert late.mean("height", [50.0]) == pytest.approx(0, abs=1e-5) and late.summary["steps"] < 1000


def test_a_sink_dries_a_flat_bed():
    case = RITTER | {"initial": {"height": "depth / 1000"}, "source": {"height": -1e-3}, "time": {"end": 30}}
    result = solve(case)
    assert result.mean("height", [0.0]) < 1e-5 and result.mean("peak_height", [0.0]) == pytest.approx(0.01)


def test_a_flood_responds_smoothly_to_round_off_in_its_bed():
    case = example("flood", mesh={"box": {"cells": [18, 8]}}, time={"end": 300}) | {"output": {}}
    case |= {"random": {"silt": uniform(0, 1e-9)}, "define": {"roughness": 0.035, "storm": 1}}
    result = solve(case | {"stochastic": THREE_NODES})
    points = POINTS * [1200, 400]
    assert result.mean("height", points).max() > 1 and result.std("height", points).max() < 1e-6


def test_peaks_are_kept_through_resume(valley):
    run(valley, output="whole")
    run(changed(valley, time={"max_steps": 150}))
    with pytest.raises(frsg_mpi.StoppedError):
        run(valley, resume=True, wall_time=0)
    resumed, whole, x = run(valley, resume=True), frsg_mpi.load("whole"), np.linspace(0, 100, 50)
    assert (whole.mean("peak_height", x) > whole.mean("height", x) + 0.1).any()
    for statistic in (frsg_mpi.Result.mean, frsg_mpi.Result.std):
        assert statistic(resumed, "peak_height", x) == pytest.approx(statistic(whole, "peak_height", x), abs=1e-12)


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
@pytest.mark.slow
def test_two_ranks_refine_the_grid_as_one_does(valley):
    case = changed(valley, stochastic={"tolerance": 0.01})
    status, output, _ = command(write_case(case), ranks=2)
    assert status == 0 and "round 2" in output
    run(case, output="alone")
    assert_same_series("case.out", "alone")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": {"height": 1e-5}}, "source.height was not set"),
        ({"output": {"peaks": ["height", "froude"]}}, "output.peaks was"),
        ({"equation": {"manning": 0.04}}, "equation.manning was 0.03"),
        ({"data": {"bed": {"file": "other.csv"}}}, "data.bed holds other numbers"),
    ],
)
def test_resume_refuses_another_flood(valley, changes, message):
    run(changed(valley, time={"end": 1}))
    Path("other.csv").write_text("x,z\n0,502\n100,500\n")
    with pytest.raises(frsg_mpi.InputError, match=message):
        run(changed(valley, changes), resume=True)


def test_the_commands_need_no_data_files_after_the_run(valley, capfd):
    case = write_case(changed(valley, variables={"above": "surface - bed(x)"}))
    assert main(["check", case]) == main([case, "--quiet"]) == 0
    for name in ("bed.csv", "gauge.csv"):
        Path(name).unlink()
    asked = ["--variable", "peak_height", "--exceedance", "0.2"]
    assert main(["plot", "case.out", *asked, "--output", "map.png"]) == 0
    assert (
        main(["export", "case.out"]) == main(["export", "case.out", "--line", "0", "100", "--output", "all.csv"]) == 0
    )
    table = np.genfromtxt("all.csv", delimiter=",", names=True)
    assert (table["peak_height_mean"] >= table["height_mean"]).all() and Path("map.png").stat().st_size > 5000
    result = frsg_mpi.load("case.out")
    assert result.mean("bottom", [20.0]) == pytest.approx(501.5, abs=0.02)
    assert result.mean("above", [38.0]) == pytest.approx(result.mean("height", [38.0]), abs=0.02)
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equation": {"name": "burgers"}}, "equation.*bottom"),
        ({"equation": {"manning": "0.03 - x / 1000"}}, r"equation.manning: it is -.* at \(.*0 or more"),
        ({"equation": {"bottom": "bed(x) + t"}}, "equation.bottom.* t"),
        ({"equation": {"bottom": "log(x - 50)"}}, "equation.bottom: it is nan at"),
        ({"equation": {"axisymmetric": True}}, "equation.*axisymmetric"),
        ({"initial": {"height": -1}}, "initial.height: it is -1 .*0 or more"),
        ({"initial": {"surface": 501}}, "initial: give height or surface, not both"),
        ({"mesh": {"box": {"x": [0, 120]}}}, r"bed.csv.*outside"),
        ({"time": {"end": 2000}}, r"gauge.csv.*outside"),
        ({"scheme": {"limiter": "none"}}, "scheme.limiter: the height is 0"),
        ({"source": {"bottom": 1}}, "source: unknown variable 'bottom'"),
        ({"output": {"peaks": ["depth"]}}, "output.peaks: unknown variable 'depth'"),
    ],
)
@pytest.mark.parametrize("words", [["check"], ["--quiet"]], ids=["check", "run"])
def test_bad_terrain_gets_one_message(valley, changes, message, words, capfd):
    assert main([*words, write_case(changed(valley, changes))]) == 2
    errors = capfd.readouterr().err
    assert re.search(message, errors) and errors.count("\n") == 1 and not Path("case.out").exists()


def test_galerkin_refuses_dry_land_and_names_the_cure():
    with pytest.raises(frsg_mpi.InputError, match=r"height is 0 at .* galerkin needs water.*collocation"):
        run(changed(RITTER, stochastic={"order": 2}))


@pytest.mark.parametrize("height", [0.66, 1.3])
def test_a_strong_jump_behind_a_hump_comes_to_rest(height):
    case = changed(rivers.HUMP | {"random": {}}, define={"r": height}, time={"max_steps": 15_000})
    assert solve(case).summary["converged"]
