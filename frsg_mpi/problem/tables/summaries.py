"""Rows under a table that hold its mean, its total or the like, and are no data."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from frsg_mpi.arrays import Array

SHORT_WORDS = r"min|max|s\.? ?d|s\.?e\.?m?|n|cv|cov|var|range|σ|µ|μ|Σ|Ø"  # these may also name a specimen
WORDS = (
    r"(grand |sub)?totals?|sum|mean|average|avg|median|count|minimum|maximum|variance|std|"
    r"st(d|andard)?[. _]*(dev(iation)?|err(or)?)[. ]?[sp]?|deviation|[257][05]%|"
    r"summe|gesamt\w*|mittel(wert)?|durchschnitt|standardabweichung|stabw|anzahl|"
    r"somme|moyenne|médiane|[ée]cart[- ]type|suma|soma|somma|totale|totaal|m[ée]dia|promedio|gemiddelde|"
    r"desviaci[oó]n( \w+)?|desvio padrão|deviazione standard|合计|合計|平均值?"
)
QUALIFIER = r"(sample |overall |arithmetic )?"
ENDING = r"\.?( value)?( ?[(\[].*[)\]])? ?[:=]?"
LABEL = re.compile(rf"{QUALIFIER}({WORDS}|{SHORT_WORDS}){ENDING}", re.IGNORECASE)
SHORT_LABEL = re.compile(SHORT_WORDS, re.IGNORECASE)
WORD = re.compile(rf"\b({WORDS})\b", re.IGNORECASE)
LONGEST_FOOTER = 10
COMPARED_ROWS = 100
FEWEST_VALUES = 3
TELLING_DIGITS = 5  # so many do not agree by chance


def statistics_matching(value: float, above: Array) -> set[str]:
    """Those of the values above which round to this value."""
    if len(above) < 2:
        return set()
    usual = int(np.median([_decimals(other) for other in above[-COMPARED_ROWS:]]))
    last_digit = 10.0 ** -max(_decimals(value), min(usual, 2))  # 10 may stand for 10.00
    with np.errstate(all="ignore"):
        known = [("mean", above.mean()), ("sum", above.sum()), ("deviation", above.std())]
        known += [("deviation", above.std(ddof=1)), ("minimum", above.min()), ("maximum", above.max())]
    known += [("count", len(above))]
    return {name for name, exact in known if abs(value - exact) <= 0.5 * last_digit + 1e-9 * abs(value)}


def hidden_summary(values: Array, labels: Sequence[str], is_set_off: Sequence[bool]) -> tuple[int, str] | None:
    """The first row of a footer that no known word gives away, and what it holds.

    One value may equal the mean by chance, so it takes a second sign too.
    """
    for row in range(max(FEWEST_VALUES, len(values) - LONGEST_FOOTER), len(values)):
        above = values[:row]
        found = statistics_matching(values[row], above) & {"mean", "sum", "deviation"}
        if not found or above.min() == above.max():
            continue
        is_apart = is_set_off[row] and not any(is_set_off[1:row])
        usual_forms = set(map(_form, labels[:row][-COMPARED_ROWS:]))
        has_other_labels = usual_forms.isdisjoint(map(_form, labels[row:]))
        if is_apart or has_other_labels or WORD.search(labels[row]) or _is_no_chance(values[row:], above):
            return row, min(found)
    return None


def _is_no_chance(footer: Array, above: Array) -> bool:
    """Whether its first value has more digits than a measurement would match, or a deviation comes next."""
    is_outside = (footer < above.min()) | (footer > above.max())
    is_precise = len(_as_written(footer[0]).as_tuple().digits) >= TELLING_DIGITS
    is_finer = _decimals(footer[0]) > max(map(_decimals, above[-COMPARED_ROWS:]))
    is_exact = abs(footer[0] - above.mean()) < 1e-9 * above.std() and _decimals(footer[0]) >= TELLING_DIGITS
    has_deviation = len(footer) > 1 and is_outside[1] and "deviation" in statistics_matching(footer[1], above)
    return bool(has_deviation or is_exact or (is_precise and (is_outside[0] or is_finer)))


def _decimals(value: float) -> int:
    return max(0, -int(_as_written(value).as_tuple().exponent))


def _as_written(value: float) -> Decimal:
    return Decimal(repr(float(value))).normalize()


def _form(label: str) -> tuple[bool, bool]:
    """Whether it has a number, and whether it has a word."""
    return bool(re.search(r"\d", label)), bool(re.search(r"[^\W\d]{2}", label))
