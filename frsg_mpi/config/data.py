"""The keys of `[data]`."""

from os import PathLike
from typing import Any, Self

from pydantic import model_validator

from frsg_mpi.config.fields import Column, DecimalMark, Table, Text


class Data(Table):
    file: Text
    columns: list[Column] | None = None
    decimal: DecimalMark | None = None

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
