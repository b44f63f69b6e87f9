"""What a resumed run takes from its files, and which changes to its case it refuses."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from frsg_mpi.drivers.campaign.sizing import asks_for_rounds
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.errors import OtherCaseError
from frsg_mpi.output.storage.data_file import restore_earlier
from frsg_mpi.output.storage.directory import Entry, batch_folders, survey
from frsg_mpi.output.storage.format import RULES
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.output.storage.spaces import NESTED, is_of_removed_method
from frsg_mpi.problem.config.schema import Output
from frsg_mpi.problem.course import SAME_TIME
from frsg_mpi.problem.inputs.data import Earlier
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.record import differences, is_same_equation

AFRESH = "start afresh with --overwrite or another --output"
STEP_KEYS = ("dt", "cfl", "tolerance")


def stored_parts(directory: Path) -> list[list[Entry]]:
    """The files of the run itself, or until its first round is merged those of each batch."""
    if entries := survey(directory)[0]:
        return [entries]
    return [entries for folder in batch_folders(directory) if (entries := survey(folder)[0])]


def inputs_it_began_with(directory: Path) -> Earlier | None:
    """A file of measurements may be gone, and another machine would work out a random field with other round-off."""
    for entries in stored_parts(directory)[:1]:
        return restore_earlier(directory, entries[-1].header.case)
    return None


def resumed_from(directory: Path, prepared: Prepared) -> Snapshot | None:
    """The newest file. Refuses changes that make it another problem, or that the stored result would never get."""
    parts = stored_parts(directory)
    changes = [change for entries in parts[:1] for change in _other_problem(entries[-1], directory, prepared)]
    changes = changes or [change for entries in parts for change in _too_late(entries, prepared.problem)]
    if changes := list(dict.fromkeys(changes)):
        raise OtherCaseError(f"cannot resume {directory}: {'; '.join(changes[:4])}. Undo that, or {AFRESH}")
    return Snapshot(parts[0][-1].path) if parts else None


def _other_problem(entry: Entry, directory: Path, prepared: Prepared) -> list[str]:
    snapshot, stored, current = Snapshot(entry.path), entry.header, prepared.header
    is_of_batch = entry.path.parent != directory
    if is_of_removed_method(snapshot):
        raise OtherCaseError(
            f"cannot resume {directory}: an earlier release solved it by a method that is gone. It still opens; "
            f'to go on from its last state, add from = "{directory}" to [initial] and give another --output'
        )
    if changes := differences(stored.case, current.case, may_add_nodes=is_of_batch or NESTED in snapshot.file):
        return changes
    if stored.mesh_fingerprint != current.mesh_fingerprint:
        return ["the mesh has other cells, periodic pairs or boundary groups"]
    if not is_same_equation(stored.equation, current.equation):
        return ["the equation has other variables or another flux"]
    if RULES in snapshot.file and (key := asks_for_rounds(prepared.problem)):
        return [f"{key} needs a campaign, and the stored run has a rule for each element"]
    return []


def _too_late(entries: list[Entry], problem: Problem) -> Iterator[str]:
    """A steady run has no past, and its answer does not depend on its steps."""
    clock, stored, course, output = entries[-1].clock, entries[-1].header.case, problem.course, problem.case.output
    if not course.keeps_time:
        return
    if clock.time > course.end:
        yield f"time.end is {course.end:g}, and the stored run has reached t = {clock.time:.6g}"
        return
    is_over = clock.time == course.end or clock.steps >= course.most_steps
    for key in STEP_KEYS if is_over and clock.steps else ():
        if (before := stored["time"].get(key)) != (now := getattr(course.settings, key)):
            yield f"it took all its steps with time.{key} {before or 'not set'}, and that is now {now or 'not set'}"
    before = stored["time"]["integrator"]
    if is_over and clock.steps and before not in (problem.integrator, course.settings.integrator or "ssprk3"):
        yield f"it took all its steps with time.integrator {before}, and that is now {problem.integrator}"
    times = np.array([entry.clock.time for entry in entries if entry.is_in_series])
    wanted = output if is_over and output.every != stored["output"].get("every") else Output(times=output.times)
    time = 0.0
    while (time := course.output_after(wanted, time)) < clock.time:
        if not np.isclose(times, time, rtol=SAME_TIME, atol=0).any():
            yield f"[output] asks for a snapshot at t = {time:.6g}, which the stored run has passed"
            return
