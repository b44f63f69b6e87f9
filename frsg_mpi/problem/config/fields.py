"""The kinds of value in a case, and a table that forgives letter case and separators but no misspelling."""

from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike, fspath
from typing import Annotated, Any, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from frsg_mpi.errors import InputError, choose


def spelled(kind: str, table: Mapping[Any, Any], known: Iterable[str]) -> dict[str, Any]:
    """The table under the proper spellings of its keys."""
    result, choices = {}, list(known)
    for key, value in table.items():
        name = choose(kind, str(key), choices)
        if name in result:
            raise InputError(f"'{name}' is given twice, in different spellings; remove one")
        result[name] = value
    return result


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            raise InputError(f"must be a table of keys ({', '.join(cls.model_fields)}), not {table!r}")
        return cls.spell(table)

    @classmethod
    def spell(cls, table: Mapping[Any, Any]) -> dict[str, Any]:
        return spelled("key", table, cls.model_fields)

    def require(self, condition: object, problem: str) -> None:
        if not condition:
            raise InputError(problem)


def one_of(kind: str, names: Iterable[str]) -> BeforeValidator:
    return BeforeValidator(lambda value: choose(kind, str(value), names))


def _not_truth(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("must be a number, not true or false")
    return value


def number_or_expression(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(cast(float, value)) < 1e308:
        raise InputError(f"must be a finite number or an expression in quotes, not {value!r}")
    return float(value)


def _text(value: Any) -> Any:
    return fspath(value) if isinstance(value, PathLike) else str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Real) else value


def _column(value: Any) -> str | int:
    if type(value) not in (str, int):
        raise InputError(f"must be a column's name in quotes, or its position from 1, not {value!r}")
    return value


Number = Annotated[float, BeforeValidator(_not_truth)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_not_truth), Field(ge=0, lt=2**63)]
Count = Annotated[Whole, Field(ge=1)]
Source = Annotated[float | str, BeforeValidator(number_or_expression)]
Text = Annotated[str, BeforeValidator(_text), Field(min_length=1, pattern=r"^[^\x00]*$")]
Column = Annotated[str | int, BeforeValidator(_column)]
DecimalMark = Annotated[str, one_of("decimal mark", (".", ","))]
OneOrMore = BeforeValidator(_listed)
