"""Time steps, with new rules after every few.

No element gets more nodes than one rule for the whole mesh would need. That keeps the rule the same along a shock,
where a face between two rules would send out waves. A run whose nodes came too late begins again with a shared rule:
along each input, an element then has either one node or that rule. This costs more, and loses the least.
"""

from dataclasses import dataclass, field
from math import hypot, inf
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.problem.audit.findings import Findings
from frsg_mpi.scheme.adaptive import choice
from frsg_mpi.scheme.adaptive.balance import Balancer
from frsg_mpi.scheme.adaptive.estimator import Estimates, estimate, totals_at, totals_by_level
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.adaptive.start import guessed_levels, project
from frsg_mpi.scheme.adaptive.transfer import change_rules
from frsg_mpi.scheme.initial import InitialState, natural_sizes
from frsg_mpi.scheme.pace import Pacing
from frsg_mpi.scheme.stability import SAFETY, courant_limit
from frsg_mpi.scheme.stepper import Stepper
from frsg_mpi.stochastic.ladder import COUNTS, capped

STARTING_ROUNDS = 8
LAYERS = 3  # of neighbours that take an element's rule, so that no wave outruns its nodes
REACH = 0.6  # the share of those that the fastest wave may cross between two choices
MOST_ATTEMPTS = 8
FREE_WORK = 200_000  # solution points times nodes times steps: what three choices of rules cost anyway
MOST_SPARE_LAYERS = 32
AGE_SHARE = 0.1  # of the steps so far, until the next choice
TELLING_NODES = 6  # the fewest whose spectrum has two pairs of degrees, and so shows its decay
BYTES_OF_A_SLOT = 2.5  # in those of a node of one rule for the mesh


@dataclass(frozen=True)
class Policy:
    """How a run uses its tolerance. `tools/benchmark drawn-cases --seed 0` shows what other values do."""

    missed_share: float  # of what the present rules miss by their spectra, that shows in the moments
    lost_share: float  # the same, of what changes of rule have lost; shocks swallow the rest
    aim: float  # in tolerances: what the spectra may show for the finest rule
    budget: float  # likewise, what elements may give away by taking fewer nodes. The buffer layers win most of it back.
    restart_above: float  # likewise, of the estimate


# A little over the tolerance, a warning serves better than a second run with a shared rule.
LOCAL = Policy(missed_share=0.6, lost_share=0.5, aim=1.3, budget=0.8, restart_above=1.3)
SHARED = Policy(missed_share=1.0, lost_share=1.0, aim=0.6, budget=0.1, restart_above=0.7)


@dataclass
class Rules:
    name: ClassVar = "rules"
    rule: list[int] = field(default_factory=list)  # the highest level along each input
    shares_rule: bool = False  # whether an element has only that level, or none
    starting_rule: list[int] = field(default_factory=list)
    attempts: int = 0  # before this one
    until_choice: float = 0.0  # in default steps; a longer one counts for more, since waves get further
    extra_layers: int = 0  # since a step failed
    losses: list[float] = field(default_factory=list)  # of each variable, from changes of rule
    estimated_error: float = 0.0
    node_steps: float = 0.0  # the sum over the steps of an element's mean number of nodes
    most_nodes: int = 0  # that an element has had


