"""Signs of how far a result can be trusted, and warnings that say what to change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.output.answers.fields import QUIET
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.problem.config.schema import BY_TOLERANCE, FILTER_KEYS, METHOD_KEYS, SAMPLERS
from frsg_mpi.problem.inputs.data_files import doubts_about_tables
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.pace import Pacing
from frsg_mpi.scheme.programs import Scheme
from frsg_mpi.scheme.stability import SAFETY
from frsg_mpi.scheme.stepper import Limiting, Stepper

LARGE_TOP_SHARE = 0.05
LARGE_REMOVED_SHARE = 0.01
LARGE_GROWTH = 4.0


def doubtful_settings(problem: Problem) -> Iterator[str]:
    case = problem.case
    for key in sorted(case.filter.model_fields_set - {"type", *FILTER_KEYS[case.filter.type]}):
        yield f"filter.{key} has no effect on the filter '{case.filter.type}'"
    method = case.stochastic.method
    unused = {"samples", "seed", "tolerance", "max_nodes"}.difference(METHOD_KEYS[method])
    unused |= {"order", "nodes", "pieces"} if method in BY_TOLERANCE else set()
    unused -= {"tolerance", "max_nodes"} if case.stochastic.has_tolerance else set()
    for key in sorted(case.stochastic.model_fields_set & unused) if case.random else ():
        yield f"stochastic.{key} has no effect on the method '{method}'"
    if case.stochastic.method == "quasi-monte-carlo" and case.stochastic.samples.bit_count() != 1:
        yield "Sobol points are even only in powers of two; make stochastic.samples one"
    if problem.course.keeps_time and max(case.output.times, default=0) > problem.course.end:
        yield "output.times after time.end are not written"
    if case.stochastic.batch and method == "galerkin":
        yield f"stochastic.batch has no effect on the method '{method}'"
    used = problem.names_in_use()
    for name in (name for name in case.random if name not in used and not case.start):
        yield f"random.{name} is used in no formula of the flow or of its variables, and only costs time"
    yield from problem.uncertainty.warnings()
    yield from doubts_about_tables(case, problem.data.tables)
    yield from problem.data.doubts
    for item in problem.space.inputs if case.stochastic.method not in SAMPLERS else ():
        order = problem.space.order if case.stochastic.method == "galerkin" else item.nodes - 1
        if item.pieces > 1 and (lost := 1 - item.represented_std(order) / item.distribution.frozen().std()) > 0.01:
            yield (
                f"the pieces of random.{item.group} miss {lost:.0%} of its own standard deviation, "
                "so the spread of the result is too small; give it pieces = 1, or raise its order and nodes"
            )
    if case.time.integrator == "euler" and case.scheme.degree > 0 and not (case.time.cfl or case.time.dt):
        yield "forward Euler needs very short steps above degree 0; ssprk3 is faster and more accurate"


def notes(problem: Problem) -> Iterator[str]:
    """What was read, and what was decided for the user."""
    yield from problem.data.accounts
    yield from problem.uncertainty.notes()
    given = problem.sources.formulas
    if problem.terrain and "height" in given and len(given) > 1:
        yield "[source] gives the rate of a discharge, so a sink of height takes none of that discharge with it"
    if not (problem.course.keeps_time or problem.takes_local_steps):
        yield "the domain is closed, so all elements take the same step, which keeps its totals"
    if problem.rim and "normal" in problem.displacements and problem.rim.faded_share:
        yield f"mesh.move.normal fades where the body is thin, on {problem.rim.faded_share:.0%} of its points"


def step_warning(stepper: Stepper[Any]) -> str | None:
    """For a step that the user chose."""
    if stepper.pace.chosen_overreach() * SAFETY <= 1:
        return None
    key = "time.dt" if stepper.settings.dt else "time.cfl"
    if stepper.pacing.rejected_steps:
        return f"{key} is above the stability limit, and a step failed; the run goes on with the default step"
    return f"{key} is above the estimated stability limit, so the result may be wrong; lower it, or leave it out"


def trust(scheme: Scheme, clock: Clock, volume: float) -> dict[str, Any]:
    """Shares of the variance, integrated over the domain. Collective."""
    problem, space, sums = scheme.problem, scheme.problem.space, np.zeros(3)
    for shape, cells in enumerate(scheme.cells if space.order else ()):
        for patch in scheme.patches(shape, np.arange(len(cells)), clock):
            ensemble = patch.as_solved(patch.element.points)
            _, first = ensemble.variance_by_degree(slice(1))
            sums += [*ensemble.variance_by_degree(), first] @ patch.cells.quadrature_weights(patch.element).ravel()
    top, whole, first = scheme.world.total(sums).tolist()
    pacing = clock.of(Pacing)
    removed, floor = clock.of(Limiting).variance_removed / clock.of(Ranges).scales[0] ** 2, QUIET * volume
    is_driven = any(state.depends_on_time for state in problem.boundary_states.values())
    return {
        "estimated_error": None,
        "top_mode_share": top / max(whole, floor),
        "variance_removed_share": removed / max(first + removed, floor),
        "wave_speed_growth": pacing.largest_rate / pacing.first_rate
        if space.order and pacing.first_rate and not is_driven
        else 1.0,
    }


def trust_warnings(signs: dict[str, Any]) -> Iterator[str]:
    if (share := signs["top_mode_share"]) > LARGE_TOP_SHARE:
        yield (
            f"{share:.0%} of the variance lies in the top chaos modes (see the field top_mode_share); "
            "raise stochastic.order, or stochastic.pieces where a shock's position is uncertain"
        )
    if (share := signs["variance_removed_share"]) > LARGE_REMOVED_SHARE:
        yield (
            f"the limiter removed {share:.0%} of the variance (see the field limiter), so the spread may be too small; "
            "raise stochastic.pieces, or use collocation"
        )
    if (growth := signs["wave_speed_growth"]) > LARGE_GROWTH:
        yield (
            f"wave speeds reached {growth:.0f} times those at the start. Unless the flow explains that, the expansion "
            "overshoots at its outer nodes and the statistics are wrong; compare with stochastic.method = collocation"
        )
