"""Where a run's error is, as `verify` found it: a value in each element, for ParaView and for `plot`."""

from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.output.results.export import view_points, write_view
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.format import ERROR_FIELDS


def write_error_maps(run: StoredRun, maps: dict[str, Array], path: Path) -> None:
    view = run.mesh.view
    points_each = np.concatenate([np.full(len(cells), len(view.reference_points(cells.shape))) for cells in run.cells])
    write_view(run, path, {name: np.repeat(values, points_each).astype(np.float32) for name, values in maps.items()})


def read_error_maps(run: StoredRun) -> tuple[Array, dict[str, Array]]:
    """The view's points, and the fields on them."""
    import meshio

    if not (run.directory / ERROR_FIELDS).exists():
        raise InputError(f"--error: {run.directory} has no {ERROR_FIELDS}; frsg-mpi verify writes it")
    return view_points(run), meshio.vtu.read(str(run.directory / ERROR_FIELDS)).point_data
