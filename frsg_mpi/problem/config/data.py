"""The keys of `[data]`."""

from datetime import date, time
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from frsg_mpi.errors import InputError
from frsg_mpi.problem.config.fields import Column, DecimalMark, Number, Table, Text, Whole, one_of
from frsg_mpi.problem.tables.times import DATE_ORDERS, NamedZone, is_iso_moment, zone_of


def _moment(value: Any) -> str:
    text = value.isoformat() if isinstance(value, date | time) else value
    if not isinstance(text, str) or not is_iso_moment(text):
        raise InputError(f"must be a date and a time such as 2007-06-08T14:30:00, or one of the two, not {value!r}")
    return text


def _zone(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or isinstance(zone_of(value), NamedZone):
        raise InputError(
            f'must be a place such as "Europe/Berlin", an offset such as "+01:00", or "UTC", not {value!r}'
        )
    return value


class Data(Table):
    file: Text
    columns: list[Column] | None = None
    decimal: DecimalMark | None = None
    column: Column | None = None
    outside: Number | None = None
    start: Annotated[str, BeforeValidator(_moment)] | None = None
    dates: Annotated[str, one_of("order of dates", DATE_ORDERS)] | None = None
    zone: Annotated[str, BeforeValidator(_zone)] | None = None
    footer: Whole | None = None

    def allow_only(self, kind: str, *keys: str) -> None:
        """Which keys apply is known only once the file has been looked at."""
        for key in self.model_dump(exclude_none=True, exclude={"file", *keys}):
            raise InputError(f"{key} is not for {kind}, which takes {', '.join(keys) or 'only file'}; remove it")

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, table: Any) -> Any:
        return {"file": table} if isinstance(table, str | PathLike) else table

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(
            self.columns is None or len(self.columns) in (2, 3),
            'columns names one or two arguments and then the value, as in ["time", "flow"]',
        )
        return self
