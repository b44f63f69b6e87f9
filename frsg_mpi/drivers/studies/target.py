"""Verifying one run after another, each finer than the last, until the whole error is below a target."""

import json
from dataclasses import asdict, dataclass, replace
from math import ceil, inf, log, log2
from pathlib import Path
from typing import Any

import numpy as np

from frsg_mpi.drivers import memory
from frsg_mpi.drivers.claim import Claim
from frsg_mpi.drivers.earlier import AFRESH
from frsg_mpi.drivers.launch import Launch
from frsg_mpi.drivers.reporting.progress import format_seconds
from frsg_mpi.drivers.studies.budget import Budget
from frsg_mpi.drivers.studies.companions import is_uneven
from frsg_mpi.drivers.studies.table import percent
from frsg_mpi.drivers.studies.verification import Verification, solving_anew_if_other
from frsg_mpi.drivers.studies.zones import Focus, Zone, cheapest_focus, zones_of
from frsg_mpi.errors import InputError
from frsg_mpi.output.storage.directory import read_summary
from frsg_mpi.output.storage.files import writing
from frsg_mpi.output.storage.format import COMPANIONS, ROUNDS, SUMMARY, TARGET, reading
from frsg_mpi.output.storage.ownership import Record, write_text
from frsg_mpi.problem.config.schema import BY_TOLERANCE, SAMPLERS, Case, Mesh, Refine
from frsg_mpi.problem.course import STEADY_TOLERANCE
from frsg_mpi.problem.problem import Problem

RANDOM_SHARE = 0.25  # of an early round's error: nodes cost far less for each halving of the error than cells do
FIRST_ERROR = 0.1  # that the first round expects
LOOSEST = RANDOM_SHARE  # tolerance of a round, however large its error
LEAST_SHARE = 0.03  # of the target, for random space
NODES_POWER = 0.7  # of one over their error: the nodes that a shock at an uncertain place takes
AIM = 0.9  # of an error that is foreseen, so that a round seldom misses it narrowly
UNSETTLED_SHARE = 2e-4  # time.tolerance over stochastic.tolerance in a steady round; their defaults have this ratio
ORDERS = 0.7, 4.0  # between which the observed order is believed
PROGRESS = 0.9  # two rounds in a row must bring the error below this share
FOCUS_LOSS, FOCUS_ROOM = 0.1, 0.3  # what coarse cells may add: of the mesh's error, and of what is left of the target
RIM = 2.0  # the most by which the cells around a region add to its elements
LARGEST_STEP = 8  # of the cells along an axis, in one round


@dataclass(frozen=True)
class Plan:
    cuts: int = 1  # of each of the case's cells, along an axis
    tolerance: float = RANDOM_SHARE * FIRST_ERROR
    doublings: int = 0  # of the nodes of a method without a tolerance
    focus: Focus | None = None  # where the cuts apply, if not everywhere

    @property
    def share(self) -> float:
        return self.focus.share if self.focus else 1.0


@dataclass(frozen=True)
class Round:
    plan: Plan
    mesh: float  # the errors of the statistic that errs most
    random: float
    seconds: float
    zones: list[Zone]  # none if the mesh can only be refined everywhere

    @staticmethod
    def read(record: Any) -> "Round":
        focus, zones = record["plan"].get("focus"), [Zone(**own) for own in record.get("zones", ())]
        return Round(**record | {"plan": Plan(**record["plan"] | {"focus": focus and Focus(**focus)}), "zones": zones})

    @property
    def total(self) -> float:
        return self.mesh + self.random


