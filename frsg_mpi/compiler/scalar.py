"""Plain loops for bookkeeping that does not suit lanes. Numba compiles them, and they share the kernels' cache."""

import inspect
import pickle
from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, serialize
from numba.extending import register_jitable

from frsg_mpi.compiler import cache as disk
from frsg_mpi.compiler.machine_code import cache_key

Function = TypeVar("Function", bound=Callable[..., object])
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}
first_calls: list[float] = []  # the seconds that each took to compile, or to load from the cache


class _Cache(caching.NullCache):
    """Numba's own cache has no checksum, and its index is not safe among the ranks of a job."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def _key(self, signature: object) -> str:
        module = inspect.getmodule(self._function)
        return cache_key(self._function.__name__, f"{signature}{inspect.getsource(module or self._function)}")

    def load_overload(self, signature: object, context: Any) -> object:
        content = disk.read(disk.cache_directory(), self._key(signature))
        if content is None:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: object, result: Any) -> None:
        disk.write(disk.cache_directory(), self._key(signature), serialize.dumps(result._reduce()))


def _timed(compile_for: Callable[..., object]) -> Callable[..., object]:
    def timed(*arguments: object) -> object:
        started = perf_counter()
        entry_point = compile_for(*arguments)
        first_calls.append(perf_counter() - started)
        return entry_point

    return timed


def part_of_compiled(function: Function) -> Function:
    """For what only compiled loops call. Without a way in from Python, and without memory of its own, it compiles in a
    fraction of the time. So does any loop that never assigns one array to another, whose error message is dear."""
    return cast(Function, register_jitable(_nrt=False, **OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Whatever it uses must be an argument, or lie in its own module: only a change there compiles it again."""
    dispatcher = numba.njit(**OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    dispatcher._compile_for_args = _timed(dispatcher._compile_for_args)
    return cast(Function, dispatcher)
