"""The adaptive method as a user meets it: its tolerance, its robustness, and its answers."""

import shutil
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from scipy import stats
from studies import exact, setups, timing, tolerance
from support import UNIT, assert_same_series, changed, command, gas, scalar, series, slow, write_case

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.scheme.adaptive import spectra
from frsg_mpi.scheme.adaptive.rows import Nodal

AT_REST = {"density": 1, "velocity_x": 0, "pressure": 1}
LAWS = {"uniform": UNIT, "normal": tolerance.NORMAL, "lognormal": tolerance.LOGNORMAL | {"sigma": 0.4}}
IN_SCIPY = {"uniform": stats.uniform(-1, 2), "normal": stats.norm(), "lognormal": stats.lognorm(0.4)}
MONITORS = {
    "all": {"type": "integral", "steps": 3},
    "probe": {"type": "probe", "point": [0.45, 0.1], "steps": 5},
    "wall": {"type": "force", "boundaries": "bottom", "steps": 5},
}


def run(case, **options):
    return frsg_mpi.run(case, quiet=True, **options)


def strip(case, cells, shape="mixed", width=0.25):
    """The case in a channel between walls."""
    mesh = {"box": {"x": [0, 1], "y": [0, width], "cells": cells, "shape": shape}}
    return case | {"mesh": mesh, "boundary": {"left": "dirichlet", "right": "dirichlet", "default": "wall"}}


def driven(pressure, end=0.3):
    """Gas at rest, which the input reaches only through the left boundary."""
    case = strip(tolerance.without_method(gas(time={"end": end})) | {"initial": AT_REST}, [24, 2])
    return changed(case, boundary={"left": {"type": "dirichlet", "pressure": pressure}})


def burst(**changes):
    """An uncertain pulse in a corner of a closed box, so that rules differ from place to place and change."""
    initial = AT_REST | {"pressure": "1 + (0.5 + 0.2 * z) * exp(-200 * ((x - 0.15)^2 + y^2))"}
    case = tolerance.without_method(gas(mesh={"box": {"x": [0, 2], "y": [0, 0.25], "cells": [48, 4]}}))
    return changed(case | {"initial": initial}, {"time": {"end": 0.3}}, changes)


def nodes_at(directory, snapshot=-1):
    return series(directory)[snapshot][1]["fields/random_nodes"]


LATE = driven("where(t > 0.1, 1.5 + 0.3 * z, 1)", 0.4)
TRIALS = {
    "initial state": tolerance.Trial(burst(), (9,)),
    "shock and vortex": tolerance.Trial(changed(tolerance.shock_vortex(rows=12).case, time={"end": 0.5}), (19,)),
    "a parameter": tolerance.Trial(
        changed(
            tolerance.tube((1, 0, 1), (0.125, 0, 0.1), 0.15, {"g": tolerance.uniform(1.3, 1.6)}, 0.5),
            equation={"gamma": "g"},
        ),
        (40,),
    ),
    "a diaphragm": tolerance.tubes()["Sod, diaphragm"],
    "near vacuum": tolerance.tubes()["near vacuum"],
}


@pytest.mark.parametrize("name", TRIALS)
def test_it_meets_the_tolerance_and_knows_its_error(name):
    result = run(TRIALS[name].case)
    error, estimate = tolerance.error(result, TRIALS[name].converged()), result.summary["trust"]["estimated_error"]
    assert error <= tolerance.DEFAULT
    assert 1 / 3 < estimate / error < 3


@pytest.mark.parametrize(
    ("left", "right", "end"),
    [((1, 0, "105 * (1 + 0.055 * z)"), (1, 0, 1), 0.019), ((1, "0.19 * z", 26), (0.5, 0, 1), 0.0335)],
    ids=["pressure", "velocity"],
)
def test_a_strong_shock_that_is_hardly_uncertain_gets_nodes_for_its_noise(left, right, end):
    """Its spectrum falls fast for five degrees, and then levels off."""
    trial = tolerance.Trial(tolerance.tube(left, right, end, {"z": UNIT}, 0.5), (100,))
    assert tolerance.error(run(trial.case), trial.converged()) <= tolerance.DEFAULT


def test_the_readmes_case_passes_its_first_output_without_a_false_alarm():
    summary = run(changed(tolerance.shock_vortex().case, time={"end": 0.3})).summary
    assert summary["mean_random_nodes"] < 2 and not summary["warnings"]


@pytest.mark.parametrize("mesh", [LATE["mesh"], {"box": {"x": [0, 1], "cells": [60]}}], ids=["strip", "line"])
def test_a_boundary_that_starts_late_gets_its_nodes(mesh):
    """It begins again, and then errs less than it estimates."""
    case = LATE | {"mesh": mesh}
    result = run(case)
    error = tolerance.error(result, tolerance.Trial(case, (19,)).converged())
    assert error <= result.summary["trust"]["estimated_error"] <= tolerance.DEFAULT


