"""What a mesh file holds, before any of it is checked."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError

CUT_OFF = "the file is cut off or damaged ({}); write or copy it again"
SOLID = "this is a 3D mesh: {}. Only lines, triangles and quads can be used; mesh a plane surface"
AMBIGUOUS = {("triangle", 15), ("triangle", 21), ("quad", 16), ("quad", 36)}  # complete, or of a higher order


@dataclass
class Contents:
    """Cells list their nodes as Gmsh does: corners, then along each side, then the interior."""

    points: Array
    cells: list[tuple[str, Array]] = field(default_factory=list)  # by shape: line, triangle, quad or solid
    edge_groups: dict[str, list[Array]] = field(default_factory=dict)  # the two ends of each edge
    node_groups: dict[str, list[Array]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # another name of a group, such as its number
    is_incomplete: bool = False  # cells have no interior nodes

    def tag(self, shape: str, nodes: Array, name: str) -> None:
        if shape == "line":
            self.edge_groups.setdefault(name, []).append(nodes[:, :2])
        elif shape == "vertex":
            self.node_groups.setdefault(name, []).append(nodes.ravel())

    def tag_by_number(self, shape: str, nodes: Array, numbers: Array) -> None:
        """Each cell has the number of its group, or 0."""
        for number in np.unique(numbers[numbers != 0]) if shape in ("line", "vertex") else ():
            self.tag(shape, nodes[numbers == number], str(int(number)))

    def name_groups(self, names: dict[tuple[int, int], str]) -> None:
        """Call numbered groups by their names, given by (dimension, number)."""
        for dimension, groups in enumerate((self.node_groups, self.edge_groups)):
            own = {str(number): name for (kind, number), name in names.items() if kind == dimension and name}
            aliases = _rename(groups, own)
            if dimension == 1 or not self.edge_groups:
                self.aliases |= aliases

    def detect_incomplete_cells(self) -> None:
        """For formats that do not say. The last node of a complete cell is interior, so nothing else uses it."""
        last = [nodes[:, -1] for shape, nodes in self.cells if (shape, nodes.shape[1]) in AMBIGUOUS]
        if last:
            used = np.concatenate([nodes.ravel() for _, nodes in self.cells])
            self.is_incomplete = bool(np.isin(used, np.concatenate(last)).sum() > sum(map(len, last)))


def _rename(groups: dict[str, list[Array]], names: dict[str, str]) -> dict[str, str]:
    """All at once, as a name may be another group's number. Returns the numbers that still mean their groups."""
    taken = set(names.values())
    displaced = {number: f"unnamed {number}" for number in groups if number in taken and number not in names}
    moved = {number: groups.pop(number) for number in names | displaced if number in groups}
    for number, members in moved.items():
        groups.setdefault((names | displaced)[number], []).extend(members)
    return {number: names[number] for number in moved if number not in taken}


def runs(*keys: Array) -> list[slice]:
    """The stretches in which no key changes."""
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    return [slice(*ends) for ends in pairwise([0, *changes, len(keys[0])])] if len(keys[0]) else []


def positions(labels: Array, wanted: Array, kind: str = "node") -> Array:
    """Where each wanted label stands among the labels."""
    if len(labels) and (np.diff(labels) == 1).all():  # as most files count, which needs no search
        found = (wanted - labels[0]).astype(np.int64, copy=False).clip(0, len(labels) - 1)
    else:
        order = np.argsort(labels)
        found = order[np.searchsorted(labels[order], wanted).clip(max=len(labels) - 1)]
    if (missing := labels[found] != wanted).any():
        raise InputError(CUT_OFF.format(f"{kind} {wanted[missing][0]} is used but not defined"))
    return found