class AdaptiveStepper(Stepper[AdaptiveScheme]):
    def __init__(
        self, scheme: AdaptiveScheme, findings: Findings, clock: Clock, balancer: Balancer, nodes_that_fit: float = inf
    ) -> None:
        """The memory would hold `nodes_that_fit` of one rule for the mesh."""
        self.state = clock.of(Rules)
        self._findings, self.balancer = findings, balancer
        self._nodes_that_fit = nodes_that_fit
        self._most_slots = max(1.0, nodes_that_fit / BYTES_OF_A_SLOT) * scheme.total_elements
        self._tolerance = scheme.problem.case.stochastic.tolerance
        courant = SAFETY * min(courant_limit(element, scheme.problem.integrator) for element in scheme.elements)
        self._stride = courant / scheme.problem.dimension  # the elements that a wave crosses in a step
        self._set_floors(scheme)
        super().__init__(scheme, findings.timeline, clock)
        self._rebalance(is_first=True)

    @property
    def _policy(self) -> Policy:
        return SHARED if self.state.shares_rule else LOCAL

    @property
    def _interval(self) -> int:
        """On a line the layers reach much further, and a flow changes more slowly the longer it has run."""
        layers = LAYERS + MOST_SPARE_LAYERS * (self.scheme.problem.dimension == 1)
        shortest, longest = (REACH * own / self._stride for own in (LAYERS, layers))
        return max(1, round(min(max(shortest, AGE_SHARE * self.clock.steps), longest)))

    def _set_floors(self, scheme: AdaptiveScheme) -> None:
        self._floors = np.tile(self._findings.needs.everywhere, (scheme.shape_starts[-1], 1))
        for name, levels in self._findings.needs.boundaries.items():
            elements = scheme.part.boundaries[name] // SIDES
            self._floors[elements] = np.maximum(self._floors[elements], levels)

    def _project(self, initial: InitialState) -> None:
        scheme = self.scheme
        self.state.rule = self.state.rule or [0] * len(scheme.ladder.inputs)
        self.state.shares_rule |= scheme.problem.dimension == 1  # there every wave would cross every change of rule
        guess = guessed_levels(scheme.problem, scheme.cells, self.world, self._findings.needs.rough)
        guess = np.maximum(guess, self._floors)
        project(scheme, initial, capped(guess), None)
        sizes = np.abs(initial.extremes).max(axis=0, where=np.isfinite(initial.extremes), initial=0)
        sizes = natural_sizes(scheme.problem, self.world.maximum(sizes))
        self.ranges.scales = as_list(np.where(sizes > 1e-150, sizes, 1.0))
        self._raise_at_start(initial)

    def _raise_at_start(self, initial: InitialState) -> None:
        """Until the initial state asks for no more."""
        scheme = self.scheme
        for _ in range(STARTING_ROUNDS):
            estimates, rows = self._look()
            levels = self._wanted(estimates)
            levels = capped(np.maximum(levels, scheme.levels))
            if not self._differs(levels):
                break
            project(scheme, initial, levels, rows)
        self.state.starting_rule, self.state.until_choice = self.state.rule, self._interval
        self._count_nodes()

    def _look(self) -> tuple[Estimates, list[Array]]:
        """With the state that was judged."""
        scheme, states = self.scheme, self.scheme.nodal_states()
        scales = np.array(self.ranges.scales)
        estimates = estimate(
            scheme.ladder, self.world, states, scheme.shares, scheme.total_elements, scales, self.clock.steps > 0
        )
        return estimates, [state.rows for state in states]

    def _wanted(self, estimates: Estimates) -> Array:
        scheme, rule = self.scheme, self._finest_rule(estimates, self._policy)
        self.state.rule = as_list(rule)
        prices, added = choice.priced_rules(estimates.errors, scheme.levels, scheme.shares, rule)
        budget = self._policy.budget * self._tolerance
        levels = choice.levels_within(budget, prices, self.world.total(added), scheme.levels)
        if self.state.shares_rule:
            levels = np.where(levels + self._floors > 0, rule, 0)
        layers = LAYERS + self._spare_layers() + self.state.extra_layers
        return self._within_memory(capped(scheme.widened(np.maximum(levels, self._floors), layers)))

    def _finest_rule(self, estimates: Estimates, policy: Policy) -> Array:
        """The one that the whole mesh would need. It never falls."""
        totals, least = totals_by_level(self.world, estimates.errors), np.array(self.state.rule)
        return choice.one_rule(totals, least, self.scheme.ladder.tops, policy.aim * self._tolerance)

    def _spare_layers(self) -> int:
        """On a coarse mesh a face between two rules loses much, and further nodes cost next to nothing."""
        scheme = self.scheme
        if scheme.problem.dimension == 1:  # a layer is one element
            return MOST_SPARE_LAYERS
        points = scheme.mean_nodes * scheme.total_elements * scheme.elements[0].size
        return min(int(FREE_WORK / points * self._stride), MOST_SPARE_LAYERS)

    def _within_memory(self, levels: Array) -> Array:
        """The finest rules give way. The estimate then says what that costs."""
        while self.world.total(COUNTS[levels].prod(axis=1).sum()) > self._most_slots:
            finest = self.world.maximum(levels.max(axis=0, initial=0))
            finest[finest.argmax()] -= 1
            levels = np.minimum(levels, finest)
        return levels

    def _differs(self, levels: Array) -> bool:
        return bool(self.world.total(float(not np.array_equal(levels, self.scheme.levels))))

    def choose_rules(self) -> None:
        """Before each step. Most of them keep the rules that they find."""
        state = self.state
        if state.until_choice > 0:
            return
        estimates, rows = self._look()
        levels = self._wanted(estimates)
        self._count_losses(estimates, levels)
        self._adopt(levels, rows)
        state.extra_layers //= 2
        state.until_choice = self._interval
        self._rebalance()

    def count_step(self) -> None:
        self.state.node_steps += self.scheme.mean_nodes
        self.state.until_choice -= max(1.0, self.pace.chosen_overreach())

    def _count_losses(self, estimates: Estimates, levels: Array) -> None:
        """A change loses the tail of the coarser rule. Those of different steps add up like independent errors."""
        old = self.scheme.levels
        is_known = (levels != old) & (np.maximum(levels, old) > 0) & ((levels < old) | (old > 1))
        coarser = np.where(is_known, np.minimum(levels, old), -1)
        lost = totals_at(self.world, estimates.losses, coarser).sum()
        if self.state.shares_rule:  # new nodes inherit the old ones' mean, and all its error; few nodes only guess that
            measured = np.where(COUNTS[np.maximum(coarser, 0)] >= TELLING_NODES, coarser, -1)
            lost = max(lost, totals_at(self.world, estimates.errors, measured).sum())
        self.state.losses = as_list(np.hypot(self.state.losses or 0.0, lost * estimates.sizes))

    def _adopt(self, levels: Array, rows: list[Array]) -> None:
        if self._differs(levels):
            change_rules(self.scheme, levels, rows)
            self.limit()
        self._count_nodes()

    def _count_nodes(self) -> None:
        most = max(self.scheme.slots.counts.max(initial=0), self.state.most_nodes)
        self.state.most_nodes = int(self.world.maximum(np.array([float(most)]))[0])

    def _after_failure(self) -> None:
        """If a shorter step does not help, the faces between rules may be to blame: move them away."""
        scheme = self.scheme
        self.state.extra_layers = 2 * self.state.extra_layers + 1
        levels = capped(scheme.widened(scheme.levels, self.state.extra_layers))
        self._adopt(levels, [state.rows for state in scheme.nodal_states()])

    def _rebalance(self, is_first: bool = False) -> None:
        if self.balancer.rebalance(self.scheme, self._interval, is_first):
            self._set_floors(self.scheme)

    def _estimate(self, estimates: Estimates) -> float:
        """What the present rules miss, or what changes of rule have lost, if that is more."""
        missed = hypot(*totals_at(self.world, estimates.errors, self.scheme.levels))
        lost = float(np.max((self.state.losses or 0.0) / estimates.sizes))
        return max(self._policy.missed_share * missed, self._policy.lost_share * lost)

    def settle(self) -> Clock:
        self.state.estimated_error = self._estimate(self._look()[0])
        return super().settle()

    def next_attempt(self) -> "AdaptiveStepper | None":
        """Nodes that came too late cannot be made up for. Then one goes back to t = 0, with the rule needed now."""
        state, estimates = self.state, self._look()[0]
        is_good_enough = self._estimate(estimates) <= self._policy.restart_above * self._tolerance
        if is_good_enough or state.attempts + 1 >= MOST_ATTEMPTS:
            return None
        rule = as_list(self._finest_rule(estimates, SHARED))
        if state.shares_rule and rule == state.starting_rule:
            return None
        clock = Clock()
        fresh = clock.of(Rules)
        fresh.rule, fresh.shares_rule, fresh.attempts = rule, True, state.attempts + 1
        clock.of(Pacing).rhs_evaluations = self.pacing.rhs_evaluations  # the work that was spent still counts
        return AdaptiveStepper(self.scheme, self._findings, clock, self.balancer, self._nodes_that_fit)
