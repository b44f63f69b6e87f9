"""Rows under a table that hold its mean, its total or the like, and are no data. Their values are not looked at."""

import re
from collections.abc import Sequence

NAME = re.compile(r"(?i:min|max|n|cov|var|range|σ|µ|μ|Σ|Ø|s\.?e\.?m?|cv)")  # these may also be a specimen's
WORDS = (
    r"(grand |sub)?totals?|sum|mean|average|avg|median|count|minimum|maximum|variance|std|s\.? ?d|"
    r"st(d|andard)?[. _]*(dev(iation)?|err(or)?)[. ]?[sp]?|deviation|[257][05]%|"
    r"summe|gesamt\w*|mittel(wert)?|durchschnitt|standardabweichung|stabw|anzahl|"
    r"somme|moyenne|médiane|[ée]cart[- ]type|suma|soma|somma|totale|totaal|m[ée]dia|promedio|gemiddelde|"
    r"desviaci[oó]n( \w+)?|desvio padrão|deviazione standard|合计|合計|平均值?"
)
LABEL = re.compile(rf"(?i)(sample |overall |arithmetic )?({WORDS}|{NAME.pattern})\.?( value)?( ?[(\[].*[)\]])? ?[:=]?")
WORD = re.compile(rf"\b({WORDS})\b", re.IGNORECASE)
LONGEST_FOOTER = 10
FEWEST_VALUES = 3


def doubtful_row(labels: Sequence[str], is_set_off: Sequence[bool]) -> int | None:
    """The first that its name, or its place, tells apart from the others."""
    known = [row for row, label in enumerate(labels) if LABEL.fullmatch(label)]
    is_one_name = len({labels[row] for row in known}) == 1 and NAME.fullmatch(labels[known[0]])
    if 0 < len(known) < len(labels) and not is_one_name:
        return known[0]
    forms = list(map(_form, labels))
    for row in range(max(FEWEST_VALUES, len(labels) - LONGEST_FOOTER), len(labels)):
        is_apart = is_set_off[row] and not any(is_set_off[1:row]) and len(labels) - row < FEWEST_VALUES
        if is_apart or set(forms[:row]).isdisjoint(forms[row:]):
            return row
    return None


def _form(label: str) -> tuple[bool, ...]:
    """Whether it has anything, a number, a word, and a statistic's word."""
    return bool(label), *(bool(re.search(pattern, label)) for pattern in (r"\d", r"[^\W\d]{3}", WORD))
