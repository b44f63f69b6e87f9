"""Measured, correlated and field inputs, and SciPy's distributions, against closed forms."""

import re
import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import PLAIN, ROOT, UNIT, assert_same_series, changed, command, scalar, write_case

import frsg_mpi
from frsg_mpi import InputError
from frsg_mpi.cli.main import main
from frsg_mpi.drivers.prepare import prepare
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.random import Random
from frsg_mpi.problem.config.reading import build_case
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.inputs.field_support import along_sides
from frsg_mpi.stochastic.fields import Covariance, expand
from frsg_mpi.stochastic.tabulated import from_scipy
from frsg_mpi.stochastic.tails import without_tails
from frsg_mpi.stochastic.weighted import Discrete

X = np.array([0.33, 0.52, 0.87])
COLLOCATION = {"stochastic": {"method": "collocation"}}
NORMAL = {"distribution": "normal", "mean": 1, "std": 0.5}
LOGNORMAL = {"distribution": "lognormal", "mu": 0, "sigma": 1}
FIELD = {"distribution": "field", "std": 0.2, "length": 0.15}
SQUARE = {"mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [4, 4]}, "periodic": []}, "boundary": {"default": "wall"}}
NAMED = {
    "triangular": ({"low": 1, "mode": 1.5, "high": 4}, stats.triang(1 / 6, 1, 3)),
    "weibull": ({"shape": 0.8, "scale": 2}, stats.weibull_min(0.8, scale=2)),
    "gumbel": ({"location": 1, "scale": 0.5}, stats.gumbel_r(1, 0.5)),
}
FROM_SCIPY = {
    "student": stats.t(5, 1, 2),
    "pareto": stats.pareto(6),
    "heavy to the left": stats.gumbel_l(),
    "bounded": stats.loguniform(0.01, 1),
    "histogram": stats.rv_histogram(([3, 1, 5], [0, 1, 2, 3]), density=False),
    "poisson": stats.poisson(4),
    "shifted": stats.poisson(3, loc=0.1),
    "two shifted values": stats.bernoulli(0.3, 1.3),
    "listed": stats.rv_discrete(values=([0.5, 1.7, 3], [0.2, 0.5, 0.3]))(loc=1),
}


def column(name):
    return {"distribution": "data", "file": "tests.csv", "column": name}


def measurements(rows=60):
    """a and b go together, and c is on its own."""
    first, second, third = np.random.default_rng(1).normal(size=(3, rows))
    table = {"a": np.exp(0.4 * first), "b": 2 + 0.8 * first + 0.5 * second, "c": third}
    np.savetxt("tests.csv", np.transpose(list(table.values())), delimiter=",", header="a,b,c", comments="")
    return table


def wave(amplitude, random, *layers, **changes):
    """The amplitude times 2 + sin 2π(x − t)."""
    case = scalar(f"({amplitude}) * (2 + sin(2 * pi * x))", PLAIN, COLLOCATION, random=random, time={"end": 0.1})
    return changed(case, {"scheme": {"degree": 3}}, *layers, **changes)


def run(case, **options):
    return frsg_mpi.run(case, **{"quiet": True, "overwrite": not options.get("resume")} | options)


def assert_amplitude(result, mean, std, error=0.01):
    shape = 2 + np.sin(2 * np.pi * (X - result.time))
    np.testing.assert_allclose(result.mean("u", X) / shape, mean, atol=error * std, rtol=2e-4)
    np.testing.assert_allclose(result.std("u", X) / shape, std, rtol=error)


def prepared(case):
    return prepare(build_case(case), Path(), None, World(), 1)


def law_of(name):
    return Random(distribution=name, **NAMED[name][0]).law() if name in NAMED else from_scipy(FROM_SCIPY[name])


@pytest.mark.parametrize("name", [*NAMED, *FROM_SCIPY])
def test_a_law_has_its_moments_and_sound_rules_up_to_the_largest(name):
    law, exact = law_of(name), NAMED[name][1] if name in NAMED else FROM_SCIPY[name]
    cut = without_tails(law, 0.005)
    for own, count, error in ((law, 20, 1e-4), (cut, 96, 1e-3)):
        count = min(count, own.most_nodes)
        nodes, weights = own.gauss_rule(count)
        basis, values = own.polynomials(count - 1, nodes), own.value(nodes)
        np.testing.assert_allclose(basis.T * weights @ basis, np.eye(count), atol=1e-6)
        assert weights @ values == pytest.approx(exact.mean(), abs=error * exact.std())
        assert np.sqrt(weights @ (values - exact.mean()) ** 2) == pytest.approx(exact.std(), rel=error)
    np.testing.assert_allclose(cut.standard(values), nodes, atol=1e-5)
    np.testing.assert_allclose(law.quantile(X), exact.ppf(X), rtol=1e-4)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy's newer distributions")
def test_transformed_distributions_have_their_own_moments():
    positive = stats.truncate(stats.Normal(mu=1, sigma=0.1), lb=0)
    for law, mean, std in ((positive, 1, 0.1), (stats.exp(stats.Normal()), np.e**0.5, np.sqrt(np.e**2 - np.e))):
        values, weights = from_scipy(law).measure
        assert (weights @ values, np.sqrt(weights @ (values - mean) ** 2)) == pytest.approx((mean, std), rel=1e-6)


def test_a_long_discrete_tail_is_kept_or_refused():
    assert from_scipy(stats.zipf(4)).mean_and_std == pytest.approx((stats.zipf.mean(4), stats.zipf.std(4)), rel=1e-3)
    for power in (2.5, 3.1):
        with pytest.raises(InputError, match="too long"):
            from_scipy(stats.zipf(power))


def test_the_rule_of_measurements_has_their_moments_even_with_an_outlier():
    values = np.append(np.random.default_rng(0).normal(size=50), 100)
    law = Discrete(values, np.ones(51))
    assert 4 < law.most_nodes < 20
    nodes, weights = law.gauss_rule(law.most_nodes)
    for power in range(2 * law.most_nodes):
        assert weights @ law.value(nodes) ** power == pytest.approx(np.mean(values**power), rel=1e-6)


@pytest.mark.parametrize("method", ["collocation", "galerkin", "adaptive", "quasi-monte-carlo"])
def test_the_product_of_a_measured_and_a_weibull_input(method):
    a, b = measurements()["a"], stats.weibull_min(2)
    random = {"a": column("a"), "b": {"distribution": "weibull", "shape": 2, "scale": 1}}
    result = run(wave("a * b", random, stochastic={"method": method, "samples": 8192}))
    mean = a.mean() * b.mean()
    assert_amplitude(result, mean, np.sqrt(np.mean(a**2) * b.moment(2) - mean**2))


@pytest.mark.parametrize("method", ["collocation", "adaptive"])
def test_a_few_measurements_are_themselves_the_nodes(method):
    Path("tests.csv").write_text("Results of May\n\nLoad (kN)\n1,5\n2,5\n2,5\n4,0\n")
    values = np.array([1.5, 2.5, 2.5, 4])
    case = wave("exp(a)", {"a": {"distribution": "data", "file": "tests.csv"}}, stochastic={"method": method})
    result = run(case)
    assert result.summary["random_nodes"] == 3
    assert_amplitude(result, np.exp(values).mean(), np.exp(values).std(), 1e-3)
    with pytest.raises(InputError, match=r"random\.a carry at most order 2"):
        run(changed(case, stochastic={"method": "galerkin"}))


@pytest.mark.parametrize("method", ["collocation", "galerkin", "adaptive", "quasi-monte-carlo"])
def test_a_sum_of_correlated_inputs(method):
    random = {"a": UNIT, "b": {"distribution": "gumbel", **NAMED["gumbel"][0]}}
    case = wave("a + b", random, correlation={"pairs": [["b", "a", -0.6]]})
    result, a, b = run(changed(case, stochastic={"method": method, "samples": 4096})), 3**-0.5, NAMED["gumbel"][1]
    assert_amplitude(result, b.mean(), np.sqrt(a**2 + b.var() - 1.2 * a * b.std()))


@pytest.mark.parametrize("law", [stats.t(5), stats.laplace(), stats.gumbel_l()], ids=["t", "laplace", "gumbel"])
def test_the_default_method_finds_the_variance_of_a_heavy_tail(law):
    assert_amplitude(run(wave("a", {"a": law}, stochastic={"method": "adaptive"})), law.mean(), law.std())


def test_the_scores_of_correlated_inputs_have_the_known_correlation():
    """Both relations are exact: Pearson's for uniform inputs, and that of two lognormals."""
    random = {"a": UNIT, "b": UNIT, "c": LOGNORMAL, "d": LOGNORMAL}
    case = scalar("a", random=random, correlation={"pairs": [["a", "b", 0.5], ["c", "d", -0.3]]})
    matrix = prepared(case).problem.data.copula.of_scores
    assert matrix[0, 1] == pytest.approx(2 * np.sin(np.pi / 12), abs=1e-6)
    assert matrix[2, 3] == pytest.approx(np.log(1 - 0.3 * (np.e - 1)), abs=1e-9)


def test_correlated_inputs_share_an_index_and_are_realized_by_their_names():
    random = {"a": NORMAL, "c": UNIT, "b": NORMAL}
    probe = {"probe": {"type": "probe", "point": 0.35}}
    result = run(wave("a * b + c", random, correlation={"pairs": ["a", "b", 0.5]}, monitor=probe))
    of_product = 2 * 0.25 * (1 + 0.5) + 0.25**2 * (1 + 0.5**2)
    assert_amplitude(result, 1 + 0.5 * 0.25, np.sqrt(of_product + 1 / 3), 1e-3)
    indices, quantity = result.sobol("u", X), result.quantity("probe", "u")
    assert list(indices) == list(quantity.sobol()) == ["a+b", "c"]
    np.testing.assert_allclose(indices["a+b"], of_product / (of_product + 1 / 3), rtol=1e-6)
    assert result.realization("u", [0.35], a=1.5, b=0.8, c=0.3) == pytest.approx(4.5, rel=1e-3)
    np.testing.assert_allclose(quantity.realization(a=[1, 2], b=1.5, c=0), [4.5, 9], rtol=1e-3)
    with pytest.raises(InputError, match="a = 3, b = -1 is too unlikely"):
        result.realization("u", X, a=3, b=-1, c=0)


@pytest.mark.parametrize(("pairs", "given"), [([], None), ([["a", "b"]], None), ([["a", "b", -0.4]], -0.4)])
def test_columns_of_one_file_keep_their_correlation(pairs, given, capsys):
    a, b, _ = measurements().values()
    case = wave("a * b", {"a": column("a"), "b": column("b")}, correlation={"pairs": pairs})
    covariance = (given or np.corrcoef(a, b)[0, 1]) * a.std() * b.std()
    product = run(case, quiet=False).mean("u", [0.35]) / 3
    assert product - a.mean() * b.mean() == pytest.approx(covariance, abs=0.01 * a.std() * b.std())
    assert ("which is kept" in capsys.readouterr().out) == (given is None)
    result = run(changed(case, initial={"u": "(a + b) * (2 + sin(2 * pi * x))"}))
    assert_amplitude(result, a.mean() + b.mean(), np.sqrt(a.var() + b.var() + 2 * covariance))


@pytest.mark.parametrize(
    ("second", "pairs", "note"), [("c", [], "may be chance"), ("b", [["p", "q", 0]], ""), ("a", [], "")]
)
def test_columns_that_are_independent(second, pairs, note):
    measurements()
    case = scalar("p + q", random={"p": column("a"), "q": column(second)}, correlation={"pairs": pairs})
    problem = prepared(case).problem
    notes = "".join(problem.uncertainty.notes())
    assert problem.input_names == ("p", "q") and note in notes and bool(note) == bool(notes)


def test_columns_that_determine_each_other_are_taken():
    a = np.linspace(1, 2, 30)
    np.savetxt("tests.csv", np.transpose([a, 3 - a]), delimiter=",", header="a,b", comments="")
    assert_amplitude(run(wave("a - b", {"a": column("a"), "b": column("b")})), 0, 2 * a.std())


def exponential_eigenvalues(length, count):
    """On the unit interval, by Ghanem and Spanos."""

    def condition(frequency):
        return (length**2 * frequency**2 - 1) * np.sin(frequency) - 2 * length * frequency * np.cos(frequency)

    roots = np.array([optimize.brentq(condition, k * np.pi + 1e-9, (k + 1) * np.pi) for k in range(count)])
    return 2 * length / (1 + (length * roots) ** 2)


def test_an_exponential_field_has_the_known_eigenvalues_and_enough_of_them():
    case = scalar("e", random={"e": FIELD | {"covariance": "exponential", "length": 0.5}})
    expansion = prepared(changed(case, stochastic={"method": "monte-carlo"})).problem.data.fields["e"]
    exact = exponential_eigenvalues(0.5, 30)
    assert expansion.terms == np.searchsorted(np.cumsum(exact), 0.95) + 1
    modes = expansion.modes((np.arange(3000)[:, None] + 0.5) / 3000)
    np.testing.assert_allclose((modes**2).mean(axis=1), exact[: expansion.terms], rtol=2e-3)
    assert expansion.variance_share == pytest.approx(exact[: expansion.terms].sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "correlation"),
    [
        ({"length": 0.4}, lambda r: np.exp(-(r**2) / 0.32)),
        ({"length": 1, "covariance": "matern"}, lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)),
    ],
)
def test_a_field_in_a_square_has_its_covariance_and_lies_within_its_bounds(keys, correlation):
    random = {"e": FIELD | keys | {"terms": 40, "mean": 3}}
    case = scalar("e", SQUARE, random=random, stochastic={"method": "monte-carlo"})
    problem, generator = prepared(changed(case, mesh={"box": {"shape": "mixed"}})).problem, np.random.default_rng(0)
    formula, names = problem.initial.formulas["u"], problem.input_names
    x, y = generator.random((2, 50, 1))
    modes = formula({"x": x, "y": y} | dict(zip(names, np.eye(40), strict=True))) - 3
    np.testing.assert_allclose(modes @ modes.T / 0.04, correlation(np.hypot(x - x.T, y - y.T)), atol=0.01)
    terms = dict(zip(names, generator.normal(size=40), strict=True))
    bounds = formula({"x": Bounds(x, x + 0.02), "y": Bounds(y, y + 0.02)} | terms)
    inside = formula({"x": x + 0.02 * generator.random(99), "y": y + 0.02 * generator.random(99)} | terms)
    assert bounds.holds(inside).all() and bounds.width.max() < 0.1


