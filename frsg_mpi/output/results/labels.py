"""Words for the names of variables and statistics."""

import re

WORDS = {
    "cp": "pressure coefficient",
    "mach": "Mach number",
    "froude": "Froude number",
    "moment": "pitching moment",
}
STATISTICS = {
    r"mean": "Mean of {variable}",
    r"std": "Standard deviation of {variable}",
    r"quantile_(.+)": "{percentage} quantile of {variable}",
    r"exceedance_(.+)": "Probability that {variable} exceeds {0}",
    r"sobol_first_(.+)": "First-order Sobol index of {0} for {variable}",
    r"sobol_total_(.+)": "Total Sobol index of {0} for {variable}",
    r"realization_?(.*)": "One realization of {variable}: {values}",
}


def in_words(variable: str) -> str:
    """As in "x-velocity"."""
    if variable.lower() in WORDS:
        return WORDS[variable.lower()]
    return re.sub(r"^(.+)_([xy])$", r"\2-\1", variable).replace("_", " ")


def capitalised(variable: str) -> str:
    words = in_words(variable)
    is_symbol = len(words) <= 2 or words[1] == "-"
    return words if is_symbol else words[0].upper() + words[1:]


def percentage(probability: float) -> str:
    return f"{100 * probability:.6g}%"


def title(variable: str, field: str) -> str:
    """For a field that is a statistic of this variable."""
    words = in_words(variable)
    named = words if len(words) <= 2 else f"the {words}"
    for pattern, template in STATISTICS.items():
        if found := re.fullmatch(pattern, field.removeprefix(f"{variable}_")):
            share = percentage(float(found[1])) if "quantile" in pattern else ""
            values = (
                re.sub(r"_(-?[\d.]+(?:e[-+]\d+)?)(_|$)", r" = \1, ", found[1]).strip(", ") if found.groups() else ""
            )
            return template.format(*found.groups(), variable=named, percentage=share, values=values)
    return field
