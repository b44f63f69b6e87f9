"""Units of length that a file names. Nothing is converted, as the case may do that itself."""

import re

FOOT = 0.3048
METRES = {
    r"(u\.?s\.?|survey|international|intl?| )*(ft|f[oe]+t)( ?\(?(us|survey|international|intl?)\)?)*": FOOT,
    r"in|inch(es)?": 0.0254,
    r"yd|yards?": 0.9144,
    r"fathoms?": 1.8288,
    r"mm|millimet\w+": 0.001,
    r"cm|centimet\w+": 0.01,
    r"dm|decimet\w+": 0.1,
    r"km|kilomet\w+": 1000,
}


def metres_in(unit: str) -> float | None:
    """None for metres, and for what is no length. A datum may follow, as in `ft NAVD88`."""
    words = re.sub(r"(?i)^(in|clarke's|british|indian) (?=[a-z]{2})", "", unit.strip().replace("_", " "))
    return next((size for name, size in METRES.items() if re.match(rf"(?i)({name})($|[ ,.])", words)), None)


def doubts_about_unit(unit: str, of_axes: bool = False) -> tuple[str, ...]:
    size = metres_in(unit)
    if size and of_axes:
        name = "feet" if size == FOOT else "another unit than metres"
        return (f"has lengths in {name} ({unit}); gravity and Manning's n are for metres unless you change them",)
    return (f"has values in {unit}; for metres, multiply it by {size:g} where it is used",) if size else ()
