"""How far a run is. With that, snapshots store what each part of the run carries from step to step."""

from collections.abc import Mapping
from dataclasses import Field, asdict, fields
from typing import Any, ClassVar, Protocol, TypeVar

UNNAMED = "unnamed"  # formats 1 and 2 kept the values of all parts in one table


class State(Protocol):
    """A dataclass of numbers and lists, all with defaults. It is stored under its name."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    name: ClassVar[str]


Own = TypeVar("Own", bound=State)


class Clock:
    def __init__(self, time: float = 0.0, steps: int = 0) -> None:
        self.time = time  # in a steady run, the number of steps
        self.steps = steps
        self._stored: dict[str, Mapping[str, Any]] = {}
        self._states: dict[str, Any] = {}

    def of(self, kind: type[Own]) -> Own:
        """The state of one part: as it was stored, or else with its defaults."""
        if kind.name not in self._states:
            stored = self._stored.get(kind.name, self._stored.get(UNNAMED, {}))
            self._states[kind.name] = kind(**{key.name: stored[key.name] for key in fields(kind) if key.name in stored})
        return self._states[kind.name]

    def record(self) -> dict[str, Any]:
        states = self._stored | {name: asdict(state) for name, state in self._states.items()}
        return {"time": self.time, "steps": self.steps, "states": states}

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "Clock":
        clock = Clock(record["time"], record["steps"])
        clock._stored = dict(record.get("states", {UNNAMED: record}))
        return clock

    def copy(self) -> "Clock":
        return Clock.from_record(self.record())