def test_modes_with_one_eigenvalue_do_not_depend_on_the_points():
    """On a circle, all but the first come in pairs."""
    found = []
    for count, start in ((1500, 0.0), (2100, 1.0)):
        angles = start + np.linspace(0, 2 * np.pi, count, endpoint=False)
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        found.append(expand(Covariance(np.inf, 0.6), points, np.ones(count), 6).modes(np.array([[0.6, 0.8], [0, -1]])))
    np.testing.assert_allclose(*found, atol=0.01)


def test_the_support_along_a_boundary_has_its_length_and_centre():
    domain = prepared(scalar(0, SQUARE)).domain
    points, weights = along_sides(domain.cells, domain.topology.groups["top"])
    np.testing.assert_allclose([weights.sum(), *weights @ points], [1, 0.5, 1])


def advected(u, random, **stochastic):
    """The points X get what began inside the mesh."""
    boundary = {"left": {"type": "dirichlet"}, "right": "outflow"}
    return wave(0, random, initial={"u": u}, mesh={"periodic": []}, boundary=boundary, stochastic=stochastic)


def test_an_advected_field_of_twelve_terms(capsys):
    case = advected("exp(e)", {"e": FIELD | {"terms": 12}}, method="quasi-monte-carlo", samples=512)
    case["monitor"] = {"total": {"type": "integral"}}
    result, exact = run(case, quiet=False), stats.lognorm(0.2)
    np.testing.assert_allclose(result.mean("u", X), exact.mean(), rtol=1e-3)
    np.testing.assert_allclose(result.std("u", X), exact.std(), rtol=0.02)
    assert "12 terms hold 100.0% of its variance" in capsys.readouterr().out
    assert result.summary["random_fields"] == {"e": {"terms": 12, "variance_share": pytest.approx(1, abs=1e-4)}}
    variance = integrate.quad(lambda r: 2 * (1 - r) * np.exp(0.04) * np.expm1(0.04 * np.exp(-(r**2) / 0.045)), 0, 1)[0]
    start = frsg_mpi.load("case.out", 0).quantity("total", "u")
    assert start.std() == pytest.approx(np.sqrt(variance), rel=0.02)


