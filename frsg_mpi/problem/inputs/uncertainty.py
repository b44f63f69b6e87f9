"""The user's random inputs, and the independent ones behind them with which every method works."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.inputs.correlation import describe_measured_pairs
from frsg_mpi.problem.inputs.data import CaseData
from frsg_mpi.problem.inputs.derived import CorrelatedValue, FieldValue
from frsg_mpi.problem.inputs.methods import smooths_steps
from frsg_mpi.stochastic.copula import in_scores, linked_groups
from frsg_mpi.stochastic.distributions import Distribution, Normal
from frsg_mpi.stochastic.tails import has_endless_variance

LOW_VARIANCE_SHARE = 0.8


@dataclass(frozen=True)
class Independent:
    law: Distribution
    owner: str  # the name in [random] whose nodes and pieces it takes
    group: str


@dataclass(frozen=True)
class CorrelatedGroup:
    members: dict[str, CorrelatedValue]
    hidden: list[str]
    factor: Array  # Cholesky's: the members' scores from the hidden inputs

    def hidden_values(self, values: Mapping[str, Array]) -> dict[str, Array]:
        scores = np.array([member.law.standard(values[name]) for name, member in self.members.items()])
        return dict(zip(self.hidden, np.tensordot(np.linalg.inv(self.factor), scores, 1), strict=True))


class Uncertainty:
    """A hidden input has brackets in its name, so no expression can use it and no name of the user's is the same."""

    def __init__(self, case: Case, data: CaseData) -> None:
        self._case, self._copula = case, data.copula
        self.names = tuple(case.random)
        self.laws = data.all_laws(case)
        self.fields = {name: self._field(name, data) for name in data.fields}
        self.groups = list(self._correlated_groups())
        self.correlated = {name: member for group in self.groups for name, member in group.members.items()}
        self.independent = {hidden: item for name in self.names for hidden, item in self._behind(name).items()}

    def _field(self, name: str, data: CaseData) -> FieldValue:
        item, expansion = self._case.random[name], data.fields[name]
        terms = [f"{name}[{term + 1}]" for term in range(expansion.terms)]
        return FieldValue(expansion, item.mean or 0.0, item.std or 0.0, terms)

    def _correlated_groups(self) -> Iterator[CorrelatedGroup]:
        """With a triangular factor, the first member depends on one hidden input alone, the second on two, ..."""
        if self._copula is None:
            return
        for rows in linked_groups(self._copula.pearson != 0):
            names = [self.names[row] for row in rows]
            hidden = [_hidden_name(name) for name in names]
            factor = np.linalg.cholesky(self._copula.of_scores[np.ix_(rows, rows)])
            members = {}
            for name, row in zip(names, factor, strict=True):
                factors = {other: weight for other, weight in zip(hidden, row, strict=True) if weight}
                members[name] = CorrelatedValue(in_scores(self.laws[name], smooths_steps(self._case)), factors)
            yield CorrelatedGroup(members, hidden, factor)

    def _behind(self, name: str) -> dict[str, Independent]:
        if name in self.fields:
            return dict.fromkeys(self.fields[name].terms, Independent(Normal(0, 1), name, name))
        for group in self.groups:
            if name in group.members:
                return {_hidden_name(name): Independent(Normal(0, 1), name, "+".join(group.members))}
        return {name: Independent(self.laws[name], name, name)}

    @property
    def derived(self) -> dict[str, CorrelatedValue | FieldValue]:
        """The user's names that are worked out from independent inputs."""
        return {**self.correlated, **self.fields}

    def as_named(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        """From values of the independent inputs to those of the user's. A field has its terms along a last axis."""
        named = {name: member(inputs) for name, member in self.correlated.items()}
        for name, field in self.fields.items():
            named[name] = np.stack(np.broadcast_arrays(*(inputs[term] for term in field.terms)), axis=-1)
        return {name: named[name] if name in named else inputs[name] for name in self.names}

    def as_independent(self, named: Mapping[str, Array]) -> dict[str, Array]:
        """The inverse of `as_named`."""
        inputs = dict(named)
        for group in self.groups:
            inputs |= group.hidden_values(named)
        for name, field in self.fields.items():
            inputs |= zip(field.terms, np.moveaxis(named[name], -1, 0), strict=True)
        return {name: inputs[name] for name in self.independent}

    def describe(self, inputs: Mapping[str, Array], place: tuple[int | np.intp, ...]) -> str:
        """For a message: the user's inputs at one place in arrays of the independent ones."""
        if not self.names or not place:
            return ""
        named = self.as_named({name: inputs[name][place] for name in self.independent})
        return " for " + ", ".join(f"{name} = {_written(value)}" for name, value in named.items())

    def notes(self) -> Iterator[str]:
        """What was decided for the user."""
        for name, field in self.fields.items():
            terms = "1 term holds" if len(field.terms) == 1 else f"{len(field.terms)} terms hold"
            yield f"{name} is a field whose {terms} {field.expansion.variance_share:.1%} of its variance"
        yield from describe_measured_pairs(self._case, self.laws, self._copula)

    def warnings(self) -> Iterator[str]:
        for name, field in self.fields.items():
            if (share := field.expansion.variance_share) < LOW_VARIANCE_SHARE:
                yield f"the terms of random.{name} miss {1 - share:.0%} of its variance; raise terms, or leave it out"
        for name in (name for name, law in self.laws.items() if has_endless_variance(law)):
            yield (
                f"random.{name} has so heavy a tail that no rule finds its variance; "
                "truncate it, unless the flow stays bounded as it grows"
            )


def _hidden_name(name: str) -> str:
    return f"{name}[score]"


def _written(value: Array) -> str:
    return "[" + ", ".join(f"{term:.3g}" for term in value) + "]" if np.ndim(value) else f"{float(value):g}"
