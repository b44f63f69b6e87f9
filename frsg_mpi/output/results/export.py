"""Statistics of a stored run as a VTU file for ParaView, or along a line or a boundary as CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.locate import Places
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.answers.fields import Fields
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.history import csv_line
from frsg_mpi.output.storage.view import in_three_dimensions
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.config.schema import Statistic
from frsg_mpi.stochastic.between import BAND


def view_points(run: StoredRun) -> Array:
    view = run.mesh.view
    return np.vstack([in_three_dimensions(cells.at(view.reference_points(cells.shape))) for cells in run.cells])


def view_fields(run: StoredRun, asked: Sequence[Statistic] = (), further: Sequence[str] = ()) -> dict[str, Array]:
    """Every field, on the view's points."""
    fields = Fields(run, run.mesh.view, run.snapshot.clock, asked, further)
    parts = [fields(shape, np.arange(len(cells))) for shape, cells in enumerate(run.cells)]
    return {name: np.concatenate([part[name].ravel() for part in parts]) for name in fields.names}


def write_view(run: StoredRun, path: Path, fields: dict[str, Array]) -> None:
    import meshio

    view = run.mesh.view
    cells = [(shape.name, view.connectivity(shape, slice(0, count))) for shape, count in view.counts.items()]
    meshio.vtu.write(str(path), meshio.Mesh(view_points(run), cells, point_data=fields))


def export_fields(run: StoredRun, path: Path, variables: list[str], asked: Sequence[Statistic]) -> None:
    write_view(run, path, view_fields(run, asked, variables))


def statistics_of(ensemble: Ensemble, variables: list[str], asked: Sequence[Statistic]) -> dict[str, Array]:
    answers = ensemble.describe(variables)
    for statistic in asked:
        answers |= ensemble.answer(statistic)
    return answers


def tabulate(run: StoredRun, places: Places, variables: list[str], asked: Sequence[Statistic]) -> dict[str, Array]:
    rows = run.ask(places, lambda ensemble: np.array(list(statistics_of(ensemble, variables, asked).values())))
    return dict(zip(statistics_of(Ensemble.empty(run.problem), variables, asked), rows, strict=True))


def band_of(run: StoredRun, variable: str, asked: Sequence[Statistic]) -> list[Statistic]:
    """What is asked for, with the usual band unless that has quantiles of its own."""
    has_own = any(item.quantile is not None for item in asked)
    wanted = BAND if run.problem.space.inputs and not has_own else ()
    return [*(Statistic(variable=variable, quantile=probability) for probability in wanted), *asked]


def export_line(run: StoredRun, path: Path, points: Array, variables: list[str], asked: Sequence[Statistic]) -> None:
    """Cells stay empty where the line is outside the mesh."""
    places = run.locate(points)
    if (places.groups < 0).all():
        raise InputError("--line: the whole line is outside the mesh; check its ends")
    _write(path, dict(zip(AXES, points.T, strict=False)) | tabulate(run, places, variables, asked))


def export_boundary(
    run: StoredRun, path: Path, boundary: str, variables: list[str], asked: Sequence[Statistic]
) -> None:
    walk = run.walk_along(boundary)
    places = dict(zip(AXES, walk.points.T, strict=False)) | {"distance": walk.distances}
    others = [statistic for name in variables[1:] for statistic in band_of(run, name, ())]
    columns = places | tabulate(run, walk.places, variables, [*band_of(run, variables[0], asked), *others])
    if run.problem.displacements:
        moved = run.mean_moved_points(walk.places)
        columns |= {f"moved_{axis}_mean": values for axis, values in zip(AXES, moved.T, strict=False)}
    _write(path, columns)


def _write(path: Path, columns: dict[str, Array]) -> None:
    table = np.column_stack(list(columns.values())).tolist()
    rows = (csv_line(["" if np.isnan(value) else value for value in row]) for row in table)
    path.write_text(csv_line(list(columns)) + "".join(rows), encoding="utf-8")
