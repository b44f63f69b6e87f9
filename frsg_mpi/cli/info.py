"""`frsg-mpi info`"""

import os
import platform
from argparse import Namespace

os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # report the h5py that several ranks would load

import h5py
import llvmlite.binding as llvm
import numba
import numpy as np

from frsg_mpi.compiler.cache import cache_directory
from frsg_mpi.compiler.machine_code import host_lanes
from frsg_mpi.mesh.partition import partitioner_name
from frsg_mpi.output.storage.collective import parallel_mode
from frsg_mpi.parallel.world import connect, mpi
from frsg_mpi.version import VERSION


def main(options: Namespace) -> None:
    world, library = connect(), _mpi_library()
    partitioner = partitioner_name() if library else "hilbert"
    lines = {
        "frsg_mpi": (
            f"{VERSION} on Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
        ),
        "MPI": f"{library}; {world.size} rank(s)"
        if library
        else "none, so one process only; install the [mpich] extra or mpi4py",
        "partitioner": partitioner + (" (no petsc4py with PT-Scotch or ParMETIS)" if partitioner == "hilbert" else ""),
        "HDF5 mode": (
            f"{parallel_mode() + ' on several ranks' if library else 'serial'} (h5py {h5py.__version__}, "
            f"HDF5 {h5py.version.hdf5_version})"
        ),
        "vector width": f"{host_lanes()} doubles ({llvm.get_host_cpu_name()})",
        "kernel cache": cache_directory() or "none can be written, so every run compiles; set FRSG_MPI_CACHE",
    }
    if world.is_root:
        print("\n".join(f"{label:14}{text}" for label, text in lines.items()))


def _mpi_library() -> str | None:
    try:
        return " ".join(mpi().Get_library_version().splitlines()[0].split(",")[0].split())
    except (ImportError, RuntimeError):
        return None
