"""Time steps, with new rules after every few.

No element gets more nodes than one rule for the whole mesh would need. That keeps the rule the same along a shock,
where a face between two rules would send out waves. In a run that had to start again, all elements that an input
reaches share that rule along it, for that loses the least.
"""

from collections.abc import Sequence
from math import hypot, inf

import numpy as np

from frsg_mpi.adaptive import choice
from frsg_mpi.adaptive.balance import Balancer
from frsg_mpi.adaptive.judge import Verdict, judge, totals_at, totals_by_level
from frsg_mpi.adaptive.rings import widened
from frsg_mpi.adaptive.scheme import AdaptiveScheme
from frsg_mpi.adaptive.start import guessed_levels, project
from frsg_mpi.adaptive.transfer import change_rules, rehearse
from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.resolution.audit import Findings
from frsg_mpi.solver.initial import InitialState, natural_sizes
from frsg_mpi.solver.stability import SAFETY, courant_limit
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.stochastic.ladder import COUNTS, capped
from frsg_mpi.storage.clock import Clock

STARTING_ROUNDS = 8
RINGS, REACH = 3, 0.6
# Of the tolerance: what elements may give away by taking less than the rule. The rings win most of it back.
LOCAL_BUDGET, SHARED_BUDGET = 1.2, 0.1
LOCAL_MERCY = 1.3  # of the tolerance. Up to here a warning serves better than a second run at several times the cost
LEAST_UNSPENT = 0.3
LOCAL_SHARE = 0.6  # of what the spectra show: between local rules the rest is the noise of what was lost
SHARED_SHARE = 0.9  # likewise under a shared rule, where the spectra show between half and three times the true error
SHARED_AIM = 0.75  # of the tolerance, for what the spectra show
FIXED_COST = 200_000  # three times that of new rules on a small mesh, in steps of one solution point
MOST_SPARE_RINGS = 32
LASTING = 0.75  # of what changes of rule lose; shocks swallow the rest
LOCAL_LASTING = 0.7  # of that again, as it shows in the moments of a run with local rules
MOST_ATTEMPTS = 8
FALSE_WAVES = 1.3  # if a finer rule makes waves this much faster, its interpolation has torn a strong shock
TORN = 3.0  # tolerances, which that is then taken to have cost
BYTES_OF_A_SLOT = 2.5  # in those of a node of one rule for the mesh


