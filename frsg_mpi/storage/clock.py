"""All that a run carries from step to step beside its moments and notes. Snapshots store it."""

from dataclasses import dataclass, field

NO_CEILING = UNKNOWN = 1e300


@dataclass
class Clock:
    time: float = 0.0  # in a steady run, the number of steps
    steps: int = 0
    rejected_steps: int = 0
    rhs_evaluations: int = 0
    rate: float = 0.0  # the inverse of the step that the wave speeds allow
    first_rate: float = 0.0
    largest_rate: float = 0.0
    ceiling: float = NO_CEILING  # on the step, from rejections and from error control
    longest_step: float = 0.0
    residual: float = 0.0
    largest_residual: float = 0.0
    extremes: list[list[float]] = field(default_factory=list)  # of each variable as given, for the jump filter
    scales: list[float] = field(default_factory=list)  # of each variable, for error control
    limited_in_space: float = 0.0
    limited_in_random_space: float = 0.0
    variance_removed: float = 0.0
    warnings: list[str] = field(default_factory=list)  # that a resumed run could not find again
    accounts: dict[str, list[float]] = field(default_factory=dict)  # of the first variable, in a run in time

    # Of a run that chooses its random nodes:
    node_steps: float = 0.0  # the sum over the steps of an element's mean number
    most_nodes: int = 0
    until_choice: float = 0.0  # in default steps; a longer one counts for more, since waves get further
    extra_rings: int = 0  # since a step failed
    estimated_error: float = 0.0
    losses: list[float] = field(default_factory=list)  # of each variable, from changes of rule
    rule: list[int] = field(default_factory=list)  # the highest level along each input
    shares_rule: bool = False  # whether an element has only that level, or none
    starting_rule: list[int] = field(default_factory=list)
    attempts: int = 0  # before this one

    # Of a steady run:
    fastest_wave: float = 0.0
    cycles: int = 0
    starting_degree: int = 0  # at which it still works; 0 once that is the case's own
    retreats: int = 0
    best_residual: float = 0.0
    best_cycle: int = 0
    position: list[float] = field(default_factory=list)  # a sketch of the element means
    readings: list[list[float]] = field(default_factory=list)  # the step, the position and the forces, of late
    drift: float = 0.0

    def start_again(self, rule: list[int]) -> None:
        """In place, since many hold the clock. The work that was spent still counts."""
        fresh = Clock(rule=rule, shares_rule=True, attempts=self.attempts + 1, rhs_evaluations=self.rhs_evaluations)
        vars(self).update(vars(fresh))

    def unsettle(self) -> None:
        """A steady run goes on from a state that was put in the place of its own."""
        self.residual, self.best_residual = self.largest_residual, 0.0
        self.drift, self.retreats = UNKNOWN, 0

    @property
    def relative_residual(self) -> float:
        return self.residual / self.largest_residual if self.largest_residual else 0.0
