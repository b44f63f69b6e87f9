"""A case made concrete: its equation, its random space, and its initial and boundary states."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.errors import InputError, choose, located, simplified
from frsg_mpi.physics.catalogue import BoundaryType, is_built_in, riemann_solvers
from frsg_mpi.physics.equation import (
    AXES,
    Equation,
    check_formulas,
    in_dimension,
    is_viscous,
    variables_of,
    with_parameters,
)
from frsg_mpi.physics.gradients import ON_BOUNDARY, gradient_variables
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.course import course_of
from frsg_mpi.problem.equations import TERRAIN_KEYS, find_equation, options_of
from frsg_mpi.problem.expressions.parser import NAME
from frsg_mpi.problem.expressions.symbols import Symbol
from frsg_mpi.problem.expressions.thresholds import has_threshold
from frsg_mpi.problem.given import StateReader, boundary_type
from frsg_mpi.problem.inputs.data import CaseData
from frsg_mpi.problem.inputs.methods import with_suitable_method
from frsg_mpi.problem.inputs.spaces import random_inputs, random_space
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.problem.parameters import parameter_sources, parameter_values
from frsg_mpi.problem.pointwise import Pointwise, Sources
from frsg_mpi.problem.rim import Rim
from frsg_mpi.problem.scope import PLACE_AND_TIME, Formula, Scope
from frsg_mpi.problem.states import GivenState, Inputs, coordinates, describe_first
from frsg_mpi.problem.variables import OwnVariables
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.ladder import Ladder
from frsg_mpi.stochastic.spaces import Nodes, RandomSpace
from frsg_mpi.stochastic.tails import has_heavy_tail
from frsg_mpi.stochastic.weighted import Discrete

PEAK = "peak_"
AVERAGE = "average_"
ARRIVAL = "arrival_time"


class Problem:
    def __init__(
        self,
        case: Case,
        dimension: int,
        equation: Equation | type[Equation] | None = None,
        data: CaseData | None = None,
    ) -> None:
        self.has_default_method = not case.stochastic.method
        self.data = data or CaseData()
        self.uncertainty = Uncertainty(case, self.data)
        case = with_suitable_method(case, len(self.uncertainty.independent))
        self.case, self.dimension, self.course = case, dimension, course_of(case.time)
        self.equation = in_dimension(find_equation(case.equation, equation), dimension)
        self.space = random_space(case, random_inputs(case, self.uncertainty))
        if isinstance(self.equation, Terrain):
            self.equation.stays_wet = self.space.modes > 1
        self.options = options_of(case.equation, self.equation)
        self.parameter_sources = parameter_sources(case.equation, self.equation)
        terrain = {name: source for name, source in self.options.items() if name in TERRAIN_KEYS}
        self.scope = Scope(self.uncertainty, self.parameter_sources | terrain, case.define, self.data.lookups(case))
        self.parameters = {
            name: self.scope.formula(f"equation.{name}", source, without=["t"])
            for name, source in self.parameter_sources.items()
        }
        self.terrain = {name: self.scope.formula(f"equation.{name}", source, ["t"]) for name, source in terrain.items()}
        moves = case.mesh.move.sources if case.mesh.move else {}
        self.displacements = {name: self.scope.formula(f"mesh.move.{name}", moves[name], ["t"]) for name in moves}
        self.rim: Rim | None = None  # these two once the mesh is known
        self.has_dry_land = False
        self._certain: dict[object, tuple[object, Any]] = {}  # shared by the copies for all batches

    @property
    def has_axis(self) -> bool:
        return bool(self.options.get("axisymmetric"))

    @property
    def carried(self) -> tuple[str, ...]:
        """The conserved variables that have a flux: all but a bottom."""
        return self.equation.conserved[: -1 if self.terrain else None]

    @property
    def input_names(self) -> tuple[str, ...]:
        """Of the independent inputs, by which all values of the inputs are keyed."""
        return self.scope.inputs

    def is_rough_in_inputs(self) -> bool:
        """In a way that Gauss nodes, which are chosen by the conserved variables, could miss."""
        if any(isinstance(law, Discrete) or has_heavy_tail(law) for law in self.uncertainty.laws.values()):
            return True
        symbols, elsewhere = self.scope.symbols(), [*PLACE_AND_TIME, *self.uncertainty.fields]
        variables = {name: Symbol(name) for name in self._equation_names}
        own = self.own_variables(variables, symbols)
        if any(has_threshold(own[name], elsewhere) for name in self.own_variables.formulas):
            return True
        formulas = (formula for table in self._flow_formulas() for formula in table.values())
        return any(has_threshold(formula(symbols, own), [*elsewhere, *variables]) for formula in formulas)

    @property
    def takes_local_steps(self) -> bool:
        """They do not conserve. That is no harm where a boundary or a source sets the amount of matter."""
        if self.course.keeps_time:
            return False
        is_open = any(not item.is_wall for item in self.case.boundary.values())
        return is_open or self.equation.conserved[0] in self.sources.formulas

    @property
    def whole_inputs(self) -> list[RandomInput]:
        """With the tails that the Gauss rules of a tolerance leave out."""
        laws = self.uncertainty.independent
        return [replace(item, distribution=laws[item.name].law) for item in self.space.inputs]

    def with_space(self, space: RandomSpace) -> "Problem":
        other = copy.copy(self)
        other.space = space
        return other

    def with_nodes(self, rows: Array) -> "Problem":
        """Whole realizations at these values (nodes, inputs)."""
        columns = {name: rows[:, axis, None].copy() for axis, name in enumerate(self.input_names)}
        return self.with_space(Nodes(self.space.inputs, columns, np.full(len(rows), 1 / len(rows))))

    def is_certain(self, formulas: Iterable[Formula]) -> bool:
        return not (self.displacements or any(formula.needs.intersection(self.input_names) for formula in formulas))

    def once_if_certain(self, formulas: Iterable[Formula], key: object, owner: object, work: Callable[[], Any]) -> Any:
        """What some formulas give on the `owner`'s cells. Unless they need an input, it is kept for the next batch."""
        if not self.is_certain(formulas):
            return work()
        if self._certain.get(key, [None])[0] is not owner:
            self._certain[key] = owner, work()
        return self._certain[key][1]

    def with_outputs_at(self, times: Iterable[float]) -> "Problem":
        """Beside those of the case."""
        other, output = copy.copy(self), self.case.output
        output = output.model_copy(update={"times": sorted({*output.times, *times})})
        other.case = self.case.model_copy(update={"output": output})
        return other

    @cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.space.inputs)

    @cached_property
    def least_for_answers(self) -> Array:
        """Levels that resolve what the monitors divide by, even if the flow there does not depend on it."""
        sources = [source for item in self.case.monitor.values() for source in item.sources.values()]
        needs = set().union(*(self.scope.formula("monitor", source).needs for source in sources))
        spelled = {name for source in self.case.quantities.values() for name in re.findall(NAME, str(source))}
        needs = needs.union(*(self.scope.formula("quantities", name).needs for name in spelled & self.scope.names))
        return np.minimum([4 * (name in needs) for name in self.input_names], self.ladder.tops)

    @cached_property
    def typical_inputs(self) -> dict[str, Array]:
        heaviest = self.space.weights.argmax()
        return {name: values[heaviest] for name, values in self.space.flat_values.items()}

    @cached_property
    def typical_equation(self) -> Equation:
        return self.equation_for(self.typical_inputs)

    @property
    def parameters_enter_the_state(self) -> bool:
        """Whether the same primitive variables are other conserved ones for other inputs, as with an uncertain γ."""
        primitive = list(np.ones(len(self.equation.primitive)))
        return any(np.ptp(value) for value in self.equation_for(self.space.values).to_conserved(primitive))

    def at_degree(self, degree: int) -> "Problem":
        other = copy.copy(self)
        scheme = self.case.scheme.model_copy(update={"degree": degree, "correction": "radau"})
        other.case = self.case.model_copy(update={"scheme": scheme})
        return other

    @cached_property
    def flux_name(self) -> str:
        solvers = riemann_solvers(self.equation)
        with located("scheme.flux"):
            return choose(f"{self.equation.name} flux", self.case.scheme.flux or next(iter(solvers)), solvers)

    @cached_property
    def integrator(self) -> str:
        """By default the one with long steps, for a gas or for water in the plane. Its error in time would outgrow that
        in space from degree 3 on, and where all features move as fast as the step allows: in a scalar, or on a line."""
        time, equation = self.case.time, self.equation
        is_free = self.course.keeps_time and not (time.dt or time.cfl or self.sources.keys)
        is_flow = is_built_in(equation) and len(equation.conserved) > 1 and self.dimension == 2
        return time.integrator or ("ssprk63" if is_free and is_flow and self.case.scheme.degree <= 2 else "ssprk3")

    def check(self) -> None:
        """Refuse now what would otherwise be met only in the middle of setting up."""
        check_formulas(self.equation_for(self.space.values))
        _ = self.flux_name, self.initial, self.own_variables, self.pointwise
        for table in (table for table in ("inflow", "dyke") if getattr(self.case, table) and not self.terrain):
            raise InputError(f"{table}: only the built-in shallow-water takes it; remove it, or use [source]")
        givens = [*self.boundary_states.values(), *self.inflows.values()]
        timed = [state.key for state in givens if state.depends_on_time]
        timed += [
            formula.key for formula in (*self.sources.formulas.values(), *self.crests.values()) if "t" in formula.needs
        ]
        self.course.check(self.case.output, timed)
        self._check_averages()
        if is_viscous(self.equation) and self.dimension == 2 and not self.case.scheme.degree:
            raise InputError("scheme.degree: a viscous flux needs a gradient; give 1 or more")
        if self.displacements and self.space.nodes > 1:
            raise InputError(
                "mesh.move: galerkin needs a mesh that is certain; "
                'take order and nodes out of [stochastic], or give method = "collocation"'
            )
        if self.dimension == 1 and "y" in self.displacements:
            raise InputError("mesh.move.y: this mesh is a line; give x")

    def _check_averages(self) -> None:
        starts = {f"monitor.{name}.average_from": start for name, start in self.averaged_monitors.items()}
        if average := self.case.output.average:
            starts["output.average"] = average.start
        for key in () if self.course.keeps_time else starts:
            raise InputError(f"{key}: a steady run has no time to average over; remove it")
        for key in (key for key, start in starts.items() if start >= self.course.duration > 0):
            raise InputError(f"{key}: the averaging would not start before time.end; start it earlier")

    def _flow_formulas(self) -> list[Mapping[str, Formula]]:
        states = [self.initial, *self.boundary_states.values(), *self.inflows.values()]
        tables: list[Mapping[str, Formula]] = [self.parameters, self.terrain, self.sources.formulas, self.displacements]
        return [*tables, self.crests, *(state.formulas for state in states)]

    def names_in_use(self) -> set[str]:
        tables = [*self._flow_formulas(), self.own_variables.formulas, self.own_variables.with_gradient]
        return set().union(*(formula.needs for table in tables for formula in table.values()))

    @cached_property
    def pointwise(self) -> Pointwise:
        pointwise = Pointwise(self.scope, self._equation_names, self.own_variables.formulas)
        pointwise.add_sources(self.equation, self.case.source, self.has_axis)
        pointwise.add_peaks(self.peak_names)
        pointwise.add_averages(self.average_names)
        if self.arrival:
            pointwise.add_arrival(*self.arrival)
        if "manning" in self.terrain:
            pointwise.manning = pointwise.add_coefficient(self.terrain["manning"])
        return pointwise

    @property
    def sources(self) -> Sources:
        return self.pointwise.sources

    @cached_property
    def peak_names(self) -> list[str]:
        """Of the variables whose peaks are kept. A stored run may not know how to work them out."""
        return list(dict.fromkeys(self._watched("output.peaks", name) for name in self.case.output.peaks))

    @cached_property
    def average_names(self) -> list[str]:
        names = self.case.output.average.variables if self.case.output.average else []
        return list(dict.fromkeys(self._watched("output.average", name) for name in names))

    @property
    def averaged_monitors(self) -> dict[str, float]:
        """With the time from which."""
        return {name: own.average_from for name, own in self.case.monitor.items() if own.average_from is not None}

    @cached_property
    def arrival(self) -> tuple[str, float] | None:
        """The variable whose arrival is timed, and the level that it must exceed."""
        for name, level in (self.case.output.arrival or {}).items():
            return self._watched("output.arrival", name), level
        return None

    def _watched(self, key: str, name: str) -> str:
        if self.is_without_formulas:
            return name
        with located(key):
            if (
                name in gradient_variables(self.equation) | self.own_variables.with_gradient
                and name not in self.own_variables.formulas
            ):
                raise InputError(f"{name} needs a gradient, which no point remembers; follow it with a probe")
            return choose("variable", name, [*self._equation_names, *self.own_variables.formulas])

    @property
    def record_names(self) -> list[str]:
        """Of the variables that record each point's past: the peaks, the averages, and then the arrival time."""
        averages = [AVERAGE + name for name in self.average_names]
        return [PEAK + name for name in self.peak_names] + averages + [ARRIVAL] * bool(self.arrival)

    @property
    def local_parameters(self) -> list[str]:
        """Those that depend on the position."""
        return [name for name, formula in self.parameters.items() if formula.needs.intersection(AXES)]

    def parameter_values(self, inputs: Inputs) -> dict[str, Value]:
        return parameter_values(self.parameters, self.equation, self.uncertainty, inputs)

    def describe(self, arguments: Inputs, is_bad: Array) -> str:
        return describe_first(is_bad, arguments, self.uncertainty, self.dimension)

    def equation_for(self, inputs: Inputs) -> Equation:
        return with_parameters(self.equation, self.parameter_values(inputs))

    def variables(self, state: Array, inputs: Inputs, points: Array, time: float) -> dict[str, Array]:
        """Every variable, from states (variables, ...) with which the inputs and the points broadcast."""
        arguments: dict[str, Value] = coordinates(points) | {"t": np.float64(time)} | dict(inputs)
        with np.errstate(all="ignore"):
            values = self.own_variables(variables_of(self.equation_for(arguments), list(state)), arguments)
        return {name: np.broadcast_to(value, state.shape[1:]) for name, value in values.items()}

    @property
    def is_without_formulas(self) -> bool:
        """Whether a stand-in has taken the place of a user's equation."""
        return type(self.equation).flux is Equation.flux

    @cached_property
    def _equation_names(self) -> list[str]:
        with np.errstate(all="ignore"):
            return list(variables_of(self.equation_for(self.space.values), list(np.ones(len(self.equation.conserved)))))

    @cached_property
    def own_variables(self) -> OwnVariables:
        names = self._equation_names, list(gradient_variables(self.equation))
        return OwnVariables(self.scope, self.case.variables, *names, self.is_without_formulas)

    @cached_property
    def variable_names(self) -> list[str]:
        return [*self._equation_names, *self.own_variables.formulas, *self.record_names]

    def variable(self, name: str) -> str:
        return choose("variable", str(name), [*self.variable_names, *self.gradient_names])

    @cached_property
    def gradient_names(self) -> list[str]:
        """Of the variables that need the gradient. They are worked out only when they are asked for."""
        own = list(self.own_variables.with_gradient)
        taken = set(map(simplified, [*self.variable_names, *own]))
        return [name for name in gradient_variables(self.equation) if simplified(name) not in taken] + own

    def is_only_on_boundary(self, name: str) -> bool:
        if formula := self.own_variables.with_gradient.get(name):
            return any(map(self.is_only_on_boundary, formula.needs.intersection(self.gradient_names)))
        return name in ON_BOUNDARY and name in self.gradient_names

    @cached_property
    def positive_names(self) -> list[str]:
        with np.errstate(all="ignore"):
            return list(self.equation_for(self.space.values).positive(list(np.ones(len(self.equation.conserved)))))

    @property
    def _state_reader(self) -> StateReader:
        return StateReader(self.scope, self.equation, self.equation_for, self.uncertainty, self.terrain)

    @cached_property
    def initial(self) -> GivenState:
        if self.case.start and not self.case.initial_formulas:
            return self._state_reader.stand_in(self.case.boundary)
        return self._state_reader.initial(self.case.initial_formulas)

    @property
    def initial_space(self) -> RandomSpace:
        """The nodes at which a rough initial state is looked at."""
        return self.space.refined(6)

    @property
    def side_points(self) -> int:
        return self.case.scheme.degree + 1 if self.dimension == 2 else 1

    @cached_property
    def boundary_states(self) -> dict[str, GivenState]:
        return self._state_reader.on_boundaries(self.case.boundary, self.initial)

    @cached_property
    def inflows(self) -> dict[str, GivenState]:
        reader, tables = self._state_reader, self.case.inflow
        return {name: reader.opening(f"inflow.{name}", ("flow",), {"flow": item.flow}) for name, item in tables.items()}

    @cached_property
    def crests(self) -> dict[str, Formula]:
        tables = self.case.dyke
        return {name: self.scope.formula(f"dyke.{name}.crest", item.crest) for name, item in tables.items()}

    def boundary_type(self, name: str) -> BoundaryType:
        return boundary_type(self.equation, name, self.case.boundary[name])
