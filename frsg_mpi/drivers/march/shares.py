"""The solver's arrays as a snapshot takes them."""

from functools import partial
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.fields import Fields
from frsg_mpi.output.answers.patches import Solution
from frsg_mpi.output.storage.format import FURTHER_GROUPS, RULES, DamagedFileError
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.output.storage.spaces import space_arrays
from frsg_mpi.output.storage.state import FieldShare, Share, read_state, read_unchecked
from frsg_mpi.output.storage.view import View
from frsg_mpi.scheme.adaptive.balance import slot_rows
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.programs import Registers, Scheme
from frsg_mpi.stochastic.ladder import COUNTS, MOST_NODES, levels_of

GROUPS = {"moments": "state", "notes": "notes"}  # and what the solver calls them


def small_arrays(solution: Solution) -> dict[str, Array]:
    arrays = space_arrays(solution.problem.space)
    for cells in solution.cells:
        element = reference_element(cells.shape, solution.problem.case.scheme.degree)
        arrays[f"solution_points/{cells.shape.name}"] = element.points
    return arrays


def state_shares(scheme: Scheme, view: View) -> dict[str, Share]:
    if isinstance(scheme, AdaptiveScheme):
        return _rule_shares(scheme, view, COUNTS[scheme.levels].astype(float)) | _slot_shares(scheme, view)
    assert isinstance(scheme, Discretisation)
    shares = {}
    for blocks, rows in zip(scheme.blocks, scheme.part.rows, strict=True):
        shape = blocks.element.shape
        for group, register in _groups_of(blocks).items():
            access = partial(blocks.read, register), partial(blocks.write, register)
            shares[f"{group}/{shape.name}"] = Share(rows, view.counts[shape], *access)
    return shares


def _groups_of(blocks: Registers) -> dict[str, str]:
    return GROUPS | {name: name for name in FURTHER_GROUPS if name in blocks.stored}


def _rule_shares(scheme: AdaptiveScheme, view: View, counts: Array) -> dict[str, Share]:
    shares = {}
    for index, (cells, rows) in enumerate(zip(scheme.cells, scheme.part.rows, strict=True)):
        own = counts[scheme.slots.elements(index)]
        shares[f"{RULES}/{cells.shape.name}"] = Share(rows, view.counts[cells.shape], own.__getitem__, own.__setitem__)
    return shares


def _slot_shares(scheme: AdaptiveScheme, view: View) -> dict[str, Share]:
    """A row for each slot, as if it were an element with one piece."""
    shares = {}
    for index, blocks in enumerate(scheme.blocks):
        rows, total = slot_rows(scheme, index, view.counts[blocks.cells.shape])
        for group, register in _groups_of(blocks).items():
            access = partial(blocks.read, register), partial(blocks.write, register)
            shares[f"{group}/{blocks.cells.shape.name}"] = Share(rows, total, *access)
    return shares


def read_into(scheme: Scheme, view: View, path: Path) -> None:
    if isinstance(scheme, AdaptiveScheme):
        counts = np.empty(scheme.levels.shape)
        read_unchecked(path, scheme.world, _rule_shares(scheme, view, counts))
        with scheme.world.together():
            if not (np.isin(counts, COUNTS).all() and (counts.prod(axis=1) <= MOST_NODES).all()):
                raise DamagedFileError(path)
        scheme.arrange(levels_of(counts))
    read_state(path, scheme.world, _shares_in_file(scheme, view, path))
    if isinstance(scheme, AdaptiveScheme):
        scheme.fill_spare_lanes()


def _shares_in_file(scheme: Scheme, view: View, path: Path) -> dict[str, Share]:
    """Monitors may change on resume, so either the file or the scheme may lack the fluxes."""
    own = state_shares(scheme, view)
    shares = {name: share for name, share in own.items() if not name.startswith("fluxes/")}
    for shape in scheme.world.on_root(lambda: list(Snapshot(path).file.get("fluxes", ()))):
        like = shares[f"moments/{shape}"]
        only_for_checksum = Share(like.rows, like.total, like.read)
        shares[f"fluxes/{shape}"] = own.get(f"fluxes/{shape}", only_for_checksum)
        scheme.has_stored_fluxes = True
    return shares


def field_shares(part: Part, fields: Fields) -> list[FieldShare]:
    view, shares = fields.view, []
    for index, (cells, rows) in enumerate(zip(part.cells, part.rows, strict=True)):
        points = len(view.reference_points(cells.shape))
        working_bytes = 8 * len(fields.names) * points
        shares.append(FieldShare(rows, view.counts[cells.shape], points, working_bytes, partial(fields, index)))
    return shares
