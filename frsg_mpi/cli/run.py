"""`frsg-mpi case.toml`"""

from argparse import Namespace

from frsg_mpi.drivers.run import run


def main(options: Namespace) -> None:
    run(**{name: value for name, value in vars(options).items() if name != "command"})
