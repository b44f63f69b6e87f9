"""The bounds of an expression hold every value that it takes."""

import numpy as np
import pytest

from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.expressions.parser import FUNCTIONS, Expression

ARGUMENTS = {1: "a", 2: "a, b", 3: "a > 0, a, b", None: "a, b, 1"}
CALLS = [f"{name}({ARGUMENTS[count]})" for name, (_, count) in FUNCTIONS.items()]
BINARY = [f"a {sign} b" for sign in ("+", "-", "*", "/", "//", "%", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")]
POWERS = [f"a^{power}" for power in (0, 2, 3, 7, -1, -2, 0.5, -1.5)]
OTHERS = ["-a", "+a", "not a", "0 < a < b", "2^a", "a % 0.7", "a % -2", "where(a, b, 1)", "a^floor(b)"]


def intervals(generator, count):
    """Of many widths. Some are one point, and some end on a whole number."""
    lows = generator.normal(0, 3, count)
    lows = np.where(generator.random(count) < 0.3, np.rint(lows), lows)
    widths = generator.choice([0, 1e-3, 0.3, 1, 2, 10], count)
    return Bounds(lows, lows + widths)


@pytest.mark.parametrize("text", CALLS + BINARY + POWERS + OTHERS)
def test_bounds_hold_every_sampled_value(text):
    generator, expression = np.random.default_rng(1), Expression(text)
    boxes = {name: intervals(generator, 2000) for name in "ab"}
    shares = generator.uniform(-0.1, 1.1, (2, 40, 2000)).clip(0, 1)
    points = {name: box.low + share * box.width for (name, box), share in zip(boxes.items(), shares, strict=True)}
    points = {name: values.clip(boxes[name].low, boxes[name].high) for name, values in points.items()}
    bounds, values = expression(boxes), expression(points)
    values = np.where(np.abs(values) < 1e14, values, np.nan)
    slack = 1e-9 * (1 + np.abs(values))
    assert not ((values < bounds.low - slack) | (values > bounds.high + slack)).any()
    assert np.isfinite([bounds.low, bounds.high]).all(axis=0).mean() > 0.25  # endless bounds would hold anything