class Pursuit:
    """Collective. Each round replaces the last in one folder, and a record of them lets it be resumed."""

    def __init__(self, case: Case, launch: Launch, claim: Claim, target: float) -> None:
        self._case, self._launch, self._claim, self._target = case, launch, claim, target
        self._directory, self._say = claim.directory / TARGET, launch.progress().say

    def run(self, meshes: int) -> None:
        launch, claim = self._launch, self._claim
        claim.look({TARGET, ROUNDS}.__contains__)
        prepared = launch.plan(self._case, self._directory / "trial")[0]
        problem, self._counts = prepared.problem, prepared.outline.counts
        self._finest = 2 ** max(meshes - 1, problem.has_dry_land and is_uneven(problem))  # companion, over its run
        claim.take()
        launch.world.on_root(writing(claim.directory)(lambda: Record(claim.directory).add_folders([TARGET])))
        rounds = launch.world.on_root(self._stored_rounds)
        plan = Plan(tolerance=RANDOM_SHARE * max(FIRST_ERROR, self._target))
        while True:
            if rounds and rounds[-1].total > self._target:
                plan = self._next_plan(rounds, problem)
            elif rounds:
                plan = rounds.pop().plan
            rounds.append(self._solve(plan, problem, meshes))
            launch.world.on_root(lambda: self._store(rounds))
            last = rounds[-1]
            parts = f"{percent(last.mesh)} from the mesh, {percent(last.random)} from random space"
            self._say(f"\nround {len(rounds)} of the target: the error is {percent(last.total)} ({parts})")
            if last.total <= self._target:
                self._say(f"that meets the target of {percent(self._target)}; the run is in {self._directory}")
                return

    @property
    def _signature(self) -> Any:
        return self._case.model_dump(mode="json", exclude={"output": True, "time": {"max_steps"}})

    def _stored_rounds(self) -> list[Round]:
        path = self._claim.directory / ROUNDS
        if not path.exists():
            return []
        with reading(path):
            stored = json.loads(path.read_text(encoding="utf-8"))
            rounds = list(map(Round.read, stored["rounds"]))
            is_same = stored["case"] == self._signature
        if not is_same:
            raise InputError(f"{self._directory} was solved for another case. Undo the change, or {AFRESH}")
        return rounds

    def _store(self, rounds: list[Round]) -> None:
        record = {"target": self._target, "rounds": list(map(asdict, rounds)), "case": self._signature}
        write_text(self._claim.directory / ROUNDS, json.dumps(record) + "\n")

    def _solve(self, plan: Plan, problem: Problem, meshes: int) -> Round:
        case = _planned(self._case, problem, plan)

        def verified(launch: Launch, claim: Claim) -> Round:
            budget = Verification(case, launch, claim).run(meshes, needs_fields=not case.stochastic.quantities)
            return launch.world.on_root(
                lambda: Round(plan, *_worst(budget), _working_seconds(claim.directory), self._zones(budget, plan))
            )

        return solving_anew_if_other(self._launch, self._directory, verified)

    def _zones(self, budget: Budget | None, plan: Plan) -> list[Zone]:
        """In time the error was made all along a wave's path, and a quantity's may come from anywhere."""
        assert budget
        run, refine = budget.run, self._case.mesh.refine
        if run.problem.course.keeps_time or budget.watched or (refine and refine.where):
            return []
        own_cuts = 2**refine.uniform_levels if refine else 1
        zones = zones_of(run.cells, budget.mesh_error_map(run.problem.carried), own_cuts * plan.cuts, plan.focus)
        return [replace(zone, cuts=zone.cuts / own_cuts) for zone in zones]

    def _next_plan(self, rounds: list[Round], problem: Problem) -> Plan:
        """The first refinement is a small one, which shows the order. Then it goes as far as that foresees."""
        last = rounds[-1]
        if len(rounds) > 2 and last.total > PROGRESS * rounds[-3].total:
            raise InputError(
                f"--target: the error has stopped falling, at {percent(last.total)}; "
                f"see the table above for its source, and ask for more than that"
            )
        order, may_jump = _order(rounds)
        final = self._cheapest_cuts(last, order, problem.dimension)
        cuts = min(final, (LARGEST_STEP if may_jump else 2) * last.plan.cuts)
        focus, foreseen = None, _mesh_error(last, cuts, order)
        room = self._room(last, cuts, order) if cuts == final else RANDOM_SHARE * foreseen
        if last.zones and last.mesh:
            loss = min(FOCUS_LOSS * foreseen, FOCUS_ROOM * room)
            cuts, focus = cheapest_focus(last.zones, cuts, order, (foreseen + loss) / last.mesh)
            room -= loss if focus else 0.0
        shrinking = AIM * room / max(last.random, 1e-300)
        tolerance = max(min(last.plan.tolerance * shrinking, AIM * room, LOOSEST), 1e-8)
        plan = Plan(cuts, tolerance, last.plan.doublings + (last.random > room), focus)
        goal = replace(plan, cuts=max(final, cuts)) if may_jump else plan
        self._launch.world.on_root(lambda: self._refuse_too_much(last, goal, order, problem))
        seconds = format_seconds(_seconds(last, plan, problem.dimension) * max(1 / shrinking, 1.0) ** NODES_POWER)
        where = " where the error is" if focus else ""
        self._say(f"next: cells {cuts} times as fine as the case's{where}, which takes about {seconds}\n")
        return plan

    def _room(self, last: Round, cuts: int, order: float) -> float:
        """What the mesh leaves of the target. The error of another mesh is only foreseen."""
        return self._target - _mesh_error(last, cuts, order) / (AIM if cuts > last.plan.cuts else 1.0)

    def _cheapest_cuts(self, last: Round, order: float, dimension: int) -> int:
        """Between a mesh that leaves random space next to nothing, and one that leaves it half of the target."""

        def leaving(share: float) -> float:
            return last.plan.cuts * max(last.mesh / (AIM * (1 - share) * self._target), 1.0) ** (1 / order)

        def cost(cuts: int) -> float:
            room = self._room(last, cuts, order)
            nodes = max(last.random / room, 1.0) ** NODES_POWER if room > LEAST_SHARE * self._target else inf
            return nodes * cuts ** (dimension + 1)

        choices = {self._possible(leaving(share)) for share in np.linspace(2 * LEAST_SHARE, 0.5, 10)}
        return min(sorted({last.plan.cuts, *choices}), key=cost)

    def _possible(self, cuts: float) -> int:
        """A box can be cut by any whole number, and another mesh only be halved."""
        return ceil(cuts) if _is_plain_box(self._case.mesh) else 2 ** ceil(log2(cuts))

    def _refuse_too_much(self, last: Round, goal: Plan, order: float, problem: Problem) -> None:
        """With the target that the finest mesh which does fit would meet."""
        launch, dimension, cuts = self._launch, problem.dimension, goal.cuts

        def obstacle(cuts: int) -> str | None:
            growth = min(RIM * goal.share, 1.0) * (self._finest * cuts) ** dimension
            counts = {shape.name: ceil(own * growth) for shape, own in self._counts.items()}
            variables = len(problem.equation.conserved)
            needs = memory.estimate(problem.case, list(problem.space.inputs), counts, variables, launch.world.size)
            if not (needs.of_batch(1) if problem.space.modes == 1 else needs).fits(launch.world.machine.size, 1):
                return "more memory than this machine has"
            seconds = _seconds(last, replace(goal, cuts=cuts), dimension)
            return (
                f"about {format_seconds(seconds)}, more than is left"
                if launch.deadline.is_near(seconds / 2, 0)
                else None
            )

        if reason := obstacle(cuts):
            while cuts > last.plan.cuts and obstacle(cuts):
                cuts = min(cuts - 1, round(0.9 * cuts)) if _is_plain_box(self._case.mesh) else cuts // 2
            reachable = _mesh_error(last, max(cuts, last.plan.cuts), order) / (AIM - RANDOM_SHARE)
            fitting = f"about {reachable:.2g} would fit" if reachable < min(last.total, 1) else "hardly less would fit"
            raise InputError(
                f"--target {self._target:g} would need {reason}. The error is {last.total:.2g} now, and {fitting}; "
                "ask for what fits, or go on with more ranks or a longer --wall-time"
            )