class AdaptiveStepper(Stepper[AdaptiveScheme]):
    patience = 2.0  # times the aim, before a shared rule of many nodes rises between two outputs

    def __init__(
        self,
        scheme: AdaptiveScheme,
        findings: Findings,
        clock: Clock | None,
        balancer: Balancer,
        most_nodes: float = inf,
    ) -> None:
        """`most_nodes` is what the memory would hold of one rule for the mesh."""
        self._findings, self.balancer = findings, balancer
        self._most_slots = max(1.0, most_nodes / BYTES_OF_A_SLOT) * scheme.total_elements
        self._tolerance = scheme.problem.case.stochastic.tolerance
        integrator = scheme.problem.case.time.integrator
        courant = SAFETY * min(courant_limit(element, integrator) for element in scheme.elements)
        self._stride = courant / scheme.problem.dimension  # the elements that a wave crosses in a step
        self._set_floors(scheme)
        super().__init__(scheme, findings.timeline, clock)
        self._rebalance(is_first=True)

    @property
    def rings(self) -> int:
        return RINGS

    @property
    def reach(self) -> float:
        """The share of the rings that the fastest wave may cross between two choices."""
        return REACH

    @property
    def _interval(self) -> int:
        return max(1, round(self.reach * self.rings / self._stride))

    def warm_up(self) -> None:
        """Go through a choice of rules without taking it, so that no step has to compile."""
        rule, (verdict, rows) = self.clock.rule, self._judge()
        self._wanted(verdict, 0)
        self._estimate(verdict)
        rehearse(self.scheme, rows)
        self.clock.rule = rule

    def _set_floors(self, scheme: AdaptiveScheme) -> None:
        self._floors = np.tile(self._findings.needs.everywhere, (scheme.shape_starts[-1], 1))
        for name, levels in self._findings.needs.boundaries.items():
            elements = scheme.part.boundaries[name] // SIDES
            self._floors[elements] = np.maximum(self._floors[elements], levels)

    def _project(self, initial: InitialState) -> None:
        scheme, clock = self.scheme, self.clock
        clock.rule = clock.rule or [0] * len(scheme.ladder.inputs)
        guess = guessed_levels(scheme.problem, scheme.cells, self.world, self._findings.needs.rough)
        guess = np.maximum(guess, self._floors)
        project(scheme, initial, capped(guess), None)
        sizes = np.abs(initial.extremes).max(axis=0, where=np.isfinite(initial.extremes), initial=0)
        sizes = natural_sizes(scheme.problem, self.world.maximum(sizes))
        clock.scales = as_list(np.where(sizes > 1e-150, sizes, 1.0))
        self._raise_at_start(initial)

    def _raise_at_start(self, initial: InitialState) -> None:
        """Until the initial state asks for no more."""
        scheme, clock = self.scheme, self.clock
        for _ in range(STARTING_ROUNDS):
            verdict, rows = self._judge()
            levels = self._wanted(verdict, self._spare_rings())
            levels = capped(np.maximum(levels, scheme.levels))
            if not self._differs(levels):
                break
            project(scheme, initial, levels, rows)
        clock.starting_rule, clock.until_choice = clock.rule, self._interval
        self._count_nodes()

    def _judge(self) -> tuple[Verdict, list[Array]]:
        """With the state that was judged."""
        scheme, states = self.scheme, self.scheme.nodal_states()
        scales = np.array(self.clock.scales)
        verdict = judge(
            scheme.ladder, self.world, states, scheme.shares, scheme.total_elements, scales, self.clock.steps > 0
        )
        return verdict, [state.rows for state in states]

    def _wanted(self, verdict: Verdict, more_rings: int) -> Array:
        scheme, clock = self.scheme, self.clock
        rule = self._choose_rule(verdict)
        clock.rule = as_list(rule)
        prices, added = choice.priced_rules(verdict.risks, scheme.levels, scheme.shares, rule)
        unspent = max(LEAST_UNSPENT, 1 - (self._lost(verdict) / self._tolerance) ** 2)
        budget = self._tolerance * (SHARED_BUDGET if clock.shares_rule else LOCAL_BUDGET * unspent)
        levels = choice.levels_within(budget, prices, self.world.total(added), scheme.levels)
        if clock.shares_rule:
            levels = self._shared_levels(levels, verdict)
        return self._within_memory(capped(widened(scheme, np.maximum(levels, self._floors), self.rings + more_rings)))

    def _choose_rule(self, verdict: Verdict) -> Array:
        scheme, clock = self.scheme, self.clock
        finest = self.world.maximum(scheme.levels.max(axis=0, initial=0))
        totals, least = totals_by_level(self.world, verdict.errors), np.array(clock.rule)
        aim = self._tolerance * (SHARED_AIM if clock.shares_rule else 1 / LOCAL_SHARE)
        rule = choice.rule_for_now(totals, least, finest, scheme.ladder.tops, aim, clock.steps)
        if not (clock.shares_rule and clock.steps):
            return rule
        patient = choice.rule_for_now(totals, least, finest, scheme.ladder.tops, self.patience * aim, clock.steps)
        return choice.shared_rule(least, rule, patient, scheme.ladder.tops)

    def _shared_levels(self, levels: Array, verdict: Verdict) -> Array:
        """From those that each element would choose for itself."""
        return np.where(levels + self._floors > 0, self.clock.rule, 0)

    def _within_memory(self, levels: Array) -> Array:
        """The finest rules give way. The estimate then says what that costs."""
        while self.world.total(COUNTS[levels].prod(axis=1).sum()) > self._most_slots:
            finest = self.world.maximum(levels.max(axis=0, initial=0))
            finest[finest.argmax()] -= 1
            levels = np.minimum(levels, finest)
        return levels

    def _differs(self, levels: Array) -> bool:
        return bool(self.world.total(float(not np.array_equal(levels, self.scheme.levels))))

    def advance(self, until: float, signals: Sequence[float] = ()) -> list[float]:
        clock = self.clock
        if clock.until_choice <= 0:
            (verdict, rows), rule = self._judge(), clock.rule
            levels = self._worth_taking(self._wanted(verdict, clock.extra_rings))
            self._count_losses(verdict, levels)
            self._adopt(levels, rows)
            if clock.rule != rule:
                self._look_for_false_waves(verdict)
            clock.extra_rings //= 2
            clock.until_choice = self._interval
            self._rebalance()
        answers = super().advance(until, signals)
        clock.node_steps += self.scheme.mean_nodes
        clock.until_choice -= max(1.0, self.pace.chosen_overreach())
        return answers

    def _look_for_false_waves(self, verdict: Verdict) -> None:
        clock, rate = self.clock, self.clock.rate
        self.measure()
        if clock.rate > FALSE_WAVES * rate:
            clock.losses = as_list(np.maximum(clock.losses, TORN * self._tolerance / LASTING * verdict.sizes))
            self.is_spoilt = True

    def _spare_rings(self) -> int:
        """On a small mesh new rules cost as much as many steps, so they get room to last."""
        scheme = self.scheme
        points = scheme.mean_nodes * scheme.total_elements * scheme.elements[0].size
        return min(int(FIXED_COST / points * self._stride), MOST_SPARE_RINGS)

    def _worth_taking(self, needed: Array) -> Array:
        """With spare rings, rules change only if some fall short, or if most nodes are wasted."""
        scheme = self.scheme
        if not (spare_rings := self._spare_rings()):
            return needed
        lacking, wanted = self.world.total([(needed > scheme.levels).sum(), COUNTS[needed].prod(axis=1).sum()])
        is_wasteful = 2 * wanted < scheme.mean_nodes * scheme.total_elements and spare_rings < self.rings
        if not (lacking or is_wasteful):
            return scheme.levels
        roomy = widened(scheme, needed, spare_rings)
        return capped(roomy if is_wasteful else np.maximum(roomy, scheme.levels))

    def _count_losses(self, verdict: Verdict, levels: Array) -> None:
        """A change loses the tail of the coarser rule. Those of different steps add up like independent errors."""
        old = self.scheme.levels
        is_known = (levels != old) & (np.maximum(levels, old) > 0) & ((levels < old) | (old > 1))
        coarser = np.where(is_known, np.minimum(levels, old), -1)
        lost = totals_at(self.world, verdict.losses, coarser).sum()
        if self.clock.shares_rule:  # new nodes inherit the old ones' mean, and all its error; few nodes only guess that
            measured = np.where(coarser >= choice.JUMP_LEVEL, coarser, -1)
            lost = max(lost, totals_at(self.world, verdict.errors, measured).sum() / LASTING)
        self.clock.losses = as_list(np.hypot(self.clock.losses or 0.0, lost * verdict.sizes))

    def _adopt(self, levels: Array, rows: list[Array]) -> None:
        if self._differs(levels):
            change_rules(self.scheme, levels, rows)
            self.limit()
        self._count_nodes()

    def _count_nodes(self) -> None:
        most = max(self.scheme.slots.counts.max(initial=0), self.clock.most_nodes)
        self.clock.most_nodes = int(self.world.maximum(np.array([float(most)]))[0])

    def _after_failure(self) -> None:
        """If a shorter step does not help, the faces between rules may be to blame: move them away."""
        clock, scheme = self.clock, self.scheme
        clock.extra_rings = 2 * clock.extra_rings + 1
        levels = capped(widened(scheme, scheme.levels, clock.extra_rings))
        self._adopt(levels, [state.rows for state in scheme.nodal_states()])

    def _rebalance(self, is_first: bool = False) -> None:
        if self.balancer.rebalance(self.scheme, self._interval, is_first):
            self._set_floors(self.scheme)

    def _lost(self, verdict: Verdict) -> float:
        return LASTING * float(np.max((self.clock.losses or 0.0) / verdict.sizes))

    def _estimate(self, verdict: Verdict) -> float:
        present = hypot(*totals_at(self.world, verdict.errors, self.scheme.levels))
        if self.clock.shares_rule:
            return SHARED_SHARE * hypot(present, self._lost(verdict))
        return max(LOCAL_SHARE * present, LOCAL_LASTING * self._lost(verdict))

    def settle(self) -> Clock:
        self.clock.estimated_error = self._estimate(self._judge()[0])
        return super().settle()

    def start_again_if_needed(self) -> bool:
        """Nodes that came too late cannot be made up for. So go back to t = 0, with the rule that was needed now."""
        clock, verdict = self.clock, self._judge()[0]
        was_spoilt, self.is_spoilt = self.is_spoilt, False
        allowed = self._tolerance * (SHARED_SHARE * SHARED_AIM if clock.shares_rule else LOCAL_MERCY)
        if not clock.steps or clock.attempts + 1 >= MOST_ATTEMPTS or self._estimate(verdict) <= allowed:
            return False
        # False waves ask for nodes that the flow does not.
        rule = clock.rule if was_spoilt else as_list(self._rule_for_next_attempt(verdict))
        if clock.shares_rule and rule == clock.starting_rule:
            return False
        clock.start_again(rule)
        self.begin()
        self._rebalance(is_first=True)
        return True

    def _rule_for_next_attempt(self, verdict: Verdict) -> Array:
        totals, tops = totals_by_level(self.world, verdict.errors), self.scheme.ladder.tops
        return choice.one_rule(totals, np.array(self.clock.rule), tops, SHARED_AIM * self._tolerance)
