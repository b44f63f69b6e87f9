"""The few elements by which a sparse grid is judged. They are drawn where the first nodes differ most."""

from pathlib import Path

import numpy as np

from frsg_mpi.adaptive.sparse import Samples
from frsg_mpi.arrays import Array, batches
from frsg_mpi.elements.operators import reference_element
from frsg_mpi.ensembles.accuracy import reference_sizes
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.domain import Outline
from frsg_mpi.problem.problem import Problem
from frsg_mpi.simulation.batches import Batch
from frsg_mpi.simulation.merging import Places, common_moments, read_nodes

POINTS, TIMES = 1500, 3
EVEN_SHARE = 0.2  # of the draws, which go by volume alone


class Probe:
    """Collective, but only the root reads, and only its samples hold anything."""

    def __init__(self, problem: Problem, outline: Outline, done: list[Batch], part: Part, world: World) -> None:
        """`done` grows as batches are solved."""
        self._problem, self._done, self._world = problem, done, world
        self._elements = [reference_element(shape, problem.case.scheme.degree) for shape in outline.counts]
        self._volumes = [np.zeros(count if world.is_root else 0) for count in outline.counts.values()]
        own = [(rows, cells.volumes()) for rows, cells in zip(part.rows, part.cells, strict=True)]
        for ranks_own in world.gather(own):
            for volumes, (rows, values) in zip(self._volumes, ranks_own, strict=True):
                volumes[rows] = values / outline.volume
        self._judged = len(problem.equation.conserved) - bool(problem.terrain)  # a bottom is no result
        self._rows: list[Array] = []
        self._shares = self._scales = np.empty(0)
        self._known: dict[tuple[int, int], Array] = {}

    def __call__(self, places: Places) -> Samples:
        with self._world.together():
            if self._world.is_root:
                self._read(places)
        values = np.stack([self._known[place] for place in places], axis=-1) if self._known else np.empty(0)
        return Samples(values, self._shares, self._scales)

    def _values(self, moment: list[Path], places: Places, shape: int, rows: Array) -> Array:
        """(elements, nodes, variables and peaks, points)"""
        name = self._elements[shape].shape.name
        values = [read_nodes(moment, places, f"moments/{name}", rows)[:, :, : self._judged, 0]]
        if self._problem.record_names:
            values.append(read_nodes(moment, places, f"peaks/{name}", rows)[:, :, :, 0])
        return np.concatenate(values, axis=2)

    def _read(self, places: Places) -> None:
        moments = common_moments(self._done, self._problem.case.time.steady)
        moments = moments[1:] or moments
        moments = moments[:: -max(1, -(-len(moments) // TIMES))]
        if not self._rows:
            self._draw(moments[0], places)
        if not (new := [place for place in places if place not in self._known]):
            return
        by_time = []
        for moment in moments:
            parts = [
                self._values(moment, new, shape, rows).transpose(1, 2, 0, 3) for shape, rows in enumerate(self._rows)
            ]
            by_time.append(np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2))
        self._known |= zip(new, np.stack(by_time, axis=1), strict=True)

    def _draw(self, moment: list[Path], places: Places) -> None:
        """Evenly along the cumulated importance, so an element that is drawn stands for its share of that."""
        spreads, largest = [], []
        for shape, volumes in enumerate(self._volumes):
            for batch in batches(len(volumes), 4 * len(places) * self._elements[shape].size, 2**23):
                values = self._values(moment, places, shape, np.arange(batch.start, batch.stop))
                spreads.append(values.std(axis=1).mean(axis=2))
                largest.append(np.abs(values).max(axis=(0, 1, 3)))
        sizes = np.max(largest, axis=0)
        self._scales = np.where(sizes > 1e-100, sizes, 1.0)
        self._scales[: self._judged] = self._done[0].snapshots[-1].clock.scales[: self._judged]
        volumes, spread = np.concatenate(self._volumes), np.vstack(spreads)
        importance = volumes * (spread / reference_sizes(volumes @ spread, self._scales)).max(axis=1)
        importance = (1 - EVEN_SHARE) * importance / (importance.sum() + 1e-300) + EVEN_SHARE * volumes
        draws = POINTS // self._elements[0].size
        chances = (
            np.minimum(1.0, draws * importance / importance.sum()) if len(volumes) > draws else np.ones(len(volumes))
        )
        is_drawn = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
        ends, shares = np.cumsum([len(own) for own in self._volumes])[:-1], []
        for element, drawn, weights in zip(
            self._elements, np.split(is_drawn, ends), np.split(volumes / chances, ends), strict=True
        ):
            self._rows.append(np.flatnonzero(drawn))
            shares.append(np.outer(weights[drawn], element.weights).ravel())
        self._shares = np.concatenate(shares)
