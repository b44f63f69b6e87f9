"""Comparing what the flux points and the random nodes see of a case's formulas with what is there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from frsg_mpi.arrays import Array, Value, as_list, batches
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry
from frsg_mpi.problem.audit.forces import open_forces
from frsg_mpi.problem.audit.halving import evaluate, spanned, survey
from frsg_mpi.problem.audit.needs import Needs, needed_levels
from frsg_mpi.problem.audit.quadrature import Quadrature, feature_size
from frsg_mpi.problem.audit.sources import check_at_start, missed_in_elements
from frsg_mpi.problem.audit.timeline import Timeline, find_timeline, peak_times
from frsg_mpi.problem.config.schema import BY_TOLERANCE
from frsg_mpi.problem.domain.domain import Domain
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.scope import Formula
from frsg_mpi.problem.states import coordinates
from frsg_mpi.stochastic.hierarchy import Hierarchy
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.ladder import Ladder, capped, levels_of
from frsg_mpi.stochastic.nested import NestedGrid
from frsg_mpi.stochastic.spaces import RandomSpace
from frsg_mpi.stochastic.tails import Cut
from frsg_mpi.stochastic.weighted import Discrete

ALLOWED_MISS = 0.015
TRIALS = 1024  # places, times and values of the other inputs at which an input is varied
MOST_PLACES = 200_000  # pairs of a flux point and a random node that are followed through time
MOMENTS = 8  # times and nodes at which a boundary is looked along
ROUGH_LEVEL, PARAMETER_LEVEL, VARIABLE_LEVEL, SOURCE_LEVEL = as_list(levels_of(np.array([10, 6, 4, 3])))  # nodes
SEED_GENERATIONS, MOST_SEEDS = 10, 8  # of the 500 nodes among which a narrow feature is sought, and along each input
MOST_SOURCE_PLACES = 2000
TAIL = 1e-6  # the probability left out at each end of an input
LOWER_TAIL = np.array([TAIL, 1e-4, 3e-3, 0.03, 0.2])  # panels of probability: a quantile is steep in an endless tail


@dataclass(frozen=True)
class Findings:
    timeline: Timeline  # for the problem's own nodes, or for those that local rules must have
    warnings: list[str]
    needs: Needs  # of the methods that choose their nodes
    watched: dict[str | None, Array]  # the points of each boundary, and under None those of the sources
    notes: list[str]
    seeds: list[tuple[int, int]]  # nodes that a nested grid must have: an input, and a number in its hierarchy

    def timeline_for(self, problem: Problem) -> Timeline:
        """For the same problem with other nodes, whose data may jump at other times."""
        parts = [self.timeline]
        for name, points in self.watched.items():
            formulas = _watched_formulas(problem, name)
            if any("t" in formula.needs and formula.needs.intersection(problem.input_names) for formula in formulas):
                parts.append(_timeline(problem, formulas, points, problem.case.time.end or 0.0))
        return Timeline.joined(parts)


def _watched_formulas(problem: Problem, name: str | None) -> list[Formula]:
    if name is None:
        formulas = [*problem.sources.known_parts, *_inflow_formulas(problem)]
        return [formula for formula in formulas if formula.needs & {"x", "y", "t"}]
    return list(problem.boundary_states[name].formulas.values())


def _inflow_formulas(problem: Problem) -> list[Formula]:
    return [given.formulas["flow"] for given in problem.inflows.values()]


def audit(problem: Problem, domain: Domain, ladder: Ladder | None) -> Findings:
    """The initial state in space is not here: its projection resolves it. A ladder is that of local rules."""
    end = problem.course.duration
    none = np.zeros(len(problem.input_names), dtype=int)
    needs = Needs(none, none + ROUGH_LEVEL)
    seeds: list[tuple[int, int]] = []
    everywhere = _anywhere(domain.cells, end)
    middles = np.vstack([group.coordinates.mean(axis=1) for group in domain.cells])
    watched: dict[str | None, Array] = {None: _spread(middles, min(len(middles), MOST_SOURCE_PLACES))}
    timeline, warnings = _within_elements(problem, domain.cells, watched[None], end)
    timelines = [timeline]
    within = [*problem.parameters.values(), *problem.displacements.values(), *problem.pointwise.known_parts]
    within += [formula for name, formula in problem.terrain.items() if name == "manning"]
    within += [*_inflow_formulas(problem), *(crest for crest in problem.crests.values() if not crest.tables)]
    warnings += _between_nodes(problem, ladder, seeds, within, everywhere, problem.space)
    needs.everywhere = _levels(problem, ladder, within, everywhere)
    if ladder:  # a source may act in too few places for any trial to meet it
        needs.everywhere = np.maximum(
            needs.everywhere, [SOURCE_LEVEL * (name in _needs(within)) for name in problem.input_names]
        )
    if problem.parameters_enter_the_state:  # then a change of rule disturbs even a uniform pressure
        is_used = [name in _needs(list(problem.parameters.values())) for name in problem.input_names]
        needs.everywhere = np.maximum(needs.everywhere, PARAMETER_LEVEL * np.array(is_used))
    for formula in problem.own_variables.formulas.values():  # they cannot be tried without a solution
        is_used = [name in formula.needs for name in problem.input_names]
        needs.everywhere = np.maximum(needs.everywhere, VARIABLE_LEVEL * np.array(is_used, dtype=int))
    if ladder:
        needs.everywhere = np.minimum(needs.everywhere, ladder.tops)
    initial = list(problem.initial.formulas.values())
    if places := _rough_places(problem, initial, domain.cells):
        warnings += _between_nodes(
            problem, ladder, seeds, initial, places | {"t": np.zeros(TRIALS)}, problem.initial_space, needs.rough
        )
    for name, state in problem.boundary_states.items():
        sides, formulas = domain.boundaries[name], list(state.formulas.values())
        if not len(sides) or "rating" in state.formulas:  # that needs the flow
            continue
        points = side_geometry(domain.cells, sides, gauss_legendre(problem.side_points)[0])[0]
        watched[name] = points.reshape(-1, problem.dimension)
        _check_tables(formulas, watched[name], problem.space, end)
        timeline = _timeline(problem, formulas, watched[name], end)
        timelines.append(timeline)
        if not timeline.is_complete:
            warnings.append(f"{state.key} changes too often to be followed; the steps may miss some of it")
        box = _box_around(problem, domain.cells, sides)
        times = _with_peaks(formulas, box, end, _telling_times(timeline, end))
        warnings += _between_flux_points(problem, state.key, formulas, domain.cells, sides, times)
        places = _coordinates(_spread(points.reshape(-1, problem.dimension), TRIALS))
        times = _with_peaks(formulas, box, end, end * _shuffled_shares(1, seed=1)[0])
        warnings += _between_nodes(problem, ladder, seeds, formulas, places | {"t": times[-TRIALS:]}, problem.space)
        needs.boundaries[name] = _levels(problem, ladder, formulas, places | {"t": times[-TRIALS:]})
    findings = Findings(
        Timeline.joined(timelines),
        list(dict.fromkeys(warnings)),
        needs,
        watched,
        list(open_forces(problem, domain)),
        seeds,
    )
    if ladder:
        for levels in {tuple(np.maximum(needs.everywhere, own)) for own in (none, *needs.boundaries.values())}:
            on_floor = problem.with_space(ladder.space(capped(np.array([levels]))[0]))
            findings = replace(findings, timeline=findings.timeline_for(on_floor))
    return findings


def _within_elements(problem: Problem, cells: list[Cells], points: Array, end: float) -> tuple[Timeline, list[str]]:
    """The steps that the sources' formulas need, and what the solution points miss of them."""
    check_at_start(problem, points)
    formulas = _watched_formulas(problem, None)
    if not formulas:
        return Timeline(), []
    _check_tables(formulas, points, problem.space, end)
    timeline = _timeline(problem, formulas, points, end)
    warnings = (
        [] if timeline.is_complete else ["[source] changes too often to be followed; the steps may miss some of it"]
    )
    return timeline, warnings + list(missed_in_elements(problem, formulas, cells, _telling_times(timeline, end)))


