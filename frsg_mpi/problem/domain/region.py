"""The region of `mesh.refine`. It is needed before the rest of the case, whose random fields depend on the mesh."""

from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, simplified
from frsg_mpi.mesh.geometry import cells_of
from frsg_mpi.mesh.refinement.levels import Region
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.expressions.parser import TOKEN
from frsg_mpi.problem.inputs.data import CaseData
from frsg_mpi.problem.inputs.data_files import footprint_of, read_tables
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.problem.scope import Formula, Scope
from frsg_mpi.problem.states import coordinates

KEY = "mesh.refine.where"


def find_region(case: Case, folder: Path, topology: Topology) -> Region | None:
    """`topology` is that of the mesh as given."""
    settings, mesh = case.mesh.refine, topology.mesh
    if settings is None or settings.where is None:
        return None
    formula = _formula(case, settings.where, folder, topology)

    def holds(points: Array) -> Array:
        truth = np.nan_to_num(formula(coordinates(points))) != 0
        return np.broadcast_to(truth, points.shape[:-1])

    region = Region(holds, settings.region_levels)
    if not any(region.samples(cells).any() for cells in cells_of(mesh)):
        raise InputError(
            f'{KEY}: "{settings.where}" holds in no cell. It is tried just inside the corners, the middles of the '
            "sides and the centre of each; move or widen the region so that it covers one of those"
        )
    return region


def _formula(case: Case, source: str, folder: Path, topology: Topology) -> Formula:
    """With only the definitions and tables that it needs."""
    names = _names_needed(case, source)
    for name in sorted(names.intersection(["t", *case.random])):
        raise InputError(f"{KEY}: one mesh serves all times and inputs, so this cannot depend on {name}; take that out")
    called = set(map(simplified, names))
    tables = {name: item for name, item in case.data.items() if simplified(name) in called}
    certain = case.model_copy(update={"random": {}, "data": tables})
    data = CaseData(read_tables(certain, folder, footprint_of(case, topology)) if tables else {})
    defined = {name: item for name, item in case.define.items() if name in names}
    return Scope(Uncertainty(certain, data), {}, defined, data.lookups(certain)).formula(KEY, source)


def _names_needed(case: Case, source: str) -> set[str]:
    names = _names_in(source)
    for name, definition in reversed(case.define.items()):
        if name in names:
            names |= _names_in(str(definition))
    return names


def _names_in(source: str) -> set[str]:
    return {token["name"] for token in TOKEN.finditer(source) if token["name"]}
