"""What the compiler may use of the oldest llvmlite that pyproject.toml allows."""

from support import command, scalar, write_case

# Up to llvmlite 0.47, which Numba 0.65 needs, this method marks the return value and so spoils the module.
OLD_LLVMLITE = """
import sys
import llvmlite.binding as llvm
from frsg_mpi.cli.main import main
del llvm.ValueRef.add_function_attribute
sys.exit(main())
"""


def test_kernels_compile_without_marking_a_parsed_function():
    options = {"program": ["-c", OLD_LLVMLITE], "environment": {"FRSG_MPI_CACHE": "cache"}}
    status, _, errors = command(write_case(scalar("x")), **options)
    assert (status, errors) == (0, "")
