"""What is noted of each step: in time the balance of the first variable, and toward a steady state the residual."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.output.monitors.residual import Residual
from frsg_mpi.output.monitors.stencils import over_domain
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.scheme.kernels.layout import Account, Report
from frsg_mpi.scheme.programs import Scheme
from frsg_mpi.stochastic.spaces import Nodes, RandomSpace


@dataclass
class Balance:
    """Expected values; in a batch, whose weights are not known yet, those of each node."""

    name: ClassVar = "balance"
    accounts: dict[str, list[float]] = field(default_factory=dict)


class Books:
    """Collective."""

    def open(self) -> None:
        """With the present state as the initial one."""

    def reopen(self) -> None:
        """On resuming."""

    def enter_step(self) -> None:
        """After a step that stands."""

    def settle(self) -> None:
        """Before the clock is stored."""


class ResidualBook(Books):
    def __init__(self, scheme: Scheme, clock: Clock) -> None:
        self._scheme, self._residual = scheme, clock.of(Residual)

    def enter_step(self) -> None:
        squares = self._scheme.world.total(self._scheme.controls["report"][Report.RESIDUAL].sum())
        self._residual.residual = float(np.sqrt(squares))
        self._residual.largest_residual = max(self._residual.largest_residual, self._residual.residual)


class Accounts(Books):
    """What was there, what came in, and what is there now."""

    def __init__(self, scheme: Scheme, clock: Clock) -> None:
        self._scheme, self._clock, self._balance = scheme, clock, clock.of(Balance)
        self._pending = np.zeros_like(scheme.accounts)

    def open(self) -> None:
        self._pending[:] = 0.0
        totals = self._totals()
        self._balance.accounts = {"initial": totals} | {item.name.lower(): [0.0] * len(totals) for item in Account}

    def reopen(self) -> None:
        if not self._balance.accounts:  # formats 1 and 2 have none
            self.open()

    def enter_step(self) -> None:
        self._pending += self._scheme.accounts

    def settle(self) -> None:
        scheme, accounts = self._scheme, self._balance.accounts
        added = scheme.world.total(self._kept(self._pending.sum(axis=2).T, scheme.layout.space))
        self._pending[:] = 0.0
        sums = {item.name.lower(): as_list(added[item] + accounts[item.name.lower()]) for item in Account}
        self._balance.accounts = accounts | sums | {"final": self._totals()}

    def _kept(self, values: Array, space: RandomSpace) -> Array:
        """From (..., pieces)."""
        return values if isinstance(self._scheme.problem.space, Nodes) else values @ space.piece_weights[:, None]

    def _totals(self) -> list[float]:
        scheme, problem = self._scheme, self._scheme.problem
        totals = self._kept(np.zeros(problem.space.pieces), problem.space)
        for stencil in over_domain(scheme.cells, problem.case.scheme.degree, problem.has_axis):
            for patch in scheme.patches(stencil.shape, stencil.elements, self._clock):
                values = patch.moments[:, :, 0, 0].swapaxes(1, 2).reshape(-1, patch.setting.space.pieces)
                totals += self._kept((stencil.weights_in(patch)[..., 0] * values).sum(axis=0), patch.setting.space)
        return as_list(scheme.world.total(totals))
