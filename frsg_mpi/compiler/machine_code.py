"""From recorded kernels to machine code, with Numba."""

import hashlib
import os
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeVar

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from frsg_mpi.compiler import cache as disk
from frsg_mpi.compiler.tracing import ENTRY, SIGNATURE, Source
from frsg_mpi.errors import InputError

Item = TypeVar("Item")
_addresses: dict[str, int] = {}


class Team(Protocol):
    """Processes on one kind of processor, which can run each other's machine code."""

    rank: int

    def gather_all(self, item: Item) -> list[Item]: ...


class Alone:
    """A team of one."""

    rank = 0

    def gather_all(self, item: Item) -> list[Item]:
        return [item]


@dataclass(frozen=True)
class Kernel:
    source: Source
    address: int


@cache
def _code_generator() -> Any:
    return cpu_target.target_context.codegen()


def host_lanes() -> int:
    """The doubles in this processor's widest register: 8 with AVX-512, 4 with AVX, 2 with SSE or NEON."""
    if chosen := os.environ.get("FRSG_MPI_LANES"):
        if chosen not in ("2", "4", "8"):
            raise InputError(f"FRSG_MPI_LANES is '{chosen}'; set it to 2, 4 or 8, or unset it")
        return int(chosen)
    features = _code_generator().magic_tuple()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def compile_all(sources: Sequence[Source], team: Team) -> list[Kernel]:
    """Compile what the cache lacks. The members of the team share the work, and pass each other the results."""
    keys = [cache_key(source.name, source.text) for source in sources]
    by_key = dict(zip(keys, sources, strict=True))
    wanted = team.gather_all([key for key in by_key if key not in _addresses])
    missing = sorted(set().union(*wanted))
    folder = disk.cache_directory() if missing else None
    made = {}
    for turn, key in enumerate(missing):
        makers = [rank for rank, own_keys in enumerate(wanted) if key in own_keys]
        if makers[turn % len(makers)] == team.rank:
            made[key] = disk.read(folder, key) or _compile(by_key[key], key, folder)
    for batch in team.gather_all(made):
        for key in (batch.keys() & by_key.keys()) - _addresses.keys():
            _addresses[key] = _load(batch[key], key)
    return [Kernel(source, _addresses[key]) for source, key in zip(sources, keys, strict=True)]


def cache_key(name: str, text: str) -> str:
    toolchain = (numba.__version__, llvm.llvm_version_info, _code_generator().magic_tuple())
    return f"{name}_{hashlib.sha256(f'{toolchain}{text}'.encode()).hexdigest()[:32]}"


def _compile(source: Source, key: str, folder: Path | None) -> bytes:
    @intrinsic
    def recorded(typing_context: Any, table: Any, items: Any, count: Any, piece: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            module = llvm.parse_assembly(source.text.replace(f'@"{ENTRY}"', f'@"{key}"'))
            module.triple, module.data_layout = builder.module.triple, builder.module.data_layout
            context.active_code_library.add_llvm_module(module)
            # Inlined, it would be compiled twice. The call is marked, because up to Numba 0.65 llvmlite's
            # `add_function_attribute` marks the return value instead of the function.
            builder.call(ir.Function(builder.module, SIGNATURE, key), arguments, attrs=("noinline",))
            return context.get_dummy_value()

        return numba.void(table, items, count, piece), generate

    def kernel(table: int, items: int, count: int, piece: int) -> None:
        recorded(table, items, count, piece)

    kernel.__qualname__ = f"call_{key}"  # symbols of different processes must not clash when loaded together
    compiled = numba.njit(
        "void(int64, int64, int64, int64)", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
    )
    library = next(iter(compiled(kernel).overloads.values())).library
    content = pickle.dumps(library.serialize_using_object_code())
    disk.write(folder, key, content)
    _addresses[key] = library.get_pointer_to_function(key)
    return content


def _load(content: bytes, key: str) -> int:
    with global_compiler_lock:
        return _code_generator().unserialize_library(pickle.loads(content)).get_pointer_to_function(key)