def _working_seconds(directory: Path) -> float:
    """Of a run and its companions. Compiling and setting up hardly grow with the mesh."""
    summaries = [
        read_summary(path.parent) for path in (directory / SUMMARY, *directory.glob(f"{COMPANIONS}/*/{SUMMARY}"))
    ]
    return sum(own["seconds"]["stepping"] + own["seconds"]["output"] for own in summaries)


def _mesh_error(last: Round, cuts: int, order: float) -> float:
    return float(last.mesh * (last.plan.cuts / cuts) ** order)


def _seconds(last: Round, plan: Plan, dimension: int) -> float:
    return float(last.seconds * plan.share / last.plan.share * (plan.cuts / last.plan.cuts) ** (dimension + 1))


def _order(rounds: list[Round]) -> tuple[float, bool]:
    """Of the mesh's error, and whether it was observed. Until then it is taken to be that of a shock."""
    last = rounds[-1]
    for other in reversed(rounds):
        if other.plan.cuts < last.plan.cuts and min(other.mesh, last.mesh) > 0:
            observed = log(other.mesh / last.mesh) / log(last.plan.cuts / other.plan.cuts)
            return min(max(observed, ORDERS[0]), ORDERS[1]), True
    return 1.0, False


def _is_plain_box(mesh: Mesh) -> bool:
    return mesh.box is not None and mesh.refine is None


