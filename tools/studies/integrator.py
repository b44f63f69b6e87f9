"""Finds the coefficients of ssprk63 again: `python tools/studies/integrator.py`.

Each of its six stages mixes a forward Euler step with an earlier state: the step's start, or in the last stage the
first one's result. Among such methods of order three, it has the longest step that is stable for degrees 1 to 3.
No Euler step is longer than ssprk3's, so it keeps states admissible as that does.
"""

import numpy as np
from scipy.optimize import minimize

from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import LINE, TRIANGLE
from frsg_mpi.scheme.stability import courant_limit, eigenvalues

ANCHORS = 0, 0, 0, 0, 0, 1  # the state that each stage mixes with
STAGES = len(ANCHORS)


def outline():
    """The outermost eigenvalues in each direction, times the longest step of ssprk3, and some nearer to zero."""
    found = []
    for element in (reference_element(shape, degree) for shape in (LINE, TRIANGLE) for degree in (1, 2, 3)):
        values = eigenvalues(element) * courant_limit(element, "ssprk3")
        sectors = np.digitize(np.abs(np.angle(values)), np.linspace(np.pi / 2, np.pi, 25))
        found += [max(values[sectors == sector], key=abs) for sector in np.unique(sectors)]
    return np.outer([0.6, 0.85, 1], found).ravel()


def parts(unknowns):
    """The step over that of ssprk3, each stage's share, and the length of its Euler step."""
    return unknowns[0], np.append(1, unknowns[1:STAGES]), unknowns[STAGES:]


def order_conditions(unknowns):
    tableau = np.zeros((STAGES + 1, STAGES))
    for stage, (share, length) in enumerate(zip(*parts(unknowns)[1:], strict=True)):
        stepped = tableau[stage] + length * (np.arange(STAGES) == stage)
        tableau[stage + 1] = share * stepped + (1 - share) * tableau[ANCHORS[stage]]
    weights, times = tableau[-1], tableau[:-1].sum(axis=1)
    return [
        weights.sum() - 1,
        weights @ times - 1 / 2,
        weights @ times**2 - 1 / 3,
        weights @ tableau[:-1] @ times - 1 / 6,
    ]


def margins(unknowns, spectrum):
    (step, shares, lengths), growths = parts(unknowns), [1]
    for share, length, anchor in zip(shares, lengths, ANCHORS, strict=True):
        growths.append((1 - share) * growths[anchor] + share * (1 + length * step * spectrum) * growths[-1])
    return np.append(1.0005 - np.abs(growths[-1]), 1 - lengths * step)


def search(trials=30):
    random, bounds = np.random.default_rng(0), [(1, 6)] + [(0.02, 1)] * (2 * STAGES - 1)
    constraints = [{"type": "eq", "fun": order_conditions}, {"type": "ineq", "fun": margins, "args": (outline(),)}]
    starts = np.column_stack(
        [np.full(trials, 2), random.uniform(0.3, 1, (trials, STAGES - 1)), random.uniform(0.2, 0.4, (trials, STAGES))]
    )
    results = [
        minimize(lambda own: -own[0], start, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-14)
        for start in starts
    ]
    return parts(min((own for own in results if own.success), key=lambda own: own.fun).x)


if __name__ == "__main__":
    np.set_printoptions(precision=16, linewidth=120)
    print(*search(), sep="\n")
