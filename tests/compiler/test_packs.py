"""Small kernels against NumPy, at every vector width."""

import numpy as np
import pytest

from frsg_mpi.compiler import recordings
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.functions import floor, inverse_cube_root
from frsg_mpi.compiler.intervals import Interval
from frsg_mpi.compiler.packs import where
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.programs import Workshop
from frsg_mpi.compiler.reductions import Reductions
from frsg_mpi.compiler.sides import Sides, copy_records
from frsg_mpi.parallel.world import World

pytestmark = pytest.mark.parametrize("lanes", [2, 4, 8])
GENERATOR = np.random.default_rng(0)


def execute(kernel, lanes, items=((0,),), arguments=(), **arrays):
    workshop = Workshop(lanes)
    job = workshop.job(kernel, arguments, arrays, np.array(items))
    workshop.compile(World())
    job()


def formulas(a, b):
    return [a * b - 1 / b, np.sqrt(b) * a**3, np.where(a > 0, np.exp(a), np.minimum(a, -b)), np.tanh(a) + np.log(b)]


def test_formulas_mean_on_packs_what_they_mean_on_arrays(lanes):
    def kernel(frame):
        a, b = frame.packs("given", 2)
        frame.packs("results", 6)[:] = [*formulas(a, b), inverse_cube_root(b), floor(a)]

    given, results = np.array([np.linspace(-2, 2, lanes), np.geomspace(1e-9, 1e3, lanes)]), np.zeros((6, lanes))
    execute(kernel, lanes, given=given, results=results)
    np.testing.assert_allclose(results, [*formulas(*given), 1 / np.cbrt(given[1]), np.floor(given[0])], rtol=1e-14)


def test_a_product_exploits_symmetries_without_changing_its_value(lanes):
    half = GENERATOR.normal(size=(2, 5)) * [1, 0, 1, 1, 1]
    matrix, values, results = np.vstack([half, -half[:, ::-1]]), GENERATOR.normal(size=(5, lanes)), np.zeros((4, lanes))

    def kernel(frame):
        frame.packs("results", 4)[:] = product(matrix, frame.packs("values", 5))

    execute(kernel, lanes, values=values, results=results)
    np.testing.assert_allclose(results, matrix @ values, atol=1e-14)


def test_loops_branches_and_reductions(lanes):
    def kernel(frame):
        report = Reductions(frame, "report")
        for row, count in frame.items(2):
            for column in loop(count):
                value = frame.packs("values", -1, 3)[row, column]
                report.add(0, value)
                with when(value > 0):
                    report.raise_to(1, where(value > 0, value, 0.0))

    values, report = GENERATOR.normal(size=(2, 3, lanes)), np.zeros((2, lanes))
    execute(kernel, lanes, [[0, 3], [1, 2]], values=values, report=report)
    seen = values.reshape(6, lanes)[:5]
    assert (report[0].sum(), report[1].max()) == pytest.approx((seen.sum(), seen.max()))


def test_sides_come_from_and_go_to_records_in_any_order(lanes):
    size = 2 * lanes

    def kernel(frame):
        for item in frame.items(lanes + 1):
            sides = Sides(frame, item.__getitem__, item[lanes], frame.scratch(size))
            sides.load(size)
            frame.packs("seen", size)[:] = sides.values
            sides.values[:] = [2 * value for value in sides.values]
            sides.store(size)

    records, seen, order = GENERATOR.normal(size=(lanes, size)), np.zeros((size, lanes)), GENERATOR.permutation(lanes)
    before = records.copy()
    execute(kernel, lanes, [[*(order * size), 0]], records=records, seen=seen)
    assert np.array_equal(seen, before[order].T) and np.array_equal(records, 2 * before)


def test_intervals_enclose_a_formula(lanes):
    def kernel(frame):
        a, b = (Interval(*ends) for ends in frame.packs("ends", 2, 2))
        result = (a * b - 1) / np.sqrt(b)
        frame.packs("bounds", 2)[:] = result.low, result.high

    ends, bounds = np.sort(GENERATOR.uniform([[[-1]], [[0.1]]], 2, (2, 2, lanes)), axis=1), np.zeros((2, lanes))
    execute(kernel, lanes, ends=ends, bounds=bounds)
    a, b = GENERATOR.uniform(ends[:, 0], ends[:, 1], (200, 2, lanes)).swapaxes(0, 1)
    assert ((bounds[0] <= (a * b - 1) / np.sqrt(b)) & ((a * b - 1) / np.sqrt(b) <= bounds[1])).all()


def test_a_kernel_is_recorded_once_and_again_only_for_other_arguments(lanes, monkeypatch, tmp_path):
    calls, record = [], recordings.record
    monkeypatch.setenv("FRSG_MPI_CACHE", str(tmp_path))
    monkeypatch.setattr(recordings, "record", lambda *given: calls.append(given) or record(*given))
    for size in (808, 808, 816):
        recordings.recorded(copy_records, lanes, size)
    recordings._kept.clear()  # as in another process
    recordings.recorded(copy_records, lanes, 816)
    assert [given[-1] for given in calls] == [808, 816]
