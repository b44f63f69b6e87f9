"""Rows under a table that hold its mean, its total or the like, and are no data."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from frsg_mpi.arrays import Array

SHORT_WORDS = r"min|max|s\.? ?d|s\.?e\.?m?|n|cv|cov|var|range|σ|µ|μ|Σ|Ø"  # these may also name a specimen
WORDS = (
    r"(grand |sub)?totals?|sum|mean|average|avg|median|count|minimum|maximum|variance|st(an)?d(ard)?|"
    r"st(d|andard)?[. _]*(dev(iation)?|err(or)?)[. ]?[sp]?|deviation|[257][05]%|"
    r"summe|gesamt\w*|mittel(wert)?|durchschnitt|standardabweichung|stabw|anzahl|"
    r"somme|moyenne|médiane|[ée]cart[- ]type|suma|soma|somma|totale|totaal|m[ée]dia|promedio|gemiddelde|"
    r"desviaci[oó]n( \w+)?|desvio padrão|deviazione standard|合计|合計|平均值?"
)
QUALIFIER = r"(sample |overall |arithmetic )?"
ENDING = r"\.?( value)?( ?[(\[].*[)\]])? ?[:=]?"
LABEL = re.compile(rf"{QUALIFIER}({WORDS}|{SHORT_WORDS}){ENDING}", re.IGNORECASE)
SHORT_LABEL = re.compile(SHORT_WORDS, re.IGNORECASE)
LONGEST_FOOTER = 10
FEWEST_VALUES = 3
TELLING_DIGITS = 5  # so many do not agree by chance


def statistics_matching(value: float, above: Array) -> set[str]:
    """Those of the values above which round to this value."""
    if len(above) < 2:
        return set()
    last_digit = 10.0 ** min(int(_as_written(value).as_tuple().exponent), 0)
    with np.errstate(all="ignore"):
        known = [("mean", above.mean()), ("sum", above.sum()), ("deviation", above.std())]
        known += [("deviation", above.std(ddof=1)), ("minimum", above.min()), ("maximum", above.max())]
    known += [("count", len(above))]
    return {name for name, exact in known if abs(value - exact) <= 0.5 * last_digit + 1e-9 * abs(value)}


def hidden_summary(values: Array, labels: Sequence[str], is_set_off: Sequence[bool]) -> tuple[int, str] | None:
    """The first row of a footer that no known word gives away, and what it holds.

    One value may equal the mean by chance. So it also takes a gap above the row, a label unlike the others,
    many digits, or the deviation in the next row.
    """
    for row in range(max(FEWEST_VALUES, len(values) - LONGEST_FOOTER), len(values)):
        above = values[:row]
        found = statistics_matching(values[row], above) & {"mean", "sum", "deviation"}
        if not found or above.min() == above.max():
            continue
        is_unlike = _form(labels[row]) not in set(map(_form, labels[:row][-100:]))
        is_precise = len(_as_written(values[row]).as_tuple().digits) >= TELLING_DIGITS
        is_telling = is_precise and not above.min() <= values[row] <= above.max()
        is_telling |= is_precise and abs(values[row] - above.mean()) < 1e-4 * above.std() and row == len(values) - 1
        following = values[row + 1 : row + 2]
        has_deviation = any("deviation" in statistics_matching(value, above) for value in following)
        is_pair = has_deviation and not above.min() <= following[0] <= above.max()
        if is_set_off[row] or is_unlike or is_telling or is_pair:
            return row, min(found)
    return None


def _as_written(value: float) -> Decimal:
    return Decimal(repr(float(value))).normalize()


def _form(label: str) -> tuple[bool, bool]:
    """Whether it has a number, and whether it has a word."""
    return bool(re.search(r"\d", label)), bool(re.search(r"[^\W\d]{2}", label))
