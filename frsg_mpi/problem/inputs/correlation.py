"""From `[correlation]`, and from columns of one file, to the correlation of the inputs' normal scores."""

import os
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, located, unknown
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.inputs.methods import smooths_steps
from frsg_mpi.stochastic.copula import (
    Copula,
    hermite_spectrum,
    in_scores,
    linked_groups,
    pearson_at,
    score_correlation,
)
from frsg_mpi.stochastic.distributions import Distribution
from frsg_mpi.stochastic.tails import has_endless_variance
from frsg_mpi.stochastic.weighted import Discrete

CHANCE = 0.01  # columns are clearly correlated if independent ones look so at most this often
SINGULAR = 1e-9  # the least eigenvalue of a matrix that can be used
Pair = tuple[str, str]  # in the order of [random]
Laws = Mapping[str, Distribution]  # of every input but the fields


def find_copula(case: Case, laws: Laws) -> Copula | None:
    names, measured = list(case.random), measured_pairs(case, laws)
    with located("correlation.pairs"):
        asked = _asked_pairs(case, measured)
        given = {pair: coefficient for pair, coefficient in asked.items() if coefficient is not None}
        kept = _kept_from_data(names, laws, measured, asked)
        if not any((kept | given).values()):
            return None
        pearson = _matrix(names, kept | given)
        of_scores = _matrix(names, _score_correlations(laws, kept | given, given, smooths_steps(case)))
        for group in linked_groups(pearson != 0):
            block, members = np.ix_(group, group), [names[row] for row in group]
            if any(first in members and second in members for first, second in given):
                _refuse_impossible(members, pearson[block], of_scores[block])
            else:
                of_scores[block] = _made_possible(of_scores[block])
    return Copula(pearson, of_scores)


def measured_pairs(case: Case, laws: Laws) -> dict[Pair, float]:
    """Pearson's coefficient of different columns of one file. Two inputs from one column are separate draws."""
    files = {name: os.path.normpath(item.file) for name, item in case.random.items() if item.file}
    pairs = {}
    for first, second in combinations(files, 2):
        rows = _column(laws[first]), _column(laws[second])
        if files[first] == files[second] and len(rows[0]) == len(rows[1]) and not np.array_equal(*rows):
            pairs[first, second] = float(np.corrcoef(*(row / np.ptp(row) for row in rows))[0, 1])
    return pairs


def _column(law: Distribution) -> Array:
    assert isinstance(law, Discrete)
    return law.values


def _asked_pairs(case: Case, measured: Mapping[Pair, float]) -> dict[Pair, float | None]:
    names, pairs = list(case.random), dict[Pair, float | None]()
    for *both, coefficient in case.correlation.pairs:
        for name in both:
            if name not in names:
                raise unknown("random input", name, names)
            if case.random[name].kind == "field":
                raise InputError(f"{name} is a field, which cannot be correlated with another input; remove the pair")
        first, second = sorted(both, key=names.index)
        if coefficient is None and (first, second) not in measured:
            raise InputError(f"{first} and {second} are not two columns of one file; add their coefficient")
        if pairs.setdefault((first, second), coefficient) != coefficient:
            raise InputError(f"{first} and {second} are paired twice, with different coefficients; remove one")
    return pairs


def _kept_from_data(
    names: list[str], laws: Laws, measured: Mapping[Pair, float], asked: Mapping[Pair, float | None]
) -> dict[Pair, float]:
    """Once columns are linked, all their coefficients are kept: some of them alone may not be possible."""
    links = {
        pair: 1.0
        for pair, coefficient in measured.items()
        if (asked[pair] is None if pair in asked else _is_clear(coefficient, len(_column(laws[pair[0]]))))
    }
    groups = [[names[row] for row in group] for group in linked_groups(_matrix(names, links))] if links else []
    return {pair: measured[pair] for group in groups for pair in combinations(group, 2) if pair in measured}


