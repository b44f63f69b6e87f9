"""Which files of a directory the product wrote. Nothing else is ever removed or replaced.

The record is a hidden file. Its first line is the prefix of the directory's temporary files. Each further line is a
name with a plus, written before that file is, or with a minus, written after it has gone.
"""

import itertools
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from frsg_mpi.errors import InputError
from frsg_mpi.output.storage.files import LOCK, flush, listing, lock, partial_name, replacing, writing
from frsg_mpi.output.storage.format import INDEX, reading
from frsg_mpi.output.storage.unrecorded import written_before_records

RECORD = ".written"


class Record:
    """A name is that of a file, or of a folder with a record of its own."""

    def __init__(self, directory: Path) -> None:
        self.directory, self._path = directory, directory / RECORD
        self._present = listing(directory)
        with reading(self._path):
            lines = self._path.read_text("utf-8", "replace").splitlines() if RECORD in self._present else []
        self.prefix = lines[0] if lines and re.fullmatch(r"\.\w{12}-", lines[0]) else ""
        self._names = dict.fromkeys([] if lines else written_before_records(directory, self._present))
        for line in lines[1:]:
            self._names.pop(line[1:], None)
            if line.startswith("+") and ".." not in Path(line[1:]).parts and not Path(line[1:]).is_absolute():
                self._names[line[1:]] = None

    def __contains__(self, name: str) -> bool:
        return name in self._names

    @property
    def names(self) -> list[str]:
        """Of what is there now, the oldest first."""
        return [name for name in self._names if self._exists(name)]

    def _exists(self, name: str) -> bool:
        return name in self._present or ("/" in name and os.path.lexists(self.directory / name))

    def foreign(self, is_wanted: Callable[[str], object]) -> list[Path]:
        return [self.directory / name for name in sorted(self._present) if name not in self and is_wanted(name)]

    def refuse_foreign(self, name: str) -> None:
        if name not in self and self._exists(name):
            raise in_the_way(self.directory / name)

    def add(self, *names: str) -> None:
        for name in names:
            self.refuse_foreign(name)
        self._append([f"+{name}" for name in names if name not in self])
        self._names |= dict.fromkeys(names)

    def add_folders(self, names: Sequence[str]) -> None:
        self.add(*names)
        for name in names:
            (self.directory / name).mkdir(parents=True, exist_ok=True)

    def forget(self, *names: str) -> None:
        if known := [name for name in names if name in self]:
            self._append([f"-{name}" for name in known])
            self._names = {name: None for name in self._names if name not in known}

    def forget_missing(self) -> None:
        """A file that turns up under such a name is someone else's."""
        self.forget(*(name for name in self._names if not self._exists(name)))

    def remove(self, *names: str) -> None:
        """Those of them that are ours."""
        for path in (self.directory / name for name in names if name in self):
            if path.is_dir() and not path.is_symlink():
                _remove_folder(path)
                if path.parent != self.directory:
                    with suppress(OSError):
                        path.parent.rmdir()
            else:
                path.unlink(missing_ok=True)
        self.forget(*(name for name in names if not (self.directory / name).is_dir()))

    def remove_leftovers(self) -> None:
        """The temporary files of a job that was killed."""
        for name in (name for name in self._present if self.prefix and name.startswith(self.prefix)):
            shutil.rmtree(self.directory / name, ignore_errors=True)
            (self.directory / name).unlink(missing_ok=True)

    def clear(self, keep: Callable[[str], bool] = lambda name: False) -> None:
        """The index first and the oldest last, so that an interrupted removal leaves a whole earlier state."""
        self.remove_leftovers()
        self.remove(INDEX, *(name for name in reversed(self._names) if not keep(name)))

    def set_aside(self, name: str, suffix: str = "") -> None:
        """Under a free name. From then on the file is the user's."""
        spare = (f"{name}{suffix}" + (f".{number}" if number else "") for number in itertools.count(not suffix))
        if name in self and self._exists(name):
            (self.directory / name).replace(self.directory / next(new for new in spare if not self._exists(new)))
            self.forget(name)

    def _append(self, lines: list[str]) -> None:
        if not self.prefix:
            self.prefix = f".{secrets.token_hex(6)}-"
            text = "".join(f"{line}\n" for line in [self.prefix, *(f"+{name}" for name in self._names), *lines])
            with replacing(self._path, partial_name(self._path)) as partial:
                partial.write_text(text, encoding="utf-8")
        elif lines:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("".join(f"{line}\n" for line in lines))
            flush(self._path)


def in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is not from a run in this folder, and is in the way; move it, or choose another --output"
    )


def _remove_folder(folder: Path) -> None:
    """Whatever else a user has put there stays, and so does the folder."""
    with lock(folder)[0]:
        Record(folder).clear()
        if listing(folder) <= {RECORD, LOCK}:
            for name in (RECORD, LOCK):
                (folder / name).unlink(missing_ok=True)
            with suppress(OSError):  # NFS keeps an open file under another name
                folder.rmdir()


def claimed_partial(path: Path) -> Path:
    """Enter a file in its directory's record. Returns the temporary name under which to write it."""
    record = Record(path.parent)
    record.add(path.name)
    return partial_name(path, record.prefix)


@contextmanager
def writing_own(path: Path) -> Iterator[Path]:
    with writing(path), replacing(path, claimed_partial(path)) as partial:
        yield partial


def write_text(path: Path, text: str) -> None:
    with writing_own(path) as partial:
        partial.write_text(text, encoding="utf-8")
