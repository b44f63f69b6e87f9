"""`frsg-mpi verify`"""

from argparse import Namespace

from frsg_mpi.drivers.launch import Options, launched
from frsg_mpi.drivers.studies.verify import verify


def main(arguments: Namespace) -> None:
    options = {
        name: value for name, value in vars(arguments).items() if name not in ("command", "case", "meshes", "target")
    }
    with launched(arguments.case, Options(**options)) as (case, launch):
        verify(case, launch, arguments.meshes, arguments.target)
