"""Recording each kernel once. Tracing in Python takes far longer than loading the machine code.

A recording is known by all that it was made from: this package's code, the kernel, and its arguments. An argument
counts with the result of its method `traits`, or as a dataclass with the fields that it compares. Code from elsewhere,
such as a user's equation, may change unseen. So that is known only by its identity, and only in this process.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numpy as np

from frsg_mpi.compiler import cache as disk
from frsg_mpi.compiler.tracing import Source, record

PACKAGE = Path(__file__).parents[1]
TRUSTED = (PACKAGE.name, "numpy", "builtins", "copyreg")
MOST_KEPT = 400

_kept: dict[str, tuple[Source, list[object]]] = {}  # with the foreign objects, whose identities must not be reused


def recorded(kernel: Callable[..., None], lanes: int, *arguments: object) -> Source:
    describer = _Describer(description := io.BytesIO())
    describer.dump((_package_digest(), kernel, lanes, arguments))
    key = f"recording_{hashlib.sha256(description.getvalue()).hexdigest()[:32]}"
    if key not in _kept:
        folder = None if describer.foreign else disk.cache_directory()
        stored = disk.read(folder, key)
        source = pickle.loads(stored) if stored else record(kernel, lanes, *arguments)
        if not stored:
            disk.write(folder, key, pickle.dumps(source))
        if len(_kept) == MOST_KEPT:
            del _kept[next(iter(_kept))]
        _kept[key] = source, describer.foreign
    return _kept[key][0]


@cache
def _package_digest() -> str:
    digest = hashlib.sha256(f"{np.__version__} {llvmlite.__version__}".encode())
    for path in sorted(PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Describer(pickle.Pickler):
    """What it writes is only hashed, and never read."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.foreign: list[object] = []

    def reducer_override(self, item: Any) -> Any:
        is_code = isinstance(item, FunctionType | type)
        kind = item if is_code else type(item)
        if kind.__module__.partition(".")[0] not in TRUSTED:
            self.foreign.append(item)
            return int, (id(item),)
        name = f"{kind.__module__}.{kind.__qualname__}"
        if isinstance(item, FunctionType) and "<" in name:
            return tuple, (
                (name, item.__code__.co_firstlineno, [cell.cell_contents for cell in item.__closure__ or ()]),
            )
        if not is_code and hasattr(kind, "traits"):
            return tuple, ((item.traits(),),)
        if not is_code and is_dataclass(item):
            return tuple, ((name, [getattr(item, own.name) for own in fields(item) if own.compare]),)
        return NotImplemented
