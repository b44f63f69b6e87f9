"""Gauss rules on boxes that are halved wherever some formulas jump or vary fast."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.mesh.elements.shapes import LINE, QUAD
from frsg_mpi.problem.audit.halving import Boxes, evaluate, spanned, sums_by_owner, survey
from frsg_mpi.problem.scope import Formula

# What the rough boxes could hold at most, as a share of the feature. A rule errs by about a twentieth of that.
ALLOWED_DOUBT = {1: 0.002, 2: 0.08}
SETTLED_CHANGE, SETTLED_SLACK = 0.004, 4.0  # a halving that changes so little of the feature earns this slack
MOST_BOXES = 1024  # rough ones, for one owner at one time
SMALLEST_BOX = 2.0**-30
BOXES_AT_ONCE = 4096

# From owners (boxes,) and points (boxes, points, dimension) in their unit boxes, to the values of the names
# in the formulas: (boxes, points), or (boxes, 1).
Arguments = Callable[[Array, Array], dict[str, Value]]


@dataclass(frozen=True)
class Leaves:
    """Boxes that are not halved again, with their rule and the formulas there."""

    owners: Array
    points: Array  # (boxes, points, dimension)
    weights: Array  # (points,), summing to a box's volume
    arguments: dict[str, Value]
    values: Array  # (formulas, boxes, points)
    doubts: Array  # (formulas, boxes): the integral that may be missed where halving had to give up


def feature_size(integral: Array, low: Array, high: Array, volume: Value = 1.0) -> Array:
    """The integral of what stands out from a background, be that the lowest value or the highest."""
    return np.maximum(0.0, np.minimum(integral - low * volume, high * volume - integral))


def _range_of(values: Value) -> Value:
    """What is the same throughout a box stays a plain array, which is far cheaper than bounds."""
    if not np.ndim(values):
        return values
    return values[:, 0] if values.shape[1] == 1 else spanned(values)


class Tally:
    """(formulas, owners): their integrals so far, and the extremes that were met."""

    def __init__(self, formulas: int, owners: int) -> None:
        self.integrals = np.zeros((formulas, owners))
        self.estimates = self.integrals + np.nan  # the integrals with those of the boxes that are still to be halved
        self.low, self.high = self.integrals + np.inf, self.integrals - np.inf

    def meet(self, owners: Array, values: Array) -> None:
        """The owners are in rising order."""
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        met, rows = owners[starts], values.reshape(len(values), -1)
        starts = starts * values.shape[-1]
        with np.errstate(invalid="ignore"):
            self.low[:, met] = np.minimum(self.low[:, met], np.minimum.reduceat(rows, starts, axis=1))
            self.high[:, met] = np.maximum(self.high[:, met], np.maximum.reduceat(rows, starts, axis=1))


class Quadrature:
    def __init__(
        self, formulas: Sequence[Formula], arguments: Arguments, dimension: int, points: int = 4, slack: float = 1.0
    ) -> None:
        """`slack` widens the allowed doubt, for owners whose errors will average out."""
        self.formulas, self.arguments, self.dimension = formulas, arguments, dimension
        self._slack = slack
        nodes, self._weights = (LINE, QUAD)[dimension - 1].quadrature(points)
        self._shares = (nodes + 1) / 2

    def roughness(self, boxes: Boxes) -> Array:
        """(formulas, boxes): the height of what a rule might miss, which is zero where a formula is smooth."""
        outline = self.arguments(boxes.owners, boxes.outline(order=2))
        ranges = {name: _range_of(values) for name, values in outline.items()}
        widths, turns = survey(self.formulas, ranges, len(boxes))
        return np.where(turns > 1, widths, 0.0)

    def leaves(self, count: int, least_features: Value = 0.0) -> Iterator[Leaves]:
        """An owner's leaves do not depend on the other owners. The least features are (formulas, owners)."""
        tally = Tally(len(self.formulas), count)
        pending = [Boxes.whole(np.arange(count), self.dimension)]
        while pending:
            boxes = pending.pop()
            if len(boxes) > BOXES_AT_ONCE and boxes.owners[0] < boxes.owners[-1]:
                is_early = 2 * boxes.owners < boxes.owners[0] + boxes.owners[-1]
                pending += [boxes[~is_early], boxes[is_early]]
            elif len(boxes):
                leaves, rough = self._sorted(boxes, tally, least_features)
                pending.append(rough.halved())
                if len(leaves.owners):
                    yield leaves

    def integrals(self, count: int) -> tuple[Array, Array, Array]:
        """(formulas, owners): the mean over each unit box, and the lowest and the highest value met there."""
        tally = Tally(len(self.formulas), count)
        for leaves in self.leaves(count):
            tally.meet(leaves.owners, leaves.values)
            tally.integrals += sums_by_owner(leaves.owners, leaves.values @ leaves.weights, count)
        return tally.integrals, tally.low, tally.high

    def _sorted(self, boxes: Boxes, tally: Tally, least_features: Value) -> tuple[Leaves, Boxes]:
        """Into those that stay, and those to halve."""
        owners, count = boxes.owners, tally.integrals.shape[1]
        points, weights = boxes.at(self._shares), boxes.volume * self._weights
        arguments = self.arguments(owners, points)
        values = evaluate(self.formulas, arguments, points.shape[:2])
        doubts, integrals = boxes.volume * self.roughness(boxes), (values * weights).sum(axis=-1)

        tally.meet(owners, values)
        so_far = tally.integrals + sums_by_owner(owners, integrals, count)
        with np.errstate(invalid="ignore"):
            features = np.maximum(least_features, feature_size(so_far, tally.low, tally.high))
        is_settled = np.abs(so_far - tally.estimates) <= SETTLED_CHANGE * features
        tally.estimates[:, owners] = so_far[:, owners]
        slack = np.maximum(self._slack, SETTLED_SLACK * is_settled)
        doubts *= (sums_by_owner(owners, doubts, count) > slack * ALLOWED_DOUBT[self.dimension] * features)[:, owners]
        is_rough = doubts.any(axis=0)
        has_room = (np.bincount(owners, is_rough)[owners] < MOST_BOXES) & (boxes.size > SMALLEST_BOX)
        stays = ~(is_rough & has_room)

        tally.integrals += sums_by_owner(owners[stays], integrals[:, stays], count)
        kept = {name: value[stays] if np.ndim(value) else value for name, value in arguments.items()}
        return Leaves(owners[stays], points[stays], weights, kept, values[:, stays], doubts[:, stays]), boxes[~stays]