@pytest.mark.parametrize("name", ["normal diaphragm, lognormal pressure", slow("the same at a ratio of 10,000")])
def test_unbounded_inputs_at_a_shock_need_no_settings(name):
    trial = tolerance.Trial(tolerance.tubes()[name].case, (100, 6))
    assert "stochastic" not in trial.case
    assert tolerance.error(run(trial.case), trial.converged()) <= 2 * tolerance.DEFAULT


@pytest.mark.parametrize("wanted", [0.02, 1e-4])
def test_an_uncertain_speed_gives_the_moments_of_the_exact_wave(wanted):
    case = scalar("sin(2 * pi * x)", random={"z": UNIT}, equation={"velocity": ["1 + 0.2 * z"]}, time={"end": 2})
    result = run(changed(case, mesh={"box": {"cells": [40]}}, scheme={"degree": 4}, stochastic={"tolerance": wanted}))
    x = exact.midpoints(0, 1, 200)
    mean = np.sinc(0.8) * np.sin(2 * np.pi * x)
    deviation = np.sqrt(0.5 - 0.5 * np.sinc(1.6) * np.cos(4 * np.pi * x) - mean**2)
    assert np.abs(result.mean("u", x) - mean).sum() <= wanted * deviation.sum()
    assert np.abs(result.std("u", x) - deviation).sum() <= wanted * deviation.sum()


def test_it_says_by_how_much_it_misses_the_tolerance():
    """The moments of a steep rise in the input itself are known, and no Gauss rule gets them to eight digits."""
    result = run(scalar("arctan(50 * z)", random={"z": UNIT}, stochastic={"tolerance": 1e-8}, time={"end": 0.05}))
    deviation, estimate = (
        np.arctan(50 * exact.midpoints(-1, 1, 10**5)).std(),
        result.summary["trust"]["estimated_error"],
    )
    assert 1 / 3 < estimate / abs(result.std("u", [0.5])[0] / deviation - 1) < 10
    assert any(f"about {estimate:.2g}" in text and "quasi-monte-carlo" in text for text in result.summary["warnings"])


def test_the_expected_mass_and_energy_stay_while_the_rules_change():
    run(burst(monitor={"all": {"type": "integral", "steps": 1}}))
    rows = np.genfromtxt("case.out/monitor-all.csv", delimiter=",", names=True)
    assert len(np.unique(nodes_at("case.out"))) > 1 and (nodes_at("case.out") != nodes_at("case.out", 0)).any()
    assert np.ptp(rows["density_mean"]) < 1e-13 and np.ptp(rows["energy_mean"]) < 1e-13


def assert_every_node_is_admissible(directory):
    for name, moments in series(directory)[-1][1].items():
        if name.startswith("moments"):
            density, *momenta, energy = np.moveaxis(moments, 2, 0)
            assert density.min() > 0 and (2 * density * energy - np.square(momenta).sum(axis=0)).min() > 0


HARD = [("uniform", "quad"), ("normal", "triangle"), ("lognormal", "mixed")]


@pytest.mark.parametrize(("law", "shape"), [*HARD, ("normal", "line"), ("lognormal", "line")])
@pytest.mark.parametrize("states", [setups.BLAST, setups.NEAR_VACUUM], ids=["blast", "near vacuum"])
def test_hard_tubes_end_near_the_exact_solution(states, law, shape):
    (left, right, end), cells = states, 32
    case = tolerance.tube(*states, {"z": LAWS[law]}, "0.48 + 0.02 * z", cells) | {"stochastic": {"tolerance": 0.02}}
    result = run(case if shape == "line" else strip(case, [cells, 1], shape, 1 / cells))
    assert_every_node_is_admissible("case.out")
    x, z = exact.midpoints(0, 1, 200), IN_SCIPY[law].ppf(exact.midpoints(0, 1, 100))
    pressure = exact.riemann((x[:, None] - 0.48 - 0.02 * z) / end, left, right)[2].mean(axis=1)
    points = x if shape == "line" else np.column_stack([x, np.full_like(x, 0.01)])
    assert np.abs(result.mean("pressure", points) - pressure).sum() < 0.1 * pressure.sum()


