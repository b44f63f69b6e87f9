"""`verify` against exact statistics."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from studies import budgets, exact
from support import UNIT, changed, scalar, slow, write_case

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.drivers.studies.extrapolation import Extrapolation

SHOCKS = [("Sod, diaphragm", 1), ("Sod, density", 2), ("blast", 3), ("dry dam break", 2)]
FURTHER = [("oblique shock, quads", 2), ("oblique shock, triangles", 1), ("cone's drag", 1)]


@pytest.mark.parametrize(("name", "degree"), [*SHOCKS, *(slow(*pair) for pair in FURTHER)])
def test_the_reported_total_is_near_the_true_error(name, degree):
    case, truth = budgets.CASES[name]()
    result, errors, _ = budgets.verified(changed(case, scheme={"degree": degree}), "out")
    assert all(0.7 < ratio < 4 for ratio in budgets.ratios(errors, truth(result)))


@pytest.mark.parametrize(
    "method", [{"method": "collocation", "nodes": 2}, {"order": 2}, {"method": "monte-carlo", "samples": 16}]
)
def test_too_few_nodes_are_found_with_any_method(method, capsys):
    case, truth = budgets.CASES["Sod, diaphragm"]()
    result, errors, _ = budgets.verified(case | {"stochastic": method}, "case.out")
    assert all(0.7 < ratio < 4 for ratio in budgets.ratios(errors, truth(result)))
    assert main(["verify", write_case(case | {"stochastic": method})]) == 0
    assert "Next: stochastic." in capsys.readouterr().out


def wave(**changes):
    case = scalar("(1 + 0.1 * z) * sin(2 * pi * x)", random={"z": UNIT}, time={"end": 0.5}, filter={"type": "none"})
    return changed(
        case, {"variables": {"square": "u^2"}, "monitor": {"all": {"type": "integral", "variables": "square"}}}, changes
    )


@pytest.mark.parametrize("degree", [1, 2])
def test_three_meshes_find_the_order_of_a_smooth_flow(degree):
    _, errors, _ = budgets.verified(wave(scheme={"degree": degree}), "out", meshes=3)
    assert errors["fields"]["u"]["mean"]["order"] == pytest.approx(degree + 1, abs=0.5)
    energy, true = errors["quantities"]["all.square"]["mean"], (1 + 0.01 / 3) / 2
    assert abs(energy["extrapolated"] - true) < 0.05 * abs(energy["value"] - true) < 0.05 * energy["total"]
    assert Path("out/convergence.png").stat().st_size > 5000


def test_a_sequence_of_second_order_and_one_that_swings():
    study = Extrapolation.of([1.16, 1.04, 1.01], highest_order=3)
    assert (study.order, study.extrapolated, study.gci) == pytest.approx((2, 1, 1.25 * 0.01 / 1.01))
    assert not Extrapolation.of([1.1, 0.95, 1.02], highest_order=3).monotone


def test_it_stops_resumes_leaves_the_run_alone_and_follows_a_changed_case(capsys):
    path = write_case(wave())
    assert main([path]) == 0 and "frsg-mpi verify case.toml" in capsys.readouterr().out.splitlines()[-1]
    summary = Path("case.out/summary.json").read_text()
    assert main(["plot", "case.out", "--error"]) == 2
    assert main(["verify", path, "--wall-time", "0"]) == 75
    assert main(["verify", path]) == 0 and "Next: mesh.refine = 1" in capsys.readouterr().out
    assert Path("case.out/summary.json").read_text() == summary
    assert main(["plot", "case.out", "--error"]) == 0
    assert meshio.read("case.out/errors.vtu").point_data["u_mean_mesh_error"].max() > 0
    before = json.loads(Path("case.out/errors.json").read_text())["fields"]["u"]["mean"]["mesh"]
    assert main([path, "--set=mesh.refine=1", "--overwrite"]) == 0 and not Path("case.out/errors.json").exists()
    assert main(["verify", path, "--set=mesh.refine=1"]) == 0
    after = json.loads(Path("case.out/errors.json").read_text())["fields"]["u"]["mean"]["mesh"]
    assert np.log2(before / after) == pytest.approx(2, abs=0.4)


def test_a_run_that_is_replaced_loses_its_companions():
    budgets.verified(wave(), "out")
    errors, fresh = (budgets.verified(wave(time={"end": 0.1}), folder)[1] for folder in ("out", "fresh"))
    assert errors == fresh


def test_a_steady_force_is_compared_with_a_higher_degree_at_few_nodes():
    case, _ = budgets.oblique_shock("quad", rows=6)
    case = changed(case, monitor={"wall": {"type": "force", "boundaries": ["bottom"]}}, time={"tolerance": 1e-5})
    result, errors, _ = budgets.verified(case, "out")
    pressures = exact.oblique_shock_pressure(2 + 0.2 * budgets.Z, np.radians(10))
    force = errors["quantities"]["wall.force_y"]["mean"]
    assert 0.7 < force["total"] / abs(force["value"] + pressures.mean()) < 4
    assert frsg_mpi.load("out/verify/degree-3").summary["random_nodes"] < result.summary["random_nodes"]


def test_the_error_of_steps_that_a_source_sets_is_found():
    case = scalar(1, mesh={"box": {"x": [0, 100]}}, source={"u": "-u * (1 + sin(8 * t))"}, time={"end": 3})
    _, errors, _ = budgets.verified(changed(case, monitor={"p": {"type": "probe", "point": [25]}}), "out")
    probe = errors["quantities"]["p.u"]["mean"]
    assert 0.7 < probe["total"] / abs(probe["value"] - np.exp(-3 - (1 - np.cos(24)) / 8)) < 4


@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_steep_quantity_has_an_error_of_its_own(is_added_later):
    case = scalar("z", random={"z": UNIT}, time={"end": 0.01}, monitor={"p": {"type": "probe", "point": [0.4]}})
    if is_added_later:
        frsg_mpi.run(case, quiet=True)
    assert main(["verify", write_case(case | {"quantities": {"q": "exp(4 * p.u)"}})]) == 0
    found = json.loads(Path("case.out/errors.json").read_text())["quantities"]["q"]["std"]
    true = np.sqrt(np.sinh(8) / 8 - (np.sinh(4) / 4) ** 2)
    miss = abs(found["value"] - true)
    assert 0.7 * miss < found["total"] < (4 * miss if is_added_later else 0.005 * true)


def test_round_off_in_a_lake_at_rest_is_no_error():
    lake = {"equation": {"name": "shallow-water", "bottom": "sin(6 * x) / 3"}, "time": {"end": 0.2}}
    case = scalar(0) | lake | {"initial": {"surface": 1}}
    assert budgets.verified(case, "out")[1]["fields"]["discharge_x"]["mean"]["total"] < 1e-4


def test_three_values_that_are_monotone_by_chance_are_not_trusted():
    study = Extrapolation.of([0.42668, 0.426294, 0.4262758], highest_order=2)
    assert study.monotone and not study.asymptotic and study.gci > abs(0.4262758 / 0.4263194 - 1)


def test_the_index_is_celiks():
    study = Extrapolation.of([1.16, 1.04, 1.01], highest_order=3)
    assert (study.order, study.extrapolated, study.gci) == pytest.approx((2, 1, 1.25 * 0.03 / 1.01 / 3))


def test_it_repeats_the_runs_warnings_and_reports_no_less_than_the_run_has_admitted():
    case = scalar("abs(z - 0.3)", random={"z": UNIT}, monitor={"t": {"type": "integral"}}, time={"end": 0.01})
    result, errors, _ = budgets.verified(changed(case, stochastic={"max_nodes": 5, "quantities": ["t.u"]}), "out")
    assert errors["warnings"] == result.summary["warnings"] != []
    admitted = result.summary["trust"]["estimated_error"] * result.quantity("t.u").std()
    assert errors["quantities"]["t.u"]["mean"]["random"] >= admitted * (1 - 1e-12)


def test_values_that_swing_on_one_side_of_the_truth_get_an_index_that_covers_it():
    """The density behind Sod's fan on three meshes, and the exact one."""
    study = Extrapolation.of([0.4262529, 0.4262437, 0.4262761], 3)
    assert not study.monotone and study.gci > abs(0.4262761 / 0.4263194 - 1)