@pytest.mark.parametrize("method", ["collocation", "adaptive"])
def test_a_field_is_one_input(method):
    random = {"e": FIELD | {"length": 1.5, "terms": 3}, "z": UNIT}
    case = advected("e * (1 + z)", random, method=method, nodes=2)
    asked = [{"variable": "u", "sobol": True}, {"variable": "u", "realization": {"e": [1, 0, 0], "z": 0}}]
    result = run(changed(case, output={"fields": asked}))
    np.testing.assert_allclose(result.std("u", X), 0.2 * np.sqrt(4 / 3), rtol=2e-3)
    indices = result.sobol("u", X)
    np.testing.assert_allclose([*indices["e"], *indices["z"]], np.outer([0.75, 1, 0, 0.25], [1, 1, 1]), atol=1e-3)
    modes = np.array([result.realization("u", X, e=terms, z=0) for terms in np.eye(3)])
    np.testing.assert_allclose(modes.T @ modes, 0.04 * np.exp(-((X - X[:, None]) ** 2) / 4.5), rtol=2e-3)
    with h5py.File("case.out/snapshot-000001.h5") as file:
        assert {"u_sobol_total_e", "u_realization_e_1_0_0_z_0"} <= set(file["fields"])
    assert main(["export", "case.out", "--variable", "u", "--realization", "e=1:0:0,z=0", "--output", "u.vtu"]) == 0
    with pytest.raises(InputError, match="e is a field; give a list of 3"):
        result.realization("u", X, e=1, z=0)