def _is_clear(coefficient: float, rows: int) -> bool:
    """Student's test: between independent normal columns, 1 − r² has a beta distribution."""
    from scipy.special import betainc

    return rows > 2 and betainc(rows / 2 - 1, 0.5, max(0.0, 1 - coefficient**2)) < CHANCE


def _matrix(names: list[str], pairs: Mapping[Pair, float]) -> Array:
    matrix = np.eye(len(names))
    for (first, second), coefficient in pairs.items():
        row, column = names.index(first), names.index(second)
        matrix[row, column] = matrix[column, row] = coefficient
    return matrix


def _score_correlations(
    laws: Laws, pairs: Mapping[Pair, float], given: Mapping[Pair, float], smooth: bool
) -> dict[Pair, float]:
    """A coefficient that the case gives must be reached. One from the data is approached."""
    pairs = {pair: coefficient for pair, coefficient in pairs.items() if coefficient}
    spectra = {name: _spectrum(name, law, smooth) for name, law in laws.items() if any(name in pair for pair in pairs)}
    result = {}
    for (first, second), coefficient in pairs.items():
        lowest, highest = (pearson_at(end, spectra[first], spectra[second]) for end in (-1, 1))
        if (first, second) in given and not lowest < coefficient < highest:
            raise InputError(
                f"{first} and {second} cannot have the correlation {coefficient:g}: their distributions allow only "
                f"{lowest:.3g} to {highest:.3g}; choose a coefficient between those"
            )
        result[first, second] = score_correlation(coefficient, spectra[first], spectra[second])
    return result


def _spectrum(name: str, law: Distribution, smooth: bool) -> Array:
    if has_endless_variance(law):
        raise InputError(f"the tail of {name} is too heavy for it to have a Pearson correlation; truncate it")
    with located(name):
        return hermite_spectrum(in_scores(law, smooth))


def _is_possible(matrix: Array, rows: list[int]) -> bool:
    return bool(np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0] > SINGULAR)


def _refuse_impossible(names: list[str], pearson: Array, of_scores: Array) -> None:
    """It names a smallest set of inputs that is at fault."""
    reasons = "are impossible together", "cannot be reached together with these distributions"
    for matrix, reason in zip((pearson, of_scores), reasons, strict=True):
        rows = list(range(len(names)))
        if _is_possible(matrix, rows):
            continue
        for row in range(len(names)):
            if not _is_possible(matrix, others := [other for other in rows if other != row]):
                rows = others
        listed = ", ".join(f"{names[i]} and {names[j]} ({pearson[i, j]:g})" for i, j in combinations(rows, 2))
        raise InputError(
            f"the correlations of {listed} {reason}: their matrix is not positive definite. "
            "Weaken them, or add the pairs that are left out, which count as 0"
        )


def _made_possible(matrix: Array) -> Array:
    """Measured columns may determine each other, as parts of a whole do. Their correlation is weakened just enough."""
    least = np.linalg.eigvalsh(matrix)[0]
    lift = max(0.0, 1e-4 - least)
    return (matrix + lift * np.eye(len(matrix))) / (1 + lift)


def describe_measured_pairs(case: Case, laws: Laws, copula: Copula | None) -> Iterator[str]:
    """What became of each pair of columns for which the case gives no coefficient."""
    names = list(case.random)
    given = [{first, second} for first, second, coefficient in case.correlation.pairs if coefficient is not None]
    for (first, second), coefficient in measured_pairs(case, laws).items():
        if {first, second} in given:
            continue
        found = f"{first} and {second} have the correlation {coefficient:.3g} in {case.random[first].file}"
        if copula and copula.pearson[names.index(first), names.index(second)]:
            yield f'{found}, which is kept; ["{first}", "{second}", 0] in correlation.pairs would drop it'
        else:
            yield (
                f"{found}, which may be chance, so they are independent; "
                f'["{first}", "{second}"] in correlation.pairs would keep it'
            )
