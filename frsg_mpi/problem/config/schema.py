"""Every table and key of a case file, with its type, its range and its default."""

from collections.abc import Mapping
from math import log10
from numbers import Real
from os import PathLike, fspath
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator, model_validator

from frsg_mpi.errors import InputError, choose, simplified
from frsg_mpi.mesh.elements.corrections import NAMED_CORRECTIONS
from frsg_mpi.problem.config.data import Data
from frsg_mpi.problem.config.fields import (
    Count,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    Source,
    Table,
    Text,
    Whole,
    one_of,
    spelled,
)
from frsg_mpi.problem.config.random import Correlation, InputValue, Nodes, Random

FILTER_KEYS = {
    "jump": ("strength",),
    "none": (),
    "exponential": ("alpha", "s", "cutoff"),
    "l2": ("epsilon_1", "epsilon_2"),
    "adaptive-l2": ("epsilon_1", "epsilon_2", "s0", "kappa"),
    "lasso": (),
}
BOUNDARIES = ("dirichlet", "farfield", "wall", "slip-wall", "outflow", "inlet", "outlet")
HIGHEST_DEGREE = 8
START = "from"
LIMITERS = ("two-stage", "element-mean")
SAMPLERS = ("monte-carlo", "quasi-monte-carlo")
BY_TOLERANCE = ("adaptive", "sparse-grid")
METHOD_KEYS = {  # that a stored run keeps; the nodes and pieces are kept with each input
    **dict.fromkeys(BY_TOLERANCE, ("tolerance",)),
    "galerkin": ("order",),
    "collocation": (),
    **dict.fromkeys(SAMPLERS, ("samples", "seed")),
}
Point = Annotated[list[Number], OneOrMore, Field(min_length=1, max_length=2)]


class Box(Table):
    x: tuple[Number, Number]
    y: tuple[Number, Number] | None = None
    cells: Annotated[list[Count], OneOrMore]
    shape: Annotated[str, one_of("shape", ("quad", "triangle", "mixed", "line"))] = "quad"

    @property
    def extents(self) -> list[tuple[float, float]]:
        return [self.x] if self.y is None else [self.x, self.y]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(len(self.cells) == len(self.extents), "give x and cells = [nx], or x, y and cells = [nx, ny]")
        self.require(
            self.shape != "line" if self.y else self.shape in ("line", "quad"),
            f"shape '{self.shape}' needs {'no' if self.y else 'a'} y range",
        )
        self.require(
            all(1e-100 < high - low < 1e100 for low, high in self.extents), "a range is [low, high] with low < high"
        )
        return self


class Move(Table):
    x: Source | None = None
    y: Source | None = None
    normal: Source | None = None
    boundaries: Annotated[list[Text], OneOrMore] | None = None

    @property
    def sources(self) -> dict[str, str | float]:
        return self.model_dump(exclude_none=True, exclude={"boundaries"})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(self.sources, "give the displacement as x, y or normal")
        self.require(
            self.normal is None or self.boundaries, "normal needs boundaries = [names]; add them, or use x and y"
        )
        return self


Levels = Annotated[Whole, Field(le=20)]  # a millionth of the size, which leaves a cell ten digits


class Refine(Table):
    times: Levels | None = None
    where: str | None = None
    everywhere: Levels = 0  # further levels, after those in the region

    @property
    def region_levels(self) -> int:
        if self.where is None:
            return 0
        return 1 if self.times is None else self.times

    @property
    def uniform_levels(self) -> int:
        return self.everywhere + ((self.times or 0) if self.where is None else 0)