def everything(law):
    random = {"a": column("a"), "b": column("b"), "s": law, "e": FIELD | {"length": 1}}
    return changed(advected("a * b + s + e", random, nodes=3), output={"every": 0.05})


def test_a_run_opens_and_resumes_without_its_file_and_its_script():
    measurements()
    case = everything(stats.rayleigh())
    whole = run(case, output="whole")
    run(changed(case, time={"end": 0.05}))
    Path("tests.csv").unlink()
    asked = {"a": 1.1, "b": 2.0, "s": 0.7, "e": [1, -1]}
    assert frsg_mpi.load("whole").realization("u", X, **asked) == pytest.approx(whole.realization("u", X, **asked))
    run(write_case(everything({"distribution": "scipy"})), resume=True)
    assert_same_series("case.out", "whole")
    Path("whole/data.h5").unlink()
    with pytest.raises(InputError, match=r"data\.h5 is missing"):
        frsg_mpi.load("whole")


def test_resume_notices_other_numbers_but_not_another_file_name():
    measurements()
    case = everything({"distribution": stats.rayleigh(), "nodes": 2})
    run(changed(case, time={"end": 0.05}))
    for change, message in (
        ({"random": {"s": {"distribution": stats.rayleigh(0.01), "nodes": 2}}}, "random.s holds other numbers"),
        ({"random": {"a": {"column": "c"}}}, "random.a holds other numbers"),
        ({"random": {"e": {"length": 0.9}}}, "random.e.length was 1.0 and is 0.9"),
        ({"correlation": {"pairs": [["a", "s", 0.1]]}}, "correlation holds other numbers"),
    ):
        with pytest.raises(InputError, match=message):
            run(changed(case, change), resume=True)
    Path("tests.csv").rename("moved.csv")
    assert run(changed(case, random={name: {"file": "moved.csv"} for name in "ab"}), resume=True).time == 0.1


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
def test_two_ranks_have_the_same_inputs():
    measurements()
    case = everything(UNIT)
    run(case, output="alone")
    status, _, errors = command("run", write_case(case), ranks=2)
    assert status == 0, errors
    assert_same_series("case.out", "alone")