def _planned_mesh(mesh: Mesh, plan: Plan) -> Mesh:
    cuts = plan.cuts >> plan.focus.depth if plan.focus else plan.cuts
    if (box := mesh.box) and _is_plain_box(mesh):
        mesh = mesh.model_copy(update={"box": box.model_copy(update={"cells": [cuts * own for own in box.cells]})})
    else:
        mesh = mesh.refined(round(log2(cuts)))
    if not plan.focus:
        return mesh
    everywhere = mesh.refine.uniform_levels if mesh.refine else 0
    refine = Refine(times=plan.focus.depth, where=plan.focus.formula, everywhere=everywhere)
    return mesh.model_copy(update={"refine": refine})


def _planned(case: Case, problem: Problem, plan: Plan) -> Case:
    time, cuts, method = case.time, plan.cuts, problem.case.stochastic.method
    case = case.changed("time", dt=time.dt and time.dt / cuts, max_steps=time.max_steps and time.max_steps * cuts)
    case = case.model_copy(update={"mesh": _planned_mesh(case.mesh, plan)})
    if method in BY_TOLERANCE and problem.space.inputs:
        if time.steady and not time.tolerance:
            case = case.changed("time", tolerance=max(STEADY_TOLERANCE, UNSETTLED_SHARE * plan.tolerance))
        return case.changed("stochastic", tolerance=plan.tolerance)
    if not (plan.doublings and problem.space.inputs):
        return case
    if method in SAMPLERS:
        return case.changed("stochastic", samples=problem.space.pieces * 4**plan.doublings)
    pieces = {problem.uncertainty.independent[item.name].owner: item.pieces for item in problem.space.inputs}
    tables = {
        name: case.random[name].model_copy(update={"pieces": own << plan.doublings}) for name, own in pieces.items()
    }
    return case.model_copy(update={"random": case.random | tables})


def _worst(budget: Budget | None) -> tuple[float, float]:
    """The errors from the mesh and from random space, over the deviation; without one, over the mean."""
    assert budget
    errors = [
        (own["mesh"], own["random"]) for name in budget.run.problem.carried for own in budget.fields[name].values()
    ]
    if budget.watched:
        errors = []
        for both in (budget.quantities[name] for name in budget.watched):
            size = both["std"]["value"] or abs(both["mean"]["value"]) or 1.0
            errors += [(own["mesh"] / size, own["random"] / size) for own in both.values()]
    return max(errors, key=sum)
