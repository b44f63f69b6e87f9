"""The libraries of the extra `gis`, which are imported only by what needs them."""

from importlib import import_module
from types import ModuleType

from frsg_mpi.errors import InputError


def gis_library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        library = name.partition(".")[0]
        raise InputError(
            f'this needs {library}, which is not installed; run pip install "frsg_mpi[gis]", or pip install {library}'
        ) from None
