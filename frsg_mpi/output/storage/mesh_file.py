"""mesh.h5: the geometry that the solver used, and the sub-cells for ParaView."""

import json
from functools import cached_property
from pathlib import Path

import numpy as np

from frsg_mpi.errors import InputError
from frsg_mpi.mesh.boundaries import NamedSides
from frsg_mpi.mesh.elements.shapes import SHAPES
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.storage.collective import create_together
from frsg_mpi.output.storage.format import STAMP, DamagedFileError, open_stored, reading
from frsg_mpi.output.storage.skeleton import Skeleton
from frsg_mpi.output.storage.snapshot import checksum
from frsg_mpi.output.storage.view import View, in_three_dimensions
from frsg_mpi.parallel.rows import transfers
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.domain.domain import Outline


def write_mesh(path: Path, world: World, part: Part, view: View, outline: Outline) -> None:
    large = {
        f"cells/{cells.shape.name}": ((view.counts[cells.shape], *cells.coordinates.shape[1:]), "<f8")
        for cells in part.cells
    }
    large |= {"view/points": ((view.first_point(None), 3), "<f8"), "view/topology": ((view.first_entry(None),), "<i8")}
    attributes = STAMP | {"order": part.cells[0].order, "view_order": view.order, "fingerprint": outline.fingerprint}
    named = outline.boundaries
    attributes["boundaries"] = json.dumps({"names": list(named.sides), "aliases": named.aliases})
    small = {f"boundaries/{number}": sides.astype("<i8") for number, sides in enumerate(named.sides.values())}
    own = sum(checksum(cells.coordinates) for cells in part.cells)
    small["checksum"] = np.array([sum(world.gather_all(own)) % 2**64], dtype="<u8")
    with create_together(path, world, Skeleton(attributes, small, large)) as write:
        for cells, rows in zip(part.cells, part.rows, strict=True):
            shape, points = cells.shape, view.reference_points(cells.shape)
            for transfer in transfers(world, rows, view.counts[shape], 64 * len(points)):
                slab, start = (
                    Cells(shape, cells.order, transfer.to_slab(cells[transfer.owned].coordinates)),
                    transfer.slab.start,
                )
                write(f"cells/{shape.name}", start, slab.coordinates)
                write("view/points", view.first_point(shape, start), in_three_dimensions(slab.at(points)))
                write("view/topology", view.first_entry(shape, start), view.topology(shape, transfer.slab))


class StoredMesh:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, open_stored(path)
        with reading(path):
            self.fingerprint: str = self._file.attrs["fingerprint"]
            groups = self._file["cells"]
            counts = {shape: len(groups[name]) for name, shape in SHAPES.items() if name in groups}
            self.view = View(counts, int(self._file.attrs["view_order"]))

    @cached_property
    def cells(self) -> list[Cells]:
        with reading(self._path):
            order = int(self._file.attrs["order"])
            cells = [Cells(shape, order, self._file["cells"][shape.name][()]) for shape in self.view.counts]
            stored = self._file["checksum"][()].tolist() if "checksum" in self._file else None  # not in format 1
        if stored and stored != [sum(checksum(group.coordinates) for group in cells) % 2**64]:
            raise DamagedFileError(self._path)
        return cells

    @cached_property
    def boundaries(self) -> NamedSides:
        if "boundaries" not in self._file.attrs:
            raise InputError(
                f"{self._path} is of format 1, which has no boundaries; run the case again with --resume to add them"
            )
        with reading(self._path):
            record = json.loads(self._file.attrs["boundaries"])
            sides = {name: self._file[f"boundaries/{number}"][()] for number, name in enumerate(record["names"])}
        return NamedSides(sides, record["aliases"])
