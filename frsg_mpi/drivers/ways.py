"""Solving a case by one march, with fixed nodes or a rule for each element; or by a campaign.

`Problem.has_local_rules` and `campaign.sizing.needs_campaign` say which a case gets.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

from frsg_mpi.compiler.scalar import first_calls
from frsg_mpi.drivers.campaign.batches import BatchSolver
from frsg_mpi.drivers.campaign.corners import SurpriseError, TryCorners
from frsg_mpi.drivers.campaign.grids import first_grid
from frsg_mpi.drivers.campaign.groups import Groups
from frsg_mpi.drivers.campaign.nodes import rows_of
from frsg_mpi.drivers.campaign.planners import GridPlanner, Planner, SamplePlanner
from frsg_mpi.drivers.campaign.realizations import Realizations
from frsg_mpi.drivers.campaign.rounds import Campaign
from frsg_mpi.drivers.campaign.sizing import batch_size, most_nodes, needs_campaign, sharing
from frsg_mpi.drivers.claim import Claim
from frsg_mpi.drivers.march.archive import Archive, header_of
from frsg_mpi.drivers.march.assembly import Surroundings, assemble
from frsg_mpi.drivers.march.rules import BeginAgainError
from frsg_mpi.drivers.march.starting import follow_new_cfl, start_from_run, stepper_for
from frsg_mpi.drivers.march.stopping import Deadline
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting import advice
from frsg_mpi.drivers.reporting.summary import counted, describe_cells, describe_method, describe_ranks
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.results.start import Origin, Start
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.directory import Entry, batch_folders, read_summary, remove_batches, remove_companions
from frsg_mpi.output.storage.files import writing
from frsg_mpi.problem.config.schema import BY_TOLERANCE
from frsg_mpi.problem.domain.domain import distribute, distribute_in_file_order
from frsg_mpi.problem.inputs.spaces import with_cut_tails
from frsg_mpi.scheme.adaptive.balance import Balancer
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.adaptive.stepper import AdaptiveStepper
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.stochastic.nested import NestedGrid
from frsg_mpi.stochastic.spaces import Collocation, Sampling
from frsg_mpi.stochastic.sparse import LegacySparseGrid, largest_grid

Facts = dict[str, Any]
FORMER_METHOD = "this run was stored by an earlier release, whose nodes cannot be added to; it goes on with its {}"


@dataclass
class Simulation:
    """Collective. Everything that can refuse the case comes before the directory is touched."""

    prepared: Prepared
    claim: Claim
    deadline: Deadline
    started: float
    groups: int | None  # as the user asked
    keeps_finished: bool  # whether a stored run that has all that the case asks for is left as it is
    _notes: list[str] = field(default_factory=list)

    def solve(self) -> Facts:
        prepared, claim = self.prepared, self.claim
        header = header_of(prepared.problem, prepared.outline)
        archive = Archive(claim.directory, prepared.problem, prepared.outline, claim.world, claim.progress, header)
        if claim.resumes:
            archive.find_earlier_run()
            prepared.problem = archive.problem
        self._refuse_another_start(archive.stored_clock)
        if self.keeps_finished and (summary := archive.summary_if_finished()):
            return summary
        if prepared.start and not archive.has_earlier_run:
            self._notes = self._open_start(prepared.start)
        if prepared.problem.has_local_rules:
            return self._with_local_rules(archive)
        return self._campaign(archive) if self._takes_campaign(archive) else self._march(archive)

    def _open_start(self, opened: Callable[[], Start]) -> list[str]:
        with self.claim.world.together():
            start = opened()
            if start.run.directory.resolve() == self.claim.directory.resolve():
                raise InputError(
                    "initial.from: this run would replace the one that it starts from; give it another --output"
                )
            return list(start.notes())

    def _refuse_another_start(self, clock: Clock) -> None:
        """A run that has begun can do without its start, but must not get a new one for its further nodes."""
        opened = self.prepared.start
        if not (opened and clock.of(Origin).start_checksum):
            return
        with self.claim.world.together():
            try:
                start = opened()
            except InputError:
                return
            start.refuse_if_changed(clock)

    def _takes_campaign(self, archive: Archive) -> bool:
        """A run that is resumed goes on in the way in which it began."""
        problem, claim = self.prepared.problem, self.claim
        if not archive.has_earlier_run:
            return needs_campaign(self.prepared)
        if problem.case.stochastic.has_tolerance:
            return not isinstance(problem.space, Collocation)
        return claim.world.on_root(lambda: bool(batch_folders(claim.directory)))

    def _begin(self, ranks: str, entry: Entry | None = None) -> None:
        problem, findings = self.prepared.problem, self.prepared.findings
        claim, progress = self.claim, self.claim.progress
        claim.take(create=True)
        if not claim.resumes:
            claim.world.on_root(writing(claim.directory)(lambda: remove_batches(claim.directory)))
            claim.world.on_root(writing(claim.directory)(lambda: remove_companions(claim.directory)))
        progress.say(f"{problem.equation.name} on {describe_cells(self.prepared.outline)}; {describe_method(problem)}")
        progress.say(ranks + (f"; resuming from {entry.path.name}" if entry else ""))
        for note in (*advice.notes(problem), *findings.notes, *self._notes):
            progress.say(note)
        for warning in (*advice.doubtful_settings(problem), *findings.warnings):
            progress.warn(warning)

    def _surroundings(self, partitioner: str) -> Surroundings:
        progress = self.claim.progress
        if (self.groups or 1) > 1:
            progress.warn(f"--groups has no effect: {advice.why_one_group(self.prepared.problem)}")
        facts = {"partitioner": partitioner}
        return Surroundings(self.deadline, progress, progress.show, monotonic() - self.started, facts)

    def _march(self, archive: Archive) -> Facts:
        prepared, problem, world = self.prepared, self.prepared.problem, self.claim.world
        part, partitioner = distribute(prepared.domain, world)
        prepared.domain = None  # frees the whole mesh
        scheme, entry = archive.restore(lambda: Discretisation(problem, part, world))
        stepper = stepper_for(prepared, scheme, entry)
        if prepared.start and not entry:
            start_from_run(stepper, prepared.start())
        self._begin(describe_ranks(world.size, partitioner), entry)
        if problem.case.stochastic.method in BY_TOLERANCE:
            self.claim.progress.warn(FORMER_METHOD.format(counted(problem.space.pieces, "node")))
        surroundings = self._surroundings(partitioner)
        archive.begin(part)
        march = assemble(stepper, archive, surroundings)
        march.run()
        return march.summary

    def _with_local_rules(self, archive: Archive) -> Facts:
        prepared, world = self.prepared, self.claim.world
        part, partitioner = distribute(prepared.domain, world, is_adaptive=True)
        stepper, entry = self._adaptive_stepper(archive, part)
        self._begin(describe_ranks(world.size, partitioner), entry)
        corners = TryCorners(self._corner_realizations, prepared.outline.volume, self.claim.progress)
        surroundings = replace(self._surroundings(partitioner), checks=[corners])
        archive.begin(stepper.scheme.part)
        seconds = {"stepping": 0.0, "output": 0.0}
        while True:
            march = assemble(stepper, archive, surroundings)
            march.seconds = seconds  # of all attempts
            try:
                march.run()
            except BeginAgainError as again:
                stepper = again.stepper
                archive.start_afresh(stepper.scheme.part)
            except SurpriseError:
                break
            else:
                return march.summary
        del march, stepper
        self.claim.progress.say("the flow at the corners is not what the nodes predicted, so a campaign takes over")
        prepared.problem.has_local_rules = False
        return self._campaign(archive, takes_over=True)

    def _adaptive_stepper(self, archive: Archive, part: Part) -> tuple[AdaptiveStepper, Entry | None]:
        prepared, problem, world, known_loops = self.prepared, self.prepared.problem, self.claim.world, len(first_calls)
        scheme, entry = archive.restore(lambda: AdaptiveScheme(problem, part, world))
        clock, balancer = entry.clock if entry else Clock(), Balancer(prepared.domain)
        stepper = AdaptiveStepper(scheme, prepared.findings, clock, balancer, prepared.most_pieces)
        stepper.warm_up()
        scheme.seconds_compiling += sum(first_calls[known_loops:])
        follow_new_cfl(stepper, entry)
        return stepper, entry

    def _corner_realizations(self) -> Realizations:
        groups = Groups(self.claim.world, 1)
        return self._realizations(groups, self._solver(groups, distribute(self.prepared.domain, groups.own)[0]))

    def _solver(self, groups: Groups, part: Part) -> BatchSolver:
        return BatchSolver(self.prepared, part, groups.own, self.deadline, self.claim.progress)

    def _realizations(self, groups: Groups, solver: BatchSolver) -> Realizations:
        prepared, claim = self.prepared, self.claim
        return Realizations(prepared.problem, solver, groups, batch_size(prepared), claim.directory, claim.progress)

    def _campaign(self, archive: Archive, takes_over: bool = False) -> Facts:
        prepared, world = self.prepared, self.claim.world
        ranks_here = max(world.gather_all(world.machine.size))
        shared = world.on_root(lambda: sharing(prepared, world.size, ranks_here, self.groups))
        groups = Groups(world, shared.groups)
        part, for_merging, partitioner = self._parts(groups)
        solver = self._solver(groups, part)
        compiling = solver.rehearse()
        if not takes_over:
            self._begin(f"{counted(world.size, 'rank')}: {shared.describe()}")
        realizations = self._realizations(groups, solver)
        has_result = archive.has_earlier_run and not takes_over
        planner = self._planner(has_result, realizations)
        self._check_plan(planner, realizations)
        campaign = Campaign(planner, realizations, archive, for_merging, {"partitioner": partitioner})
        if has_result:
            summary = world.on_root(lambda: read_summary(archive.directory))
            archive.begin(for_merging)
            campaign.go_on_from(summary)
        else:
            archive.start_afresh(for_merging)
        campaign.run({"setup": monotonic() - self.started - compiling, "compile": compiling})
        return campaign.summary

    def _parts(self, groups: Groups) -> tuple[Part, Part, str]:
        """This rank's part of the mesh within its group, its part for merging, and the partitioner's name."""
        domain, self.prepared.domain = self.prepared.domain, None  # frees the whole mesh on return
        if groups.count == 1:
            part, partitioner = distribute(domain, groups.own)
            return part, part, partitioner
        for_merging = distribute_in_file_order(domain, groups.world)
        roots_of_groups = groups.world.split(groups.own.is_root)
        part, partitioner = distribute(roots_of_groups.broadcast(domain), groups.own)
        return part, for_merging, partitioner

    def _check_plan(self, planner: Planner, realizations: Realizations) -> None:
        for batch in realizations.done[:1]:
            self._refuse_another_start(batch.clock)
        if planner.has_estimate or not all(map(realizations.was_begun, rows_of(planner.space))):
            realizations.refuse_earlier_end()
        if isinstance(planner.space, LegacySparseGrid):
            self.claim.progress.warn(FORMER_METHOD.format(counted(planner.space.pieces, "node")))

    def _planner(self, has_result: bool, realizations: Realizations) -> Planner:
        """With a stored result, the problem has that result's nodes."""
        problem = self.prepared.problem
        space, settings = problem.space, problem.case.stochastic
        if not settings.has_tolerance or isinstance(space, LegacySparseGrid):
            return Planner(space)
        if isinstance(space, Sampling):
            return SamplePlanner(space, most_nodes(problem))
        if has_result and isinstance(space, NestedGrid):
            return GridPlanner(space, settings.tolerance, most_nodes(problem), is_first=False)
        if realizations.has_former_nodes:  # a sparse grid of format 2 that was stopped before it was merged
            inputs = with_cut_tails(problem.whole_inputs, settings.tolerance)
            return Planner(largest_grid(inputs, realizations.was_begun))
        grid = first_grid(problem.whole_inputs, most_nodes(problem))
        return GridPlanner(grid, settings.tolerance, most_nodes(problem), is_first=True)