def test_check_says_what_the_terms_hold_and_counts_them_for_the_method(capsys):
    case = scalar("e + z", random={"e": FIELD | {"terms": 2}, "z": UNIT})
    assert main(["check", write_case(case)]) == 0
    output = capsys.readouterr().out
    assert "the default for 3 inputs" in output and "raise terms" in output
    assert re.search(r"e is a field whose 2 terms hold 6\d\.\d% of its variance", output)


def test_the_manuals_examples_make_one_case():
    blocks = re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8"))
    Path("tests.csv").write_text("load,speed\n1,2\n2,5\n4,4\n3,1\n")
    Path("hydrograph.csv").write_text("t,q\n0,1\n9,2\n")
    Path("gauge.csv").write_text("t,q\n08/06/2007,1\n09/06/2007,2\n")
    pytest.importorskip("shapely")
    triangle = '{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}'
    for name in ("houses.geojson", "zones.geojson"):
        Path(name).write_text(f'{{"type": "Feature", "properties": {{"manning": 0.1}}, "geometry": {triangle}}}')
    tables = [tomllib.loads(code) for language, code in blocks if language == "toml"]
    case = changed(scalar("error + flood(x)", stochastic={"method": "monte-carlo"}), *tables)
    for code in (code for language, code in blocks if language == "python"):
        exec(code, {"case": case})
    assert [item.group for item in prepared(case).problem.space.inputs].count("error") == 12


