"""What an expression can do inside a box of its arguments, known without sampling it.

`Bounds` pass through NumPy's functions as arrays do. Beside the range they carry `turns`: how much the fastest
nonlinear part of the expression does within the box. Up to 1, four Gauss points integrate it to well under 1%.
A jump, a kink or a pole makes it infinite.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from frsg_mpi.arrays import Array, Value

WAVE = 4.0  # the range of the argument of exp or sin that counts as one turn
SATURATED = 20.0  # beyond it, exp and its kin are negligible, or flat
HARMLESS_POWER = 4


@dataclass(frozen=True, eq=False)
class Bounds:
    low: Array
    high: Array
    turns: Value = 0.0

    @staticmethod
    def of(value: Value) -> "Bounds":
        return value if isinstance(value, Bounds) else Bounds(np.asarray(value, float), np.asarray(value, float))

    @property
    def width(self) -> Array:
        with np.errstate(invalid="ignore"):  # both may be infinite
            return np.where(self.high == self.low, 0.0, self.high - self.low)

    def holds(self, number: Value) -> Array:
        return (self.low <= number) & (number <= self.high)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Value) -> "Bounds":
        return _tidy(RULES[function](*map(Bounds.of, operands)))


def _tidy(bounds: Bounds) -> Bounds:
    """What is undefined is unbounded, and what is constant has no turns."""
    low = np.where(np.isnan(bounds.low), -np.inf, bounds.low)
    high = np.where(np.isnan(bounds.high), np.inf, bounds.high)
    return Bounds(low, high, np.where(low == high, 0.0, np.where(np.isnan(bounds.turns), np.inf, bounds.turns)))


def _sharp(is_sharp: Array, turns: Value) -> Array:
    return np.where(is_sharp, np.inf, turns)


def _hull(values: list[Array], turns: Value) -> Bounds:
    return Bounds(reduce(np.minimum, values), reduce(np.maximum, values), turns)


def _add(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(a.low + b.low, a.high + b.high, np.maximum(a.turns, b.turns))


def _negative(a: Bounds) -> Bounds:
    return Bounds(-a.high, -a.low, a.turns)


def _multiply(a: Bounds, b: Bounds) -> Bounds:
    corners = [np.where((x == 0) | (y == 0), 0.0, x * y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return _hull(corners, np.maximum(a.turns, b.turns))


def _size(a: Bounds) -> Bounds:
    """|a|, without counting its kink."""
    return Bounds(np.maximum(0.0, np.maximum(a.low, -a.high)), np.maximum(a.high, -a.low), a.turns)


def _absolute(a: Bounds) -> Bounds:
    size = _size(a)
    return Bounds(size.low, size.high, _sharp((a.low < 0) & (a.high > 0), a.turns))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    fixed = _fixed_power(base, exponent.low)
    if not exponent.width.any():
        return fixed
    varying = _exponential(np.exp, _multiply(exponent, _logarithm(np.log, base)))
    varying = choose(base.low < 0, Bounds(np.array(-np.inf), np.array(np.inf), np.inf), varying)
    return choose(exponent.width > 0, varying, fixed)


def _fixed_power(base: Bounds, power: Array) -> Bounds:
    size = _size(base)
    is_whole = power % 1 == 0
    ends = [np.where(is_whole, end, np.maximum(end, 0.0)) ** power for end in (base.low, base.high)]
    at_zero = [np.where(base.holds(0), zero**power, ends[0]) for zero in np.array([0.0, -0.0])]
    is_steep = (power > HARMLESS_POWER) & (power * np.log(size.high) > -SATURATED)
    by_growth = np.where(is_steep, power * base.width / size.high / (2 * WAVE), 0.0)
    by_pole = np.where(size.low > np.exp(SATURATED), 0.0, -power * np.log(size.high / size.low))
    return _hull(ends + at_zero, np.maximum(base.turns, np.where(power < 0, by_pole, by_growth)))


def _divide(a: Bounds, b: Bounds) -> Bounds:
    return _multiply(a, _tidy(_power(b, Bounds.of(-1.0))))


def _rising(function: np.ufunc, a: Bounds, turns: Value = 0.0) -> Bounds:
    return Bounds(function(a.low), function(a.high), np.maximum(a.turns, turns))


def _exponential(function: np.ufunc, a: Bounds, wave: float = WAVE) -> Bounds:
    result = _rising(function, a, a.width / wave)
    is_idle = (a.high < -SATURATED) | (a.low > SATURATED)
    return Bounds(result.low, result.high, np.where(is_idle, 0.0, result.turns))


def _logarithm(function: np.ufunc, a: Bounds) -> Bounds:
    positive = Bounds(np.maximum(a.low, 0.0), np.maximum(a.high, 0.0), a.turns)
    return _rising(function, positive, np.log(positive.high / positive.low) / 2)


def _arcsine(a: Bounds) -> Bounds:
    return _rising(np.arcsin, Bounds(np.clip(a.low, -1, 1), np.clip(a.high, -1, 1), a.turns))


def _reaches(a: Bounds, phase: float, period: float) -> Array:
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _sine(a: Bounds) -> Bounds:
    ends = _hull([np.sin(a.low), np.sin(a.high)], 0.0)
    low = np.where(_reaches(a, -np.pi / 2, 2 * np.pi), -1.0, ends.low)
    high = np.where(_reaches(a, np.pi / 2, 2 * np.pi), 1.0, ends.high)
    return Bounds(low, high, np.maximum(a.turns, a.width / WAVE))


def _cosine(a: Bounds) -> Bounds:
    return _sine(_add(a, Bounds.of(np.pi / 2)))


def _angle(y: Bounds, x: Bounds) -> Bounds:
    corners = _hull([np.arctan2(b, a) for b in (y.low, y.high) for a in (x.low, x.high)], 0.0)
    is_cut = y.holds(0) & (x.low <= 0) & (y.width + x.width > 0) & (np.signbit(y.low) | (x.high >= 0))
    turns = np.maximum(np.maximum(y.turns, x.turns), corners.width)
    return Bounds(np.where(is_cut, -np.pi, corners.low), np.where(is_cut, np.pi, corners.high), _sharp(is_cut, turns))


def _stepped(function: np.ufunc, a: Bounds) -> Bounds:
    return _tidy(Bounds(function(a.low), function(a.high), np.inf))


def _floor_divide(a: Bounds, b: Bounds) -> Bounds:
    corners = _hull([np.floor_divide(x, y) for x in (a.low, a.high) for y in (b.low, b.high)], np.inf)
    return _tidy(Bounds(np.where(b.holds(0), -np.inf, corners.low), np.where(b.holds(0), np.inf, corners.high), np.inf))


def _remainder(a: Bounds, b: Bounds) -> Bounds:
    whole = _floor_divide(a, b)
    within = _add(a, _negative(_multiply(whole, b)))
    return choose(Bounds.of(whole.width > 0), _hull([0 * b.low, b.low, b.high], np.inf), within)


def _truth(surely: Array, possibly: Array) -> Bounds:
    return Bounds(1.0 * surely, 1.0 * possibly, np.inf)


def _is_true(a: Bounds) -> Bounds:
    return _truth(~a.holds(0), (a.low != 0) | (a.high != 0))


def _not(a: Bounds) -> Bounds:
    truth = _is_true(a)
    return _truth(truth.high == 0, truth.low == 0)


def _maximum(a: Bounds, b: Bounds) -> Bounds:
    turns = np.where(a.low >= b.high, a.turns, np.where(b.low >= a.high, b.turns, np.inf))
    return Bounds(np.maximum(a.low, b.low), np.maximum(a.high, b.high), turns)


def choose(test: Value, chosen: Value, other: Value) -> Bounds:
    """where(test, chosen, other)"""
    truth, a, b = _is_true(Bounds.of(test)), Bounds.of(chosen), Bounds.of(other)

    def pick(of_chosen: Value, of_other: Value, of_both: Value) -> Array:
        return np.where(truth.low == 1, of_chosen, np.where(truth.high == 0, of_other, of_both))

    low = pick(a.low, b.low, np.minimum(a.low, b.low))
    high = pick(a.high, b.high, np.maximum(a.high, b.high))
    return _tidy(Bounds(low, high, pick(a.turns, b.turns, np.inf)))


RULES: dict[np.ufunc, Callable[..., Bounds]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, _negative(b)),
    np.multiply: _multiply,
    np.divide: _divide,
    np.power: _power,
    np.negative: _negative,
    np.positive: lambda a: a,
    np.absolute: _absolute,
    np.sqrt: lambda a: _power(a, Bounds.of(0.5)),
    np.hypot: lambda a, b: _hull(
        [np.hypot(_size(a).low, _size(b).low), np.hypot(_size(a).high, _size(b).high)], np.maximum(a.turns, b.turns)
    ),
    np.radians: partial(_rising, np.radians),
    np.exp: partial(_exponential, np.exp),
    np.sinh: partial(_exponential, np.sinh),
    np.cosh: lambda a: _exponential(np.cosh, _size(a), WAVE / 2),
    np.tanh: partial(_exponential, np.tanh, wave=WAVE / 2),
    np.log: partial(_logarithm, np.log),
    np.log10: partial(_logarithm, np.log10),
    np.sin: _sine,
    np.cos: _cosine,
    np.tan: lambda a: _divide(_sine(a), _cosine(a)),
    np.arcsin: _arcsine,
    np.arccos: lambda a: _add(Bounds.of(np.pi / 2), _negative(_arcsine(a))),
    np.arctan: lambda a: _rising(np.arctan, a, a.width / (2 + 2 * _size(a).low)),
    np.arctan2: _angle,
    **{function: partial(_stepped, function) for function in (np.floor, np.ceil, np.sign)},
    np.floor_divide: _floor_divide,
    np.mod: _remainder,
    np.maximum: _maximum,
    np.minimum: lambda a, b: _negative(_maximum(_negative(a), _negative(b))),
    np.less: lambda a, b: _truth(a.high < b.low, a.low < b.high),
    np.less_equal: lambda a, b: _truth(a.high <= b.low, a.low <= b.high),
    np.greater: lambda a, b: _truth(b.high < a.low, b.low < a.high),
    np.greater_equal: lambda a, b: _truth(b.high <= a.low, b.low <= a.high),
    np.equal: lambda a, b: _not(_add(a, _negative(b))),
    np.not_equal: lambda a, b: _is_true(_add(a, _negative(b))),
    np.logical_not: _not,
    np.logical_and: lambda a, b: _multiply(_is_true(a), _is_true(b)),
    np.logical_or: lambda a, b: _not(_multiply(_not(a), _not(b))),
}
