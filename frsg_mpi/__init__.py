"""Flux reconstruction stochastic Galerkin solver for conservation laws with uncertain inputs.

The names in `__all__` are the whole public interface. They load on first use, so that the command line
can limit the thread pools before NumPy starts them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from frsg_mpi.errors import InputError, RunError, StoppedError
from frsg_mpi.parallel.launch import prepare_libraries
from frsg_mpi.version import VERSION

if TYPE_CHECKING:
    from frsg_mpi.drivers.run import run
    from frsg_mpi.output.results.result import Result, load
    from frsg_mpi.physics.equation import Equation

__all__ = ["Equation", "InputError", "Result", "RunError", "StoppedError", "load", "run"]
__version__ = VERSION

_HOMES = {
    "Equation": "physics.equation",
    "Result": "output.results.result",
    "load": "output.results.result",
    "run": "drivers.run",
}

prepare_libraries()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'frsg_mpi' has no attribute '{name}'")
    return getattr(import_module(f"frsg_mpi.{_HOMES[name]}"), name)
