"""The command `verify`: for one run, or for as many as a target takes."""

from contextlib import ExitStack
from dataclasses import replace

from frsg_mpi.drivers.launch import Launch
from frsg_mpi.drivers.studies.sweep import at_value, folder_name, hold_for_sweep
from frsg_mpi.drivers.studies.table import next_step
from frsg_mpi.drivers.studies.target import Pursuit
from frsg_mpi.drivers.studies.verification import Verification
from frsg_mpi.errors import InputError
from frsg_mpi.problem.config.schema import Case


def verify(case: Case, launch: Launch, meshes: int, target: float | None = None) -> None:
    """Collective. Every run is resumed, so one that is stopped loses nothing."""
    if target is not None and not 0 < target < 1:
        raise InputError(f"--target {target:g}: it is a share of the deviation; give 0.02 for 2%")
    launch = replace(launch, options=replace(launch.options, resume=not launch.options.overwrite), is_of_study=True)
    with ExitStack() as held:
        directory = launch.directory
        for name in list(case.sweep):
            if isinstance(value := case.define[name], str):
                raise InputError(f"define.{name}: verify takes the sweep's run at this value; make it a number")
            hold_for_sweep(case, launch, held.enter_context(launch.claim(directory)), [value])
            case, directory = at_value(case, name, value), directory / folder_name(name, value)
        claim = held.enter_context(launch.claim(directory))
        if target is not None:
            Pursuit(case, launch, claim, target).run(meshes)
        elif budget := Verification(case, launch, claim).run(meshes):
            launch.progress().say(next_step(budget))