@pytest.mark.parametrize(("law", "shape"), [HARD[0], slow(*HARD[1]), slow(*HARD[2])])
def test_the_double_mach_reflection_ends_with_its_shock_in_place(law, shape):
    case = setups.example("double_mach", mesh={"box": {"cells": [24, 8], "shape": shape}}, time={"end": 0.1})
    result = run(case | {"random": {"z": LAWS[law]}, "define": {"Ma": "10 + 0.1 * z"} | case["define"]})
    assert_every_node_is_admissible("case.out")
    shock = 1 / 6 + (0.9 + 2 * 10 * 0.1) / 3**0.5
    np.testing.assert_allclose(result.mean("density", [[shock - 0.5, 0.9], [shock + 0.4, 0.9]]), [8, 1.4], rtol=0.06)


def carried_bump():
    """u = (1 + a + 2 b) × a parabola, which the scheme holds exactly, on part of a plane."""
    inflow = "(1 + a + 2 * b) * max(0, 0.25 - y)^2"
    mesh = {"box": {"x": [0, 1], "y": [0, 4], "cells": [4, 64], "shape": "mixed"}}
    case = scalar(inflow, random={"a": UNIT, "b": UNIT}, equation={"velocity": [1, 0]}, time={"end": 0.1})
    monitors = {"probe": {"type": "probe", "point": [0.4, 0.05]}, "all": {"type": "integral"}}
    boundary = {"low": {"type": "dirichlet", "where": "y < 0.25"}, "default": {"type": "dirichlet", "u": 0}}
    return case | {"mesh": mesh, "boundary": boundary, "monitor": monitors}


def test_every_question_has_its_closed_form_where_rules_differ():
    result, points, shape = run(carried_bump()), [[0.4, 0.05], [0.6, 3.9]], np.array([0.04, 0])
    assert nodes_at("case.out").min() == 1 < nodes_at("case.out").max()
    np.testing.assert_allclose(result.mean("u", points), shape, atol=1e-9)
    np.testing.assert_allclose(result.std("u", points), shape * (5 / 3) ** 0.5, atol=1e-9)
    np.testing.assert_allclose(result.realization("u", points, a=0.5, b=-0.25), shape, atol=1e-9)
    np.testing.assert_allclose(result.quantile("u", points, 0.75), 2 * shape, atol=1e-4)
    np.testing.assert_allclose(result.exceedance("u", points, 0.08), [0.25, 0], atol=2e-3)
    np.testing.assert_allclose(result.sobol("u", points)["b"], [[0.8, 0], [0.8, 0]], atol=1e-6)
    assert result.integral("u") == pytest.approx(0.25**3 / 3)
    wall = result.boundary("left")
    np.testing.assert_allclose(result.mean("u", wall), np.maximum(0, 0.25 - wall[:, 1]) ** 2, atol=1e-9)
    with pytest.raises(frsg_mpi.InputError, match="sampl"):
        result.standard_error("u", points)

    for monitor, size in {"probe": 0.04, "all": 0.25**3 / 3}.items():
        quantity = result.quantity(monitor, "u")
        last_row = np.genfromtxt(f"case.out/monitor-{monitor}.csv", delimiter=",", names=True)[-1]
        assert (quantity.mean(), quantity.std()) == pytest.approx((size, size * (5 / 3) ** 0.5))
        assert (last_row["u_mean"], last_row["u_std"]) == pytest.approx((size, size * (5 / 3) ** 0.5))
        assert quantity.sobol()["a"] == pytest.approx((0.2, 0.2))
        assert quantity.realization(a=[0, 1], b=1) == pytest.approx([3 * size, 4 * size])
        assert (quantity.quantile(0.75), quantity.exceedance(2 * size)) == pytest.approx((2 * size, 0.25), rel=5e-3)


def test_the_commands_take_an_adaptive_run(capsys):
    path = write_case(carried_bump())
    assert main(["check", path]) == 0
    report = capsys.readouterr().out
    assert "2 inputs) to a tolerance of 0.005" in report and "the sizes here are for 9 random nodes" in report
    assert main([path]) == 0 and "the default for 2 inputs" in capsys.readouterr().out
    for options in (["--sobol"], ["--boundary", "left"], ["--quantity", "probe.u"]):
        assert main(["plot", "case.out", *options, "--output", "picture.png"]) == 0
        assert Path("picture.png").stat().st_size > 5000
    assert main(["export", "case.out", "--line", "0.4", "0", "0.4", "4", "--quantile", "0.75"]) == 0
    line = np.genfromtxt("case.out/line.csv", delimiter=",", names=True)
    np.testing.assert_allclose(line["u_std"], np.maximum(0, 0.25 - line["y"]) ** 2 * (5 / 3) ** 0.5, atol=1e-8)
    assert main(["export", "case.out"]) == 0
    assert meshio.read("case.out/export.vtu").point_data["u_mean"].max() == pytest.approx(0.25**2)


def stored_values(path):
    with h5py.File(path) as file:
        return sum(moments.size for moments in file["moments"].values())


