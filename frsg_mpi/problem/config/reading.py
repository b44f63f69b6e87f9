"""From a file or a dict, with a preset and `--set` values laid over it, to a checked case."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from frsg_mpi.errors import InputError, choose, simplified
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.text import decode

LARGEST_FILE = 2**20
MOST_INPUTS = 1000
USER_NAMED = (
    "random",
    "data",
    "define",
    "variables",
    "boundary",
    "monitor",
    "inflow",
    "dyke",
    "quantities",
    "sweep",
)  # their keys keep their letter case
RIVALS = {("time", "cfl"): "dt", ("time", "dt"): "cfl", ("mesh", "box"): "file", ("mesh", "file"): "box"}
SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
QUOTES = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "−": "-"})


def read_tables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read the case file ({error.strerror}); check its path") from None
    if len(data) > LARGEST_FILE:
        raise InputError("this is too large for a case file; give the .toml file, which names the mesh")
    text = decode(data)
    try:
        return _parse(text)
    except InputError as error:
        try:  # as pasted from a web page or a word processor
            return _parse(text.translate(SPACES).translate(QUOTES))
        except InputError:
            raise error from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}. Text needs quotes, and each key may appear once") from None


def parse_setting(setting: str) -> dict[str, Any]:
    """`time.end=0.5` as nested tables. The value is TOML, or else a bare word."""
    key, equals, value = setting.partition("=")
    for spelling in (value, '"' + value.strip().replace("\\", "\\\\").replace('"', '\\"') + '"'):
        try:
            if equals and "\n" not in setting:
                return _parse(f"{key}={spelling}")
        except InputError:
            continue
    raise InputError(f"--set {setting}: write KEY=VALUE, as in --set time.end=0.5")


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        name = simplified(str(key))
        is_exact = key in merged or (len(path) == 1 and path[0] in USER_NAMED)
        key = key if is_exact else next((old for old in base if simplified(str(old)) == name), key)
        if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping) and not _replaces(value):
            value = overlay(merged[key], value, (*path, name))
        merged[key] = value
        rival = RIVALS.get((*path, name)) if len(path) == 1 else None
        merged = {old: item for old, item in merged.items() if simplified(str(old)) != rival or old in changes}
    return merged


def _replaces(table: Mapping[str, Any]) -> bool:
    """A whole new distribution or boundary condition does not inherit the keys of the old one."""
    kinds = {simplified(str(key)): simplified(str(value)) for key, value in table.items()}
    return ("distribution" in kinds and len(table) > 1) or kinds.get("type") in (
        "wall",
        "slipwall",
        "outflow",
        "inlet",
        "outlet",
    )


def build_case(tables: Mapping[str, Any], preset: str | None = None, settings: Iterable[str] = ()) -> Case:
    presets: Any = next((value for key, value in tables.items() if simplified(str(key)) == "preset"), {})
    tables = {key: value for key, value in tables.items() if simplified(str(key)) != "preset"}
    if not isinstance(presets, Mapping) or not all(isinstance(item, Mapping) for item in presets.values()):
        raise InputError("preset: each preset is a table of changes, as in [preset.fine]")
    if preset is not None:
        tables = overlay(tables, presets[choose("preset", preset, presets)])
    for setting in settings:
        tables = overlay(tables, parse_setting(setting))
    _refuse_too_many_inputs(tables)
    try:
        return Case.model_validate(tables)
    except ValidationError as error:
        raise InputError(_describe(error.errors()[0])) from None


def _refuse_too_many_inputs(tables: Mapping[str, Any]) -> None:
    """Before each is checked, which takes its time."""
    for key, table in tables.items():
        if simplified(str(key)) == "random" and isinstance(table, Mapping) and len(table) > MOST_INPUTS:
            raise InputError(
                f"random: it has {len(table):,} inputs, and {MOST_INPUTS:,} is the limit; "
                "fix those that matter little, or use a field"
            )


def _describe(problem: Any) -> str:
    path = [part for part in problem["loc"] if part not in ("state", "[key]", "float", "str")]
    if problem["type"] == "missing" and isinstance(path[-1], str):
        missing = path.pop()
        message = f"the key '{missing}' is missing; add it" if path else f"the table [{missing}] is missing; add it"
    elif problem["type"] == "missing":
        message = "a value is missing; give a pair"
    elif problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    else:
        wanted = problem["msg"].replace("Input should", "must").replace("dictionary", "table").replace("tuple", "list")
        message = f"{wanted.split(', unable')[0]}; found {repr(problem['input'])[:60]}"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    return f"{key}: {message}" if key else message
