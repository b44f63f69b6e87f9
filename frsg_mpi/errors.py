"""The ways in which a run ends early, and the wording that their messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class RunEndedError(Exception):
    """An expected ending: the message says everything, so no traceback is shown."""

    status = 1

    @property
    def is_of_writing(self) -> bool:
        return type(self) is RunError

    def add(self, sentence: str) -> None:
        self.args = (f"{self}. {sentence[0].upper()}{sentence[1:]}",)


class InputError(RunEndedError, ValueError):
    """A case, mesh, option or question cannot be used as given."""

    status = 2


class OtherCaseError(InputError):
    """The run that is to be resumed solved another problem."""


class RunError(RunEndedError):
    """The run failed: the solution broke down, or results could not be written."""


class BreakdownError(RunError):
    """The solution itself failed, so other realizations may well go on."""


class StoppedError(RunEndedError):
    """The run stopped on a signal or a time limit, and left a checkpoint to resume from."""

    status = 75


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name or a key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        kind = OtherCaseError if isinstance(error, OtherCaseError) else InputError
        raise kind(f"{place}: {error}") from None


def simplified(name: str) -> str:
    """What is left of a name once letter case and separators are ignored."""
    return name.strip().lower().replace("-", "").replace("_", "").replace(" ", "")


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a name that does not exist, with the nearest one and all the choices."""
    choices = list(known)
    by_spelling = {simplified(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(simplified(name), by_spelling, n=1)
    hint = f"; did you mean '{by_spelling[nearest[0]]}'?" if nearest else "."
    return InputError(f"unknown {kind} '{name}'{hint} Choose from: {', '.join(choices) or '(none)'}")


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """The known name that is meant, whatever its letter case and separators."""
    choices = list(known)
    if name in choices:
        return name
    alike = [choice for choice in choices if simplified(choice) == simplified(name)]
    if len(alike) != 1:
        raise unknown(kind, name, choices)
    return alike[0]
