"""Text files as people save them."""

from math import inf

from charset_normalizer import from_bytes

# Among all that the library knows, it garbles short files. Latin-1 fits any bytes, so there is always an answer.
RANKS = {"ascii": 0, "utf_8": 0, "cp1252": 1, "utf_16": 2, "utf_16_le": 2, "utf_16_be": 2, "utf_32": 2, "latin_1": 2}
NO_TEXT = 2.0  # of the library's measure of mess, which is about 4 where every other character is a zero byte


def decode(data: bytes) -> str:
    """With plain line ends. The library's own favourite would be cp1252 for some UTF-8 with rare characters."""
    readings = from_bytes(data, cp_isolation=list(RANKS), threshold=inf, preemptive_behaviour=False)
    text = str(min(readings, key=lambda reading: (reading.chaos > NO_TEXT, RANKS[reading.encoding])))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
