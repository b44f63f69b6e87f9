"""What moves of a mesh's boundaries."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array


@dataclass(frozen=True)
class Rim:
    """The points on the mesh's boundaries, each once. Those that move come first."""

    points: Array
    normals: Array  # of those that move: into the flow, and shorter where the body is thin

    @property
    def faded_share(self) -> float:
        return float(np.mean(np.linalg.norm(self.normals, axis=1) < 0.99))