NORMALS = dict.fromkeys("abcd", NORMAL)


@pytest.mark.parametrize(
    ("random", "pairs", "message"),
    [
        (
            NORMALS,
            [["a", "b", 0.9], ["b", "c", 0.9], ["c", "d", 0.1]],
            r"a and b \(0.9\), a and c \(0\), b and c \(0.9\) are",
        ),
        (dict.fromkeys("ab", LOGNORMAL), [["a", "b", -0.6]], "a and b cannot .* only -0.368 to 1"),
        (dict.fromkeys("abc", UNIT), [["a", "b", -0.49], ["b", "c", -0.49], ["a", "c", -0.49]], "cannot be reached"),
        (NORMALS, [["a", "B", 0.5]], "correlation.pairs: unknown random input 'B'; did you mean 'b'"),
        (
            NORMALS,
            [["a", "b", 60]],
            r"correlation.pairs\[0\]: the coefficient of a and b must be a number from -1 to 1",
        ),
        (NORMALS, [["a", "b", 1]], "makes b a function of a"),
        (NORMALS, [["a", "a", 0.5]], "pairs a with itself"),
        (NORMALS, [["a", 0.5]], "a pair is two names and a coefficient"),
        (NORMALS, [["a", "b"]], "a and b are not two columns of one file"),
        (NORMALS, [["a", "b", 0.5], ["b", "a", 0.4]], "paired twice"),
        ({"a": UNIT, "e": FIELD}, [["a", "e", 0.5]], "e is a field"),
        ({"a": UNIT, "b": stats.cauchy()}, [["a", "b", 0.5]], "the tail of b is too heavy"),
        ({"a": stats.gamma}, [], "random.a: this is no distribution of one number"),
        ({"a": stats.norm(0, -1)}, [], "random.a: this is no distribution of one number"),
        ({"a": stats.norm([0, 1])}, [], "random.a: this is no distribution of one number"),
        ({"a": {"distribution": stats.norm(), "std": 2}}, [], "takes no parameters"),
        ({"a": {"distribution": "scipy"}}, [], "random.a: .* needs --resume"),
        ({"a": {"distribution": "triangular", "low": 0, "mode": 2, "high": 1}}, [], "mode must lie between"),
        ({"a": {"distribution": "gumbel", "mean": 0, "std": 1}}, [], "takes location and scale"),
        ({"a": column("fixed")}, [], "random.a: tests.csv: its only value is 2"),
        ({"a": column("gap")}, [], "random.a: tests.csv: line 3, column gap: the value is missing"),
        ({"a": column("a") | {"file": "other.csv"}}, [], "random.a: other.csv: cannot read it"),
        ({"a": FIELD | {"length": 1e-3}}, [], "random.a: 95% of its variance takes more than 200 terms"),
        ({"a": FIELD | {"terms": 40, "nodes": 1}}, [], "takes up to 30 inputs, and this case has 40"),
        ({"a": FIELD | {"smoothness": 2.5}}, [], 'smoothness is for covariance = "matern"'),
    ],
)
def test_refusals(random, pairs, message):
    Path("tests.csv").write_text("a,fixed,gap\n1,2,3\n2,2,\n3,2,4\n")
    with pytest.raises(InputError, match=message):
        run(scalar("a", random=random, correlation={"pairs": pairs}))


def test_messages_use_the_names_of_the_case():
    random = {"a": NORMAL, "b": NORMAL, "e": FIELD | {"terms": 2}}
    case = wave("log(b) + e", random, correlation={"pairs": [["a", "b", 0.5]]}, stochastic={"nodes": 4})
    with pytest.raises(InputError, match=r"initial.u: it is nan at .* for a = \S+, b = -\S+, e = \[\S+, \S+\];"):
        run(case)
    with pytest.raises(InputError, match=r"boundary\.side\.where: this value cannot depend on e;"):
        run(changed(case, initial={"u": "e"}, boundary={"side": {"type": "outflow", "where": "x < e"}}))
