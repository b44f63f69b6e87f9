"""`frsg-mpi check`: all that a run would refuse, and what it will cost, with nothing compiled or written."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from math import ceil

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.drivers.memory import format_bytes
from frsg_mpi.drivers.planning import plan
from frsg_mpi.drivers.prepare import Prepared, read_case
from frsg_mpi.drivers.reporting import advice
from frsg_mpi.drivers.reporting.summary import counted, describe_cells, describe_method, solution_points
from frsg_mpi.drivers.studies.sweep import at_value
from frsg_mpi.drivers.ways.way import Line, Way
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry
from frsg_mpi.parallel.launch import launched_rank
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.domain.domain import Domain
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.problem.tables.systems import name_of
from frsg_mpi.scheme.initial import Projection
from frsg_mpi.scheme.tables import element_tables

TRIED_TIMES = 200


def main(options: Namespace) -> None:
    if options.ranks < 1:
        raise InputError("--ranks must be at least 1")
    if launched_rank() > 0:
        return
    with located(options.case):
        case = read_case(options.case, World(), options.preset, options.settings)
        runs = [
            (f"sweep.{name} = {value:.15g}", at_value(case, name, value))
            for name in case.sweep
            for value in case.sweep[name]
        ]
        for place, own in runs[1:]:
            with located(place):
                _checked(own, options)
        with located(runs[0][0]) if runs else ExitStack():
            lines = _checked(runs[0][1] if runs else case, options)
    for name, values in case.sweep.items():
        lines.append(("sweep", f"{counted(len(values), 'run')}, one for each {name}; the lines above are of the first"))
    print("\n".join(f"{label:12}{text}" for label, text in lines))
    print(f"{options.case} is ready to run")


def _checked(case: Case, options: Namespace) -> list[Line]:
    prepared, way = plan(case, options.case.parent, None, World(), options.ranks)
    assert prepared.domain
    _try_in_time(prepared.problem, prepared.domain)
    return list(_report(prepared, way, prepared.domain, options.ranks))


def _try_in_time(problem: Problem, domain: Domain) -> None:
    """What boundaries and inflows are given, from the start to the end."""
    along = gauss_legendre(problem.side_points)[0]
    places = [
        (given, side_geometry(domain.cells, domain.boundaries[name], along)[0])
        for name, given in problem.boundary_states.items()
        if len(domain.boundaries[name])
    ]
    places += [(given, np.array([problem.case.inflow[name].point])) for name, given in problem.inflows.items()]
    for given, points in places:
        for time in np.linspace(0, problem.course.duration, TRIED_TIMES if given.depends_on_time else 1):
            given(points, time, problem.space.values)


def _report(prepared: Prepared, way: Way, domain: Domain, ranks: int) -> Iterator[tuple[str, str]]:
    problem, outline, needs = prepared.problem, prepared.outline, prepared.needs
    yield "mesh", f"{describe_cells(outline)}; {'area' if problem.dimension == 2 else 'length'} {outline.volume:.12g}"
    if move := problem.case.mesh.move:
        what = ", ".join(move.boundaries) if move.boundaries else "every point"
        yield "moved", f"mesh.move displaces {what} in {' and '.join(move.sources)}; the sizes here are before that"
    if problem.data.system:
        yield "system", name_of(problem.data.system)
    yield from _boundaries(problem, domain)
    yield "method", f"{problem.equation.name}; {describe_method(problem)}"
    yield from (("input", note) for note in (*advice.notes(problem), *prepared.findings.notes))
    yield from (("start", note) for note in (prepared.start().notes() if prepared.start else ()))
    yield "unknowns", f"{needs.unknowns:,} on {counted(solution_points(problem, outline), 'solution point')}"
    yield from way.describe(prepared, ranks)
    settings, course = problem.case.time, problem.course
    rate = max(_initial_rate(problem, cells) for cells in domain.cells)
    if not course.keeps_time:
        yield (
            "steps",
            f"at most {course.most_steps:,}, until the residual is {course.unsettled:g} of its largest",
        )
    elif not settings.dt and rate * course.end < 1e-12 < course.end:
        yield "steps", "not known yet: there are no waves at the start"
    else:
        rate = max(1 / settings.dt if settings.dt else rate, 1 / (problem.case.output.every or np.inf))
        steps = min(course.end * rate, course.most_steps, 1e300)
        yield "steps", f"about {ceil(steps):,}" + ("" if settings.dt else ", at the initial wave speeds")
    if every := problem.case.output.every:
        yield "snapshots", f"about {course.end / every + 1:,.0f}, each over {format_bytes(8 * needs.unknowns)}"
    yield from (("warning", text) for text in (*advice.doubtful_settings(problem), *prepared.findings.warnings))


def _boundaries(problem: Problem, domain: Domain) -> Iterator[tuple[str, str]]:
    for name, sides in domain.boundaries.items():
        yield "boundary", f"{name}: {counted(len(sides), 'edge')}, {problem.case.boundary[name].type}"
    yield from (("periodic", " and ".join(pair)) for pair in problem.case.mesh.periodic)
    groups = domain.topology.groups
    unnamed = len(np.setdiff1d(domain.topology.open_sides, np.concatenate([np.arange(0), *groups.values()])))
    counts = [f"{name}: {len(sides)}" for name, sides in groups.items()] + ([f"untagged: {unnamed}"] if unnamed else [])
    yield "groups", ", ".join(counts) or "none"


def _initial_rate(problem: Problem, cells: Cells) -> float:
    """The inverse of the first step, from the fastest wave across each side."""
    element = reference_element(cells.shape, problem.case.scheme.degree, problem.case.scheme.correction)
    projection, rate = Projection(problem, element, problem.space.refined(1)), 0.0
    for some in (cells[batch] for batch in batches(len(cells), 4 * projection.values_each)):
        state, speeds = list(projection.sample(some).transpose(2, 0, 4, 1, 3)), list[Array]()
        equation = problem.equation_for(
            projection.space.values | coordinates(some.at(projection.points)[:, :, None, None])
        )
        for side in range(cells.shape.sides):
            normals = some.side_geometry(side, np.zeros(1))[1]
            unit = np.moveaxis(normals / np.linalg.norm(normals, axis=-1, keepdims=True), -1, 0)[..., None, None]
            both = np.abs(np.broadcast_arrays(state[0], *equation.wave_speeds(state, list(unit)))[1:])
            speeds.append(both.max(axis=(0, 2, 3, 4)))
        by_side = (
            np.broadcast_to(np.max(speeds, axis=0) / problem.dimension, np.shape(speeds))
            if problem.case.time.cfl
            else np.array(speeds)
        )
        rate = max(rate, float((by_side.T * some.side_rates()).sum(axis=1).max()))
    return rate / element_tables(problem, element, problem.space)["courant number"][0]