def _as_levels(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(
            f'must be a number of times, as in refine = 1, or a table like {{ times = 2, where = "x > 0.5" }}, '
            f"not {value!r}"
        )
    return {"times": value}


class Mesh(Table):
    move: Move | None = None
    refine: Annotated[Refine, BeforeValidator(_as_levels)] | None = None
    box: Box | None = None
    file: Text | None = None
    periodic: list[tuple[Text, Text]] = Field(default_factory=list)

    def refined(self, levels: int) -> Self:
        """The same mesh with every element cut `levels` more times, so that it is nested in this one."""
        if not levels:
            return self
        refine = self.refine or Refine()
        finer = refine.model_copy(update={"everywhere": refine.everywhere + levels})
        return self.model_copy(update={"refine": finer})

    @field_validator("periodic", mode="before")
    @classmethod
    def _one_pair(cls, pairs: Any) -> Any:
        return [pairs] if isinstance(pairs, list) and pairs and isinstance(pairs[0], str | int) else pairs

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require((self.box is None) != (self.file is None), "give either box or file")
        return self


class Boundary(Table):
    type: Annotated[str, one_of("boundary type", BOUNDARIES)]
    where: str | None = None
    state: dict[str, Source] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _bare_type(cls, table: Any) -> Any:
        return {"type": table} if isinstance(table, str) else table

    @classmethod
    def spell(cls, table: Mapping[Any, Any]) -> dict[str, Any]:
        """Keys other than the table's own are variables, whose names only the equation knows."""
        own = {key: value for key, value in table.items() if simplified(str(key)) in cls.model_fields}
        variables = {key: value for key, value in table.items() if key not in own}
        own = spelled("key", own, cls.model_fields)
        if "type" not in own:
            raise InputError(
                f"the key 'type' is missing (found: {', '.join(map(str, table)) or 'none'}); "
                f"choose from: {', '.join(BOUNDARIES)}"
            )
        if simplified(str(own["type"])) == "periodic":
            raise InputError('periodic is no condition; name the pair in [mesh], as in periodic = [["left", "right"]]')
        return {"state": variables} | own

    @property
    def is_wall(self) -> bool:
        return self.type in ("wall", "slip-wall")


class Inflow(Table):
    point: Point
    flow: Source


def _as_line(value: Any) -> Any:
    """On a mesh that is a line, a dyke is one place."""
    if isinstance(value, PathLike):
        return fspath(value)
    places = [value] if isinstance(value, int | float) else value
    is_place = isinstance(places, list | tuple) and len(places) == 1 and isinstance(places[0], int | float)
    return [places] if is_place else places


def _checked_line(value: Any) -> str | list[list[float]]:
    line = _as_line(value)
    if isinstance(line, str):
        return line
    try:
        return TypeAdapter(Annotated[list[Point], Field(min_length=1)]).validate_python(line)
    except ValidationError:
        raise InputError(f"must be a list of points, as in [[50, 0], [50, 20]], or a file, not {value!r}") from None


class Dyke(Table):
    line: Annotated[str | list[list[float]], BeforeValidator(_checked_line)]
    crest: Source


class Stochastic(Table):
    method: Annotated[str, one_of("method", (*BY_TOLERANCE, "galerkin", "collocation", *SAMPLERS))] = ""
    tolerance: Annotated[Number, Field(ge=1e-8, le=0.5)] = 0.005
    order: Annotated[Whole, Field(le=30)] = 5
    nodes: Nodes | None = None
    pieces: Count = 1
    samples: Annotated[Count, Field(ge=2)] = 256
    seed: Whole = 0
    batch: Count | None = None
    max_nodes: Count | None = None
    quantities: Annotated[list[str], OneOrMore] = Field(default_factory=list)

    @property
    def goal(self) -> dict[str, object]:
        """What decides when a campaign ends. It may change on --resume."""
        tolerance = self.tolerance if self.has_tolerance else None
        return {"tolerance": tolerance, "max_nodes": self.max_nodes, "quantities": self.quantities}

    @property
    def has_tolerance(self) -> bool:
        """A sampler has one only if the case asks for it."""
        is_asked_for = "tolerance" in self.model_fields_set or bool(self.quantities)
        return self.method in BY_TOLERANCE or (self.method in SAMPLERS and is_asked_for)


def _correction(value: Any) -> Any:
    return (
        value
        if isinstance(value, int | float) and not isinstance(value, bool)
        else choose("correction", str(value), NAMED_CORRECTIONS)
    )


class Scheme(Table):
    degree: Annotated[Whole, Field(le=HIGHEST_DEGREE)] = 2
    correction: Annotated[float | str, BeforeValidator(_correction)] = "radau"
    flux: str | None = None
    limiter: Annotated[str, one_of("limiter", (*LIMITERS, "none"))] = "two-stage"


def _for_both_spaces(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


class Filter(Table):
    type: Annotated[str, one_of("filter", FILTER_KEYS)] = "jump"
    strength: NotNegative = 1.0
    alpha: Annotated[tuple[NotNegative, NotNegative], BeforeValidator(_for_both_spaces)] = (36.0, 36.0)
    s: Annotated[tuple[Positive, Positive], BeforeValidator(_for_both_spaces)] = (3.0, 3.0)
    cutoff: Annotated[tuple[NotNegative, NotNegative], BeforeValidator(_for_both_spaces)] = (0.0, 0.0)
    epsilon_1: Positive = 0.6
    epsilon_2: Positive = 0.6
    s0: Number | None = None
    kappa: Positive = 4.0


class Time(Table):
    end: NotNegative | None = None
    integrator: Annotated[str, one_of("integrator", ("ssprk3", "ssprk63", "euler", "rk4", "bs3", "tsit5"))] | None = (
        None
    )
    cfl: Positive | None = None
    dt: Positive | None = None
    tolerance: Annotated[Number, Field(ge=1e-14)] | None = None
    steady: bool = False
    accelerate: bool = True
    max_steps: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(self.steady or self.end is not None, "the key 'end' is missing; give it, or steady = true")
        self.require(self.cfl is None or self.dt is None, "give cfl or dt, not both")
        self.require(not self.steady or self.dt is None, "a steady run takes local steps; give cfl in place of dt")
        if self.tolerance and not self.steady:
            self.require(
                self.integrator in ("bs3", "tsit5"), "tolerance needs an error estimate; take integrator bs3 or tsit5"
            )
            self.require(self.dt is None, "give tolerance or dt, not both")
        return self


class Statistic(Table):
    """A further field for ParaView."""

    variable: str
    quantile: Annotated[Number, Field(ge=0, le=1)] | None = None
    exceedance: Number | None = None
    sobol: bool | None = None
    realization: dict[str, InputValue] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        asked = [self.quantile, self.exceedance, self.sobol or None, self.realization]
        self.require(asked.count(None) == 3, "give one of quantile, exceedance, sobol = true and realization")
        return self


class Average(Table):
    start: NotNegative = Field(alias="from")
    variables: Annotated[list[str], OneOrMore]

    @classmethod
    def spell(cls, table: Mapping[Any, Any]) -> dict[str, Any]:
        return spelled("key", table, [START, "variables"])


class Output(Table):
    times: Annotated[list[NotNegative], OneOrMore] = Field(default_factory=list)
    every: Positive | None = None
    directory: Text | None = None
    checkpoint_seconds: Positive = 900.0
    fields: list[Statistic] = Field(default_factory=list)
    peaks: Annotated[list[str], OneOrMore] = Field(default_factory=list)
    arrival: dict[str, Number] | None = None
    average: Average | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(
            self.arrival is None or len(self.arrival) == 1,
            "arrival takes one variable and its level, as in arrival = { height = 0.1 }",
        )
        return self


class Monitor(Table):
    type: Annotated[str, one_of("monitor type", ("probe", "integral", "force", "mass-flow"))]
    steps: Count = 10
    variables: Annotated[list[str], OneOrMore] | None = None
    point: Point | None = None
    boundaries: Annotated[list[Text], OneOrMore] | None = None
    angle: Source = 0.0
    reference: Source = 1.0
    centre: tuple[Number, Number] = (0.0, 0.0)
    length: Source = 1.0
    ambient: Source | None = None
    average_from: NotNegative | None = None

    @property
    def sources(self) -> dict[str, str | float]:
        """The keys that may be expressions of the inputs."""
        return {"angle": self.angle, "reference": self.reference, "length": self.length, "ambient": self.ambient or 0.0}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(
            (self.type == "probe") == (self.point is not None), "a probe, and only a probe, takes point = [x, y]"
        )
        self.require(
            (self.type in ("force", "mass-flow")) == bool(self.boundaries),
            "a force or a mass flow, and only those, takes boundaries = [names]",
        )
        self.require(self.type == "force" or self.ambient is None, "only a force takes ambient; remove it")
        return self


class Case(Table):
    mesh: Mesh
    equation: dict[str, Any]
    random: dict[str, Random] = Field(default_factory=dict)
    correlation: Correlation = Field(default_factory=Correlation)
    data: dict[str, Data] = Field(default_factory=dict)
    define: dict[str, Source] = Field(default_factory=dict)
    variables: dict[str, Source] = Field(default_factory=dict)
    source: dict[str, Source] = Field(default_factory=dict)
    initial: dict[str, Source]
    boundary: dict[Text, Boundary] = Field(default_factory=dict)
    inflow: dict[str, Inflow] = Field(default_factory=dict)
    dyke: dict[str, Dyke] = Field(default_factory=dict)
    stochastic: Stochastic = Field(default_factory=Stochastic)
    scheme: Scheme = Field(default_factory=Scheme)
    filter: Filter = Field(default_factory=Filter)
    time: Time
    output: Output = Field(default_factory=Output)
    monitor: dict[str, Monitor] = Field(default_factory=dict)
    quantities: dict[str, Source] = Field(default_factory=dict)
    sweep: dict[str, Annotated[list[Number], OneOrMore, Field(min_length=1)]] = Field(default_factory=dict)

    @field_validator("equation", mode="after")
    @classmethod
    def _flat_parameters(cls, table: dict[str, Any]) -> dict[str, Any]:
        """Each key of the table `sutherland` is a parameter like any other."""
        flat: dict[str, Any] = {}
        for key, value in table.items():
            is_law = simplified(key) == "sutherland"
            if is_law and not isinstance(value, Mapping):
                raise InputError("sutherland is a table, as in sutherland = { temperature = 288.15, constant = 110.4 }")
            flat |= {f"sutherland_{name}": own for name, own in value.items()} if is_law else {key: value}
        return flat

    @field_validator("initial", mode="before")
    @classmethod
    def _start_as_text(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = {START if simplified(str(key)) == START else key: value for key, value in table.items()}
        if START in table and not isinstance(table[START], str | PathLike):
            raise InputError(f'from is the directory of a run, as in from = "coarse.out", not {table[START]!r}')
        return {key: fspath(value) if key == START else value for key, value in table.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require(len(self.sweep) <= 1, "sweep: give one name, and run the case again for a second")
        for name, values in self.sweep.items():
            self.require(name in self.define, f"sweep.{name}: this must be a name of [define]; add it there")
            self.require(len(set(values)) == len(values), f"sweep.{name}: a value is there twice; remove one")
        return self

    def changed(self, table: str, **values: object) -> Self:
        return self.model_copy(update={table: getattr(self, table).model_copy(update=values)})

    @property
    def start(self) -> str | None:
        """The directory of the run that this one starts from."""
        return str(self.initial[START]) if START in self.initial else None

    @property
    def initial_formulas(self) -> dict[str, float | str]:
        return {key: source for key, source in self.initial.items() if key != START}

    @property
    def filter_parameters(self) -> dict[str, Any]:
        """Those that the chosen filter uses."""
        given = {"s0": -3 * log10(max(self.scheme.degree, 1))} | self.filter.model_dump(exclude_none=True)
        return {key: given[key] for key in FILTER_KEYS[self.filter.type]}

    @classmethod
    def spell(cls, table: Mapping[Any, Any]) -> dict[str, Any]:
        return spelled("table", table, cls.model_fields)
