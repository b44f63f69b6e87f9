"""Finding the boxes that hold a point, among many of very different sizes."""

import numpy as np

from frsg_mpi.arrays import Array


class BoxIndex:
    """Boxes of about one size share a tree of their centres, so that a large one does not widen every search."""

    def __init__(self, corners: Array, margin: float) -> None:
        """Boxes around cells (cells, corners, 2), wider on each side by this share of their size."""
        from scipy.spatial import KDTree

        widths = np.ptp(corners, axis=1).max(axis=1, keepdims=True)
        self._lows, self._highs = corners.min(axis=1) - margin * widths, corners.max(axis=1) + margin * widths
        centres, (_, levels) = (self._lows + self._highs) / 2, np.frexp(widths[:, 0])
        groups = [np.flatnonzero(levels == level) for level in np.unique(levels)]
        self._trees = [(boxes, KDTree(centres[boxes]), (0.501 + margin) * widths[boxes].max()) for boxes in groups]

    def pairs(self, points: Array) -> tuple[Array, Array]:
        """The numbers of a point, and of a box that holds it."""
        from scipy.spatial import KDTree

        wanted = KDTree(np.nan_to_num(points).clip(-1e150, 1e150), balanced_tree=False)
        found = []
        for boxes, tree, reach in self._trees:
            near = wanted.sparse_distance_matrix(tree, reach, p=np.inf, output_type="ndarray")
            found.append([near["i"], boxes[near["j"]]])
        asked, boxes = np.concatenate(found, axis=1)
        is_held = ((self._lows[boxes] <= points[asked]) & (points[asked] <= self._highs[boxes])).all(axis=1)
        return asked[is_held], boxes[is_held]