def _anywhere(cells: list[Cells], end: float) -> dict[str, Array]:
    middles = np.vstack([group.coordinates.mean(axis=1) for group in cells])
    return _coordinates(_spread(middles, TRIALS)) | {"t": end * _shuffled_shares(1, seed=1)[0]}


def _levels(problem: Problem, ladder: Ladder | None, formulas: Sequence[Formula], places: dict[str, Array]) -> Array:
    settings = problem.case.stochastic
    if not ladder:
        return np.zeros(len(problem.input_names), dtype=int)
    varies = _needs(formulas) & {"x", "y", "t"}
    some = {name: values if varies else values[:16] for name, values in places.items()}
    return needed_levels(ladder, formulas, some, settings.tolerance)


def _spread(rows: Array, count: int) -> Array:
    return rows[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]


def _coordinates(points: Array) -> dict[str, Array]:
    return {name: np.broadcast_to(value, points.shape[:-1]) for name, value in coordinates(points).items()}


def _needs(formulas: Sequence[Formula]) -> set[str]:
    return set().union(*(formula.needs for formula in formulas))


def _check_tables(formulas: Sequence[Formula], points: Array, space: RandomSpace, end: float) -> None:
    """Refuse now a table that would run out before the end."""
    times = np.linspace(0, end, MOMENTS + 1)[:, None, None]
    for formula in (formula for formula in formulas if formula.tables):
        for batch in batches(len(points), len(times) * len(space.weights)):
            formula(coordinates(points[batch, None]) | space.flat_values | {"t": times[::-1]})


