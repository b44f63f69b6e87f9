"""How bold the correction is. It backs off when the residual stops falling, and in the end gives up."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.output.monitors.residual import Residual
from frsg_mpi.output.storage.clock import Clock

FIRST_COURANT, LARGEST_COURANT, GROWTH = 100.0, 5000.0, 1.2  # Δτ in local steps
PROGRESS = 0.8  # a residual counts as better if it is below this share of the best
RINGING = 10.0  # times the best residual
PATIENCE, LONG_PATIENCE = 100, 600  # cycles without a better one: if the means swing to and fro, and if they do not
RECENT_CYCLES = 12
STRAIGHT = 0.6  # below this, the means' path swings
AVERAGING_PERIOD = 6  # cycles, at degree 2
CALM, MATRIX_PERIOD = 0.01, 8  # a relative residual, and the cycles for which a matrix then lasts
TRANSPORT_SHARE, STREAMLINE_PERIOD = 0.7, 16
LAST_RETREAT = 4


@dataclass
class Cycling:
    name: ClassVar = "cycles"
    cycles: int = 0
    starting_degree: int = 0  # at which the run still works; 0 once that is the case's own
    has_shocks_in_place: bool = False  # from another run, so that a start at degree 1 would only lose them
    retreats: int = 0
    best_residual: float = 0.0
    best_cycle: int = 0
    position: list[float] = field(default_factory=list)  # a sketch of the element means


class Effort:
    """Its retreats are stored, so a resumed run goes on as boldly as it stopped."""

    def __init__(self, clock: Clock) -> None:
        self._state, self._residual, self._positions = clock.of(Cycling), clock.of(Residual), list[Array]()
        self._state.position = []  # a sketch depends on the partition

    @property
    def has_given_up(self) -> bool:
        return self._state.retreats > LAST_RETREAT

    def steps(self, degree: int) -> int:
        """Plain steps in a cycle. The polynomials must catch up with their means, and at a higher degree are slower."""
        return round(max(4, 1 + (degree + 1) ** 2) * 1.4**self._state.retreats)

    def averages(self, degree: int) -> bool:
        """Whether this cycle averages its steps. That loses half their progress, and high degrees need it most."""
        return self._state.retreats > 0 or degree > 2 or (degree == 2 and self._state.cycles % AVERAGING_PERIOD == 0)

    def share(self, degree: int) -> float:
        """ω. The polynomials answer a shift of their means about `degree` times as strongly as the means alone do."""
        return 0.7**self._state.retreats / max(degree, 1)

    @property
    def transport_share(self) -> float:
        """ω along streamlines."""
        return TRANSPORT_SHARE * 0.5**self._state.retreats

    @property
    def keeps_streamlines(self) -> bool:
        cycles = self._state.cycles
        return cycles % (STREAMLINE_PERIOD if cycles > STREAMLINE_PERIOD else 4) != 0

    @property
    def courant(self) -> float:
        largest = LARGEST_COURANT / 3**self._state.retreats
        return min(largest, FIRST_COURANT * GROWTH ** min(self._state.cycles, 100))

    @property
    def is_lazy(self) -> bool:
        """Whether the last matrix will do. While shocks move fast, an old one makes them ring."""
        state = self._state
        return self._residual.relative < CALM and not state.retreats and state.cycles % MATRIX_PERIOD != 0

    def follow(self, position: Array) -> None:
        """Take note of where the means stand."""
        self._positions = [*self._positions[-RECENT_CYCLES:], position]
        self._state.position = as_list(position)

    def start_anew(self) -> None:
        """Take the present residual as the one to beat."""
        self._state.best_residual, self._state.best_cycle = self._residual.residual, self._state.cycles

    def review(self) -> None:
        """After the plain steps of a cycle. A shock that creeps is making progress, whatever the residual does."""
        state = self._state
        state.cycles += 1
        if self._residual.residual < PROGRESS * state.best_residual or not state.best_residual:
            self.start_anew()
        waited = state.cycles - state.best_cycle
        is_suspect = waited > PATIENCE or self._residual.residual > RINGING * state.best_residual
        if waited > LONG_PATIENCE or (is_suspect and 0 <= self._straightness(RECENT_CYCLES) <= STRAIGHT):
            state.retreats += 1
            self._positions = []
            self.start_anew()

    def _straightness(self, cycles: int) -> float:
        """The distance that the means have covered in the last cycles, over the length of their path; −1 if unknown."""
        if len(self._positions) <= cycles:
            return -1.0
        moves = np.diff(self._positions[-cycles - 1 :], axis=0)
        return float(np.linalg.norm(moves.sum(axis=0)) / (np.linalg.norm(moves, axis=1).sum() + 1e-300))
