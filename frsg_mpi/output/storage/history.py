"""A CSV file that grows by a row at a time, and that a resumed run continues."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from frsg_mpi.output.storage.files import writing
from frsg_mpi.output.storage.ownership import Record, write_text


def csv_line(cells: list[object]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(cells)
    return line.getvalue()


class History:
    def __init__(self, path: Path, columns: list[str], last_step: int) -> None:
        """Rows after `last_step` came from work that was lost, and will be written again."""
        self.path = path
        heading = csv_line(["step", "time", *columns])
        with writing(path):
            lines = path.read_text("utf-8", "replace").splitlines(keepends=True) if path.exists() else []
            if lines and heading.startswith(lines[0].rstrip("\n") + ","):  # a later release has more columns
                filling = ",nan" * (heading.count(",") - lines[0].count(",")) + "\n"
                lines = [heading, *(line.replace("\n", filling) for line in lines[1:])]
            if lines and lines[0] != heading:
                Record(path.parent).set_aside(path.name)
                lines = []
        steps = [line.partition(",")[0] if line.endswith("\n") else "" for line in lines]
        kept = [line for line, step in zip(lines, steps, strict=True) if step.isdecimal() and int(step) <= last_step]
        write_text(path, "".join([heading, *kept]))

    def append(self, step: int, time: float, values: Mapping[str, float]) -> None:
        with writing(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(csv_line([step, time, *map(float, values.values())]))
