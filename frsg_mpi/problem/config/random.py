"""The tables `[random]` and `[correlation]` of a case file."""

from math import inf
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from frsg_mpi.errors import InputError, choose
from frsg_mpi.problem.config.fields import Column, Count, DecimalMark, Number, Positive, Table, Text, Whole, one_of
from frsg_mpi.stochastic.distributions import (
    MOST_NODES,
    Beta,
    Distribution,
    Gamma,
    Gumbel,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
)
from frsg_mpi.stochastic.fields import MOST_TERMS, Covariance
from frsg_mpi.stochastic.tabulated import is_from_scipy
from frsg_mpi.stochastic.weighted import Triangular

DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {  # required and optional keys
    "uniform": (("low", "high"), ()),
    "normal": (("mean", "std"), ("low", "high")),
    "lognormal": (("mu", "sigma"), ()),
    "beta": (("alpha", "beta"), ("low", "high")),
    "gamma": (("shape", "scale"), ()),
    "triangular": (("low", "mode", "high"), ()),
    "weibull": (("shape", "scale"), ()),
    "gumbel": (("location", "scale"), ()),
    "data": (("file",), ("column", "decimal", "footer")),
    "field": (("std", "length"), ("mean", "terms", "covariance", "smoothness")),
    "scipy": ((), ()),
}
FORMULAS: dict[str, type[Distribution]] = {
    kind.__name__.lower(): kind for kind in (Uniform, Normal, Lognormal, Beta, Gamma, Triangular, Weibull, Gumbel)
}
SMOOTHNESS = {"gaussian": inf, "exponential": 0.5, "matern": 1.5}  # of each covariance, in Matérn's family
Nodes = Annotated[Count, Field(le=MOST_NODES)]


def _name_or_scipy(value: Any) -> Any:
    return value if is_from_scipy(value) else choose("distribution", str(value), DISTRIBUTIONS)


def _listed(keys: tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(keys[:-1]), *keys[-1:]]))


class Random(Table):
    distribution: Annotated[Any, BeforeValidator(_name_or_scipy)]
    low: Number | None = None
    high: Number | None = None
    mode: Number | None = None
    mean: Number | None = None
    std: Positive | None = None
    mu: Annotated[Number, Field(ge=-300, le=300)] | None = None
    sigma: Annotated[Positive, Field(le=10)] | None = None
    alpha: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    beta: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    shape: Annotated[Number, Field(ge=1e-3, le=1e8)] | None = None
    location: Number | None = None
    scale: Positive | None = None
    file: Text | None = None
    column: Column | None = None
    decimal: DecimalMark | None = None
    footer: Whole | None = None
    length: Annotated[Number, Field(ge=1e-100, le=1e100)] | None = None
    terms: Annotated[Count, Field(le=MOST_TERMS)] | None = None
    covariance: Annotated[str, one_of("covariance", SMOOTHNESS)] | None = None
    smoothness: Number | None = None
    nodes: Nodes | None = None
    pieces: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_scipy(cls, table: Any) -> Any:
        return {"distribution": table} if is_from_scipy(table) else table

    @property
    def kind(self) -> str:
        return self.distribution if isinstance(self.distribution, str) else "scipy"

    @field_serializer("distribution")
    def _as_name(self, _: Any) -> str:
        return self.kind

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"distribution", "nodes", "pieces"})

    def law(self) -> Distribution:
        """Of a distribution that its keys settle."""
        return FORMULAS[self.kind](**self.parameters)

    def field_covariance(self) -> Covariance:
        assert self.length
        return Covariance(self.smoothness or SMOOTHNESS[self.covariance or "gaussian"], self.length)

    @model_validator(mode="after")
    def _check(self) -> Self:
        required, optional = DISTRIBUTIONS[self.kind]
        keys = (_listed(required) or "no parameters") + (f", and optionally {_listed(optional)}" if optional else "")
        self.require(
            set(required) <= set(self.parameters) <= {*required, *optional}, f"a {self.kind} distribution takes {keys}"
        )
        if self.smoothness is not None:
            self.require(self.covariance == "matern", 'smoothness is for covariance = "matern"; add that, or remove it')
            self.require(self.smoothness in (0.5, 1.5, 2.5), "smoothness must be 0.5, 1.5 or 2.5")
        if self.kind in FORMULAS:
            self._check_law(self.law())
        return self

    def _check_law(self, law: Distribution) -> None:
        low, high = law.support
        self.require(low < high, "low must be below high; for a fixed value use [define]")
        if isinstance(law, Normal):
            self.require(
                low - law.mean < 30 * law.std and law.mean - high < 30 * law.std,
                "low and high leave no probability; move them toward the mean",
            )
        if isinstance(law, Triangular):
            self.require(low <= law.mode <= high, "mode must lie between low and high")
        if isinstance(law, Weibull):
            self.require(law.shape >= 0.1, "shape must be at least 0.1")


def _pair(entry: Any) -> tuple[str, str, float | None]:
    """Without a coefficient, it is taken from the data."""
    is_list = isinstance(entry, list | tuple) and len(entry) in (2, 3)
    if not is_list or not all(isinstance(name, str) for name in entry[:2]):
        raise InputError(f'a pair is two names and a coefficient, as in ["a", "b", 0.5], not {entry!r}')
    first, second = entry[:2]
    coefficient = entry[2] if len(entry) == 3 else None
    if first == second:
        raise InputError(f"this pairs {first} with itself; name two different inputs")
    if coefficient is None:
        return first, second, None
    if isinstance(coefficient, bool) or not isinstance(coefficient, Real) or not abs(float(coefficient)) <= 1:
        raise InputError(f"the coefficient of {first} and {second} must be a number from -1 to 1, not {coefficient!r}")
    if abs(float(coefficient)) == 1:
        raise InputError(f"a coefficient of {coefficient} makes {second} a function of {first}; write it in [define]")
    return first, second, float(coefficient)


class Correlation(Table):
    pairs: list[Annotated[tuple[str, str, float | None], BeforeValidator(_pair)]] = Field(default_factory=list)
    smooth: bool | None = None  # by default, for the methods with Gauss rules

    @field_validator("pairs", mode="before")
    @classmethod
    def _one_pair(cls, pairs: Any) -> Any:
        return [pairs] if isinstance(pairs, list | tuple) and pairs and isinstance(pairs[0], str) else pairs


def _number_or_terms(value: Any) -> float | list[float]:
    numbers = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, Real) and not isinstance(item, bool) and abs(float(item)) < inf for item in numbers):
        raise InputError(f"must be a finite number, or for a field a list of them, not {value!r}")
    return list(map(float, numbers)) if numbers is value else float(value)


InputValue = Annotated[float | list[float], BeforeValidator(_number_or_terms)]
