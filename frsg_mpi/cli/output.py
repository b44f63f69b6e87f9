"""What `plot` and `export` share."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from frsg_mpi.errors import InputError, RunError
from frsg_mpi.output.answers.fields import ringing_warnings
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.files import partial_name, replacing
from frsg_mpi.output.storage.ownership import claimed_partial
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Statistic


@contextmanager
def output_file(options: Namespace, default: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """Gives a temporary name. A file that the user names is replaced; one with the default name only if it is ours."""
    path: Path = options.output or default
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--output {path}: the name must end in {' or '.join(suffixes)}")
    try:
        partial = partial_name(path.resolve()) if options.output else claimed_partial(path)
        partial.touch()
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another --output") from None
    try:
        with replacing(path.resolve(), partial):
            yield partial
    except OSError as error:
        raise RunError(f"cannot write {path} ({error.strerror}); an earlier file there is still whole") from None
    print(f"wrote {path}")


def asked_statistics(options: Namespace, variable: str) -> list[Statistic]:
    """Unchecked: the ensemble refuses a bad value in words that suit the command line too."""
    questions = [
        *({"quantile": probability} for probability in options.quantile),
        *({"exceedance": level} for level in options.exceedance),
        *({"realization": _inputs(text)} for text in options.realization),
        *[{"sobol": True}] * options.sobol,
    ]
    return [Statistic.model_construct(variable=variable, **question) for question in questions]


def _inputs(text: str) -> dict[str, float | list[float]]:
    try:
        return {name.strip(): _value(value) for name, value in (part.split("=") for part in text.split(","))}
    except ValueError:
        raise InputError(
            f"--realization {text}: write NAME=VALUE, with commas between several, and colons between a field's terms"
        ) from None


def _value(text: str) -> float | list[float]:
    return [float(term) for term in text.split(":")] if ":" in text else float(text)


def warn_of_ringing(run: StoredRun, asked: list[Statistic]) -> None:
    for warning in ringing_warnings(run, run.snapshot.clock, asked, World()):
        print(f"warning: {warning}")