def _timeline(problem: Problem, formulas: Sequence[Formula], points: Array, end: float) -> Timeline:
    moving = [formula for formula in formulas if "t" in formula.needs]
    if not moving or end == 0:
        return Timeline()
    needs, inputs = _needs(moving), problem.space.values
    points = points if needs & {"x", "y"} else points[:1]
    names = [name for name in inputs if name in needs]
    nodes = np.unique([inputs[name].ravel() for name in names], axis=1).T if names else np.empty((1, 0))
    nodes = _spread(nodes, min(len(nodes), max(3, MOST_PLACES // len(points))))
    places = _coordinates(np.repeat(points, len(nodes), axis=0))
    return find_timeline(moving, places | dict(zip(names, np.tile(nodes.T, len(points)), strict=True)), end)


def _telling_times(timeline: Timeline, end: float) -> Array:
    """Some that are evenly spread, and some just after a jump or within a pulse."""
    even = end * (np.arange(MOMENTS) + 0.5) / MOMENTS
    return np.append(even, _spread(timeline.stops, min(len(timeline.stops), MOMENTS - 1))).clip(max=end)


def _box_around(problem: Problem, cells: list[Cells], sides: Array) -> dict[str, Bounds]:
    """The ranges of the coordinates along some sides, and those of the inputs."""
    nodes = side_geometry(cells, sides, np.linspace(-1, 1, cells[0].order + 1))[0]
    box = {name: spanned(values.ravel()) for name, values in _coordinates(nodes).items()}
    return box | {item.name: _range(item) for item in problem.space.inputs}


def _with_peaks(formulas: Sequence[Formula], box: dict[str, Bounds], end: float, times: Array) -> Array:
    moving = [formula for formula in formulas if "t" in formula.needs]
    return np.append(times, [peak for formula in moving for peak in peak_times(formula, box, end, times)])


def _shuffled_shares(rows: int, seed: int = 0) -> Array:
    """(rows, trials): each row is spread evenly from 0 to 1, in an order of its own."""
    shares = (np.arange(TRIALS) + 0.5) / TRIALS
    return np.random.default_rng(seed).permuted(np.tile(shares, (rows, 1)), axis=1)


def _between_flux_points(
    problem: Problem, key: str, formulas: Sequence[Formula], cells: list[Cells], sides: Array, times: Array
) -> Iterator[str]:
    formulas = [formula for formula in formulas if formula.needs & {"x", "y"}]
    if problem.dimension == 1 or not formulas:
        return
    order = cells[0].order
    nodes, normals = side_geometry(cells, sides, np.linspace(-1, 1, order + 1))
    terms = np.linalg.inv(np.vander(np.linspace(0, 1, order + 1))) @ (nodes - nodes[:, :1])
    lengths = np.tile(np.linalg.norm(normals, axis=-1).mean(axis=1), (len(times), 1))
    inputs = {name: _spread(values.ravel(), len(times)) for name, values in problem.space.values.items()}

    def arguments(owners: Array, shares: Array) -> dict[str, Value]:
        trial, side = np.divmod(owners, len(sides))
        points = nodes[side, :1] + shares ** np.arange(order, -1, -1) @ terms[side]
        return coordinates(points) | {name: values[trial, None] for name, values in (inputs | {"t": times}).items()}

    means, low, high = Quadrature(formulas, arguments, 1).integrals(lengths.size)
    along, weights = gauss_legendre(problem.side_points)
    shares = np.tile((along[:, None] + 1) / 2, (lengths.size, 1, 1))
    seen = evaluate(formulas, arguments(np.arange(lengths.size), shares), shares.shape[:2]) @ weights
    for formula, true, found, lowest, highest in zip(formulas, means, seen, low, high, strict=True):
        missed = np.abs(((found - true).reshape(lengths.shape) * lengths).sum(axis=1)).sum()
        whole = feature_size(true @ lengths.ravel(), lowest.min(), highest.max(), lengths.sum())
        if missed > ALLOWED_MISS * whole + 1e-9 * np.abs(true) @ lengths.ravel():
            yield (
                f"{formula.key} varies between the points of {key}, which misjudge it by "
                f"{_percentage(missed, whole)}; refine the mesh there, or put a vertex at each jump"
            )


def _percentage(part: float, whole: Value) -> str:
    return f"{part / whole:.0%}" if part < whole else "100% or more"


def _rough_places(problem: Problem, formulas: Sequence[Formula], cells: list[Cells]) -> dict[str, Array]:
    """Points spread over the elements in which a formula may be rough in the inputs; none if there is no such."""
    ranges = {item.name: _range(item) for item in problem.space.inputs}
    formulas = [formula for formula in formulas if formula.needs & ranges.keys()]
    found = []
    for group in cells if formulas else ():
        is_rough = np.zeros(len(group), dtype=bool)
        for batch in batches(len(group), 8):
            box = {name: spanned(values) for name, values in _coordinates(group.coordinates[batch]).items()}
            is_rough[batch] = (survey(formulas, box | ranges | {"t": 0.0}, len(box["x"].low))[1] > 1).any(axis=0)
        if is_rough.any():
            chosen = group[_spread(np.flatnonzero(is_rough), min(is_rough.sum(), TRIALS))]
            lattice = group.shape.lattice_points(round((TRIALS / len(chosen)) ** (1 / problem.dimension)) + 1)
            centres = lattice[group.shape.subcells(len(np.unique(lattice[:, 0])) - 1)].mean(axis=1)
            found.append(chosen.at(centres).reshape(-1, problem.dimension))
    return _coordinates(_spread(np.vstack(found), TRIALS)) if found else {}


def _range(item: RandomInput) -> Bounds:
    return spanned(item.distribution.quantile(np.array([TAIL, 1 - TAIL])))


def _between_nodes(
    problem: Problem,
    ladder: Ladder | None,
    seeds: list[tuple[int, int]],
    formulas: Sequence[Formula],
    places: dict[str, Array],
    space: RandomSpace,
    levels: Array | None = None,
) -> Iterator[str]:
    """One input at a time, with the others spread over their values. Given levels are raised until they see all,
    and what a nested grid would overlook is added to the seeds."""
    is_nested = problem.case.stochastic.method in BY_TOLERANCE and not ladder
    ranges = {item.name: _range(item) for item in space.inputs}
    for formula in formulas:
        varied = [item for item in space.inputs if item.name in formula.needs]
        if not varied or survey([formula], places | ranges, TRIALS)[1].max() <= 1:
            continue
        shares = _shuffled_shares(len(varied))
        trials = places | {item.name: item.distribution.quantile(row) for item, row in zip(varied, shares, strict=True)}
        for item in varied if is_nested else ():
            yield from _hidden_from_grid(problem, item, formula, trials, seeds)
        for item in () if is_nested else varied:
            for candidate in _candidates(problem, ladder, item, space, levels):
                missed, whole = _missed_along(item, formula, trials, candidate)
                if missed <= (ALLOWED_MISS + 3 * space.sampling_error) * whole:
                    break
            else:
                yield (
                    f"{formula.key} varies between the nodes of random.{item.group}, which misjudge it by "
                    f"{_percentage(missed, whole)}; give that input more nodes, pieces or samples"
                )


def _hidden_from_grid(
    problem: Problem, item: RandomInput, formula: Formula, trials: dict[str, Array], seeds: list[tuple[int, int]]
) -> Iterator[str]:
    """A nested grid closes in on whatever its first nodes see. So it matters only if three and five miss the same."""
    axis, none = problem.input_names.index(item.name), np.empty((0, 1))
    item = problem.whole_inputs[axis]
    numbers = [[0, *Hierarchy(item.distribution).descendants(generations)] for generations in (2, 3)]
    grids = [NestedGrid([item], [(number,) for number in own], none, none) for own in numbers]
    (by_three, _), (missed, whole) = (_missed_along(item, formula, trials, grid) for grid in grids)
    if not (missed > ALLOWED_MISS * whole and abs(missed - by_three) < ALLOWED_MISS * missed):
        return
    if found := _overlooked_nodes(item, formula, trials, grids[1], missed):
        seeds += [(axis, number) for number in found]
        return
    yield (
        f"{formula.key} varies between the nodes of random.{item.group} or beyond them, so the run may never see "
        'that; narrow that input to where it matters, or use method = "quasi-monte-carlo" with many samples'
    )


def _overlooked_nodes(
    item: RandomInput, formula: Formula, trials: dict[str, Array], grid: NestedGrid, missed: float
) -> list[int]:
    """The coarsest node in each stretch where the formula is far from the grid's interpolant, if that is its miss."""
    hierarchy, count = grid.hierarchies[0], TRIALS if formula.needs & (trials.keys() - {item.name}) else 1
    numbers = np.array(sorted(hierarchy.descendants(SEED_GENERATIONS), key=lambda number: hierarchy[number].place))
    columns, fine = (
        {name: values[:count, None] for name, values in trials.items()},
        {item.name: hierarchy.values(numbers)},
    )
    on_grid, true = (
        evaluate([formula], columns | own, (count, len(own[item.name])))[0] for own in (grid.flat_values, fine)
    )
    misses = np.abs(true - grid.interpolate(on_grid, fine)).sum(axis=0)
    if misses @ np.gradient(item.distribution.cumulative(fine[item.name])) < missed / 2:
        return []
    is_far = misses > misses.max() / 2
    stretches = np.split(numbers[is_far], np.flatnonzero(np.diff(np.flatnonzero(is_far)) > 1) + 1)
    return [int(stretch.min()) for stretch in stretches] if len(stretches) <= MOST_SEEDS else []


def _candidates(
    problem: Problem, ladder: Ladder | None, item: RandomInput, space: RandomSpace, levels: Array | None
) -> Iterator[RandomSpace]:
    """The nodes that the run may use along one input."""
    if not ladder:
        yield space
        return
    axis = problem.input_names.index(item.name)
    top = ladder.tops[axis]
    for level in range(top if levels is None else min(levels[axis], top), top + 1):
        if levels is not None:
            levels[axis] = level
        yield ladder.space(level * (np.arange(len(ladder.inputs)) == axis))


def _missed_along(item: RandomInput, formula: Formula, trials: dict[str, Array], space: RandomSpace) -> Array:
    """The error of the formula's expected value, and the size of its variation. Both are sums over the trials."""
    count = TRIALS if formula.needs & (trials.keys() - {item.name}) else 1
    trials = {name: values[:count] for name, values in trials.items()}
    columns = {name: values[:, None] for name, values in trials.items()}

    def at(values: Array) -> Array:
        return evaluate([formula], columns | {item.name: values}, (count, len(values)))[0]

    if isinstance(item.distribution, Discrete):  # its quantile is a staircase, which no Gauss rule follows
        samples = at(item.distribution.quantile((np.arange(TRIALS) + 0.5) / TRIALS))
        true, low, high = samples.mean(axis=1), samples.min(axis=1), samples.max(axis=1)
    else:
        true, low, high = _integrated_along(item, formula, trials, count)
    nodes, places = np.unique(space.values[item.name], return_inverse=True)
    seen = at(nodes) @ np.bincount(places.ravel(), space.weights)
    whole = feature_size(true, low, high) + 1e-6 * np.abs(true)
    return np.array([abs((seen - true).sum()), whole.sum()])


def _integrated_along(
    item: RandomInput, formula: Formula, trials: dict[str, Array], count: int
) -> tuple[Array, Array, Array]:
    """The formula's expected value in each trial, and its lowest and its highest."""
    is_bounded = np.isfinite(item.distribution.support).all() and not isinstance(item.distribution, Cut)
    tail = LOWER_TAIL[:1] if is_bounded else LOWER_TAIL
    edges = np.concatenate([tail, 1 - tail[::-1]])
    widths = np.diff(edges)

    def arguments(owners: Array, shares: Array) -> dict[str, Value]:
        trial, panel = np.divmod(owners[:, None], len(widths))
        varied = item.distribution.quantile(edges[panel] + widths[panel] * shares[..., 0])
        return {name: values[trial] for name, values in trials.items()} | {item.name: varied}

    by_panel = Quadrature([formula], arguments, 1).integrals(count * len(widths))
    means, lows, highs = np.reshape(by_panel, (3, count, len(widths)))
    return means @ widths / widths.sum(), lows.min(axis=1), highs.max(axis=1)