def test_snapshots_hold_only_the_nodes_that_the_field_shows():
    case = burst(mesh={"box": {"shape": "quad", "x": [0, 5], "cells": [160, 8]}}, time={"end": 0.05})
    summary = run(case).summary
    run(tolerance.collocation(case, [summary["random_nodes"]]), output="everywhere")
    ours, theirs = (Path(folder, "snapshot-000001.h5") for folder in ("case.out", "everywhere"))
    assert stored_values(ours) == round(nodes_at("case.out").mean() * summary["solution_points"] * 4)
    assert 1 < summary["mean_random_nodes"] < summary["random_nodes"] / 2
    assert ours.stat().st_size < 0.7 * theirs.stat().st_size


GROWING = burst(monitor=MONITORS, output={"every": 0.1}, time={"end": 0.2})
RESTARTING = changed(LATE, monitor=MONITORS, output={"every": 0.2})
TUBE = tolerance.tube((1, 0, "1 + 0.5 * z"), (0.125, 0, 0.1), 0.16, {"z": UNIT}, 0.5) | {"output": {"every": 0.08}}


@pytest.mark.parametrize("case", [GROWING, slow(RESTARTING), TUBE], ids=["growing", "starting again", "tube"])
def test_a_run_that_stops_again_and_again_equals_one_that_never_does(case, monkeypatch):
    whole, stages = run(case, output="whole").summary, 3 if case is TUBE else 6
    assert (whole["rhs_evaluations"] > stages * (whole["steps"] + whole["rejected_steps"])) == (case is not GROWING)
    calls, stops = iter(range(10**6)), 0
    monkeypatch.setattr(
        "frsg_mpi.drivers.march.stopping.Deadline.is_near", lambda *_: next(calls) % (whole["steps"] // 3) == 8
    )
    while True:
        try:
            resumed = run(case, resume=True).summary
            break
        except frsg_mpi.StoppedError:
            stops += 1
    assert stops > 1
    assert_same_series("case.out", "whole")
    for key in ("steps", "rhs_evaluations", "random_nodes", "mean_random_nodes", "trust"):
        assert resumed[key] == whole[key]


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
@pytest.mark.parametrize("case", [GROWING, slow(RESTARTING), slow(TUBE)], ids=["growing", "starting again", "tube"])
def test_other_ranks_that_repartition_resume_to_the_same_result(case):
    run(case, output="whole")
    Path("eager.py").write_text(
        "import sys\nfrom frsg_mpi.scheme.adaptive import balance\nfrom frsg_mpi.cli.main import main\n"
        "balance.COST, balance.COST_EACH = 0, 1\nsys.exit(main())\n"
    )
    first_output = f"--set=time.end={case['output']['every']}"
    assert command(write_case(case), first_output, "--quiet", ranks=2, program=["eager.py"])[0] == 0
    with pytest.raises(frsg_mpi.StoppedError):
        run(case, resume=True, wall_time=0)
    assert command("case.toml", "--resume", "--quiet", ranks=3, program=["eager.py"])[0] == 0
    assert frsg_mpi.load("case.out").summary["repartitions"] > 0
    assert_same_series("case.out", "whole")


def test_the_spectrum_is_that_of_the_nodes_that_an_element_has():
    """Of u = a + a³ + 2b with uniform inputs, between rows that belong to nobody. Along a, it is 8/5 P₁ + 2/5 P₃."""
    case = tolerance.without_method(gas()) | {"random": {"a": UNIT, "b": UNIT}}
    case["initial"] = AT_REST | {"density": "5 + a + b"}
    ladder, levels = timing.stepper_for(case).scheme.problem.ladder, np.array([[4, 1]])
    ladder.reach(levels[0])
    a, b = ladder.values[0, 10:16], ladder.values[1, 1:3]
    rows, weights = np.full((30, 3, 2), np.nan), np.full(30, np.nan)
    rows[5:17] = np.add.outer(a + a**3, 2 * b).reshape(-1, 1, 1)
    weights[5:17] = np.outer(ladder.weights[0, 10:16], ladder.weights[1, 1:3]).ravel()
    state = Nodal(rows, weights, np.array([5]), levels, np.full((1, 3), 1 / 3))
    along_a = [1.6**2 / 3, 1.6**2 / 3, 0, 0.4**2 / 7, 0, 0, 0, 0]
    np.testing.assert_allclose(spectra.energies(state, ladder, 0, np.array([0]), 8)[0, :, 0], along_a, atol=1e-13)
    np.testing.assert_allclose(spectra.energies(state, ladder, 1, np.array([0]), 2)[0, :, 0], 4 / 3)
    np.testing.assert_allclose(spectra.spreads(state)[0, 0], np.sqrt(sum(along_a[1:]) + 4 / 3))
