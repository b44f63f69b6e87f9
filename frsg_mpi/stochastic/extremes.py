"""Values of the inputs at which to try a case whose nodes are not known yet."""

from itertools import product

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.spaces import RandomSpace
from frsg_mpi.stochastic.tails import Cut

TAIL = 1e-4  # the probability beyond each end
MOST_FOR_CORNERS = 4


def telling_values(space: RandomSpace) -> dict[str, Array]:
    """The space's own nodes, each input's ends with the others in the middle, and the corners of a few bounded ones."""
    if not space.inputs:
        return {}
    laws = [item.distribution for item in space.inputs]
    low, middle, high = np.transpose([law.quantile(np.array([TAIL, 0.5, 1 - TAIL])) for law in laws])
    is_varied = np.eye(len(laws), dtype=bool)
    rows = [np.array(np.where(is_varied, end, middle)) for end in (low, high)]
    is_bounded = [np.isfinite(law.support).all() and not isinstance(law, Cut) for law in laws]
    if sum(is_bounded) <= MOST_FOR_CORNERS:
        choices = [(a, c) if bounded else (b,) for a, b, c, bounded in zip(low, middle, high, is_bounded, strict=True)]
        rows.append(np.array(list(product(*choices))))
    columns = np.vstack(rows).T
    return {name: np.append(own, columns[axis]) for axis, (name, own) in enumerate(space.flat_values.items())}
