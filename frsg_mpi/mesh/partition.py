"""Which rank gets which element: by PETSc's DMPlex and its graph partitioner, or else along the Hilbert curve."""

from functools import cache
from itertools import chain, repeat
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.curve import curve_positions
from frsg_mpi.mesh.topology import ABSENT, OPEN, Topology
from frsg_mpi.parallel.world import World

GRAPH_PARTITIONERS = ("ptscotch", "parmetis")
MOST_ZONES, SMALLEST_PIECE = 16, 600  # elements of one rank in one zone: fewer would lie mostly at its cuts


@cache
def _petsc() -> Any:
    try:
        import petsc4py

        petsc4py.init(["frsg_mpi", "-no_signal_handler"])  # signals are the solver's, to write a checkpoint
        from petsc4py import PETSc
    except (ImportError, OSError):
        return None
    return PETSc


def partitioner_name() -> str:
    """Without a graph partitioner PETSc would cut by element number, and the curve does better than that."""
    petsc = _petsc()
    found = [name for name in GRAPH_PARTITIONERS if petsc and petsc.Sys.hasExternalPackage(name)]
    return f"dmplex-{found[0]}" if found else "hilbert"


def zone_count(elements: int, ranks: int) -> int:
    """For work that moves. Every rank gets its share of each zone, so it stays near its share of the whole."""
    return min(max(elements // (ranks * SMALLEST_PIECE), 1), MOST_ZONES)


def zones_of(topology: Topology, count: int) -> list[Array]:
    """Slices across the mesh's longest extent, along which waves mostly travel. Each in the order of the curve."""
    centres = topology.mesh.centres()
    positions, along = curve_positions(centres), centres[:, np.ptp(centres, axis=0).argmax()]
    slices = np.array_split(np.argsort(along, kind="stable"), count)
    return [own[np.argsort(positions[own])] for own in slices]


def partition(
    topology: Topology | None, world: World, weights: Array | None = None, work_moves: bool = False
) -> tuple[Array, str]:
    """Each element's rank, and how it was found. Collective; only the root has the topology and gets the ranks."""
    size = world.broadcast(topology.mesh.size if topology else None)
    if world.size == 1:
        return np.zeros(size, dtype=np.int64), "none"
    names = set(world.gather_all(partitioner_name()))
    name = names.pop() if len(names) == 1 and size >= world.size else "hilbert"
    count, owners = zone_count(size, world.size) if work_moves else 1, np.empty(size if topology else 0, dtype=np.int64)
    for number, zone in enumerate(_zones_to_share(topology, count, name)):
        if name == "hilbert":
            owners[zone] = along_curve(np.ones_like(zone) if weights is None else weights[zone], world.size)
        else:
            for rank, places in enumerate(world.gather(_distribute(topology, zone, world, name, weights))):
                owners[zone[places]] = rank
        owners[zone] = turned(owners[zone], number, count, world.size)
    return owners, name


def _zones_to_share(topology: Topology | None, count: int, partitioner: str) -> list[Array]:
    """A graph partitioner takes the elements of each in rising order, and has no use for the curve."""
    if topology is None:
        return [np.arange(0)] * count
    if partitioner == "hilbert":
        return zones_of(topology, count)
    return [np.sort(zone) for zone in zones_of(topology, count)] if count > 1 else [np.arange(topology.mesh.size)]


def turned(owners: Array, zone: int, zones: int, ranks: int) -> Array:
    """Or a rank would get the same end of every zone, and all of a wave that runs along them."""
    return (owners + zone * ranks // zones) % ranks


def along_curve(work: Array, ranks: int) -> Array:
    return (np.cumsum(work) - work) * ranks // max(work.sum(), 1)


def _weigh(plex: Any, weights: Array) -> None:
    """DMPlex weighs a cell by the unknowns that its local section has there. Their sum must fit its integers."""
    section = _petsc().Section().create(comm=plex.comm)
    section.setChart(*plex.getChart())
    for cell, weight in enumerate(np.ceil(weights / max(1.0, weights.sum() / 2**29)).astype(int).tolist()):
        section.setDof(cell, weight)
    section.setUp()
    plex.setSection(section)
    section.destroy()


def _set_cones(plex: Any, tables: list[Array], points: int) -> None:
    """petsc4py takes one point at a time."""
    plex.setChart(0, points)
    for point, size in enumerate(chain.from_iterable(repeat(table.shape[1], len(table)) for table in tables)):
        plex.setConeSize(point, size)
    plex.setUp()
    for point, cone in enumerate(chain.from_iterable(tables)):
        plex.setCone(point, cone)


def _distribute(topology: Topology | None, zone: Array, world: World, name: str, weights: Array | None) -> Array:
    """The places in the zone of the elements that DMPlex moves to this rank."""
    plex = _petsc().DMPlex().create(comm=world.communicator)
    plex.setDimension(world.broadcast(topology.mesh.dimension if topology else None))
    _set_cones(plex, *(_cones(topology, zone) if topology else ([], 0)))
    plex.symmetrize()
    plex.stratify()
    if weights is not None:
        _weigh(plex, weights[zone])
    plex.getPartitioner().setType(name.removeprefix("dmplex-"))
    migration = plex.distribute(overlap=0)
    _, leaves, origins = migration.getGraph()
    originals = np.reshape(origins, (-1, 2))[np.argsort(leaves), 1]
    elements = originals[slice(*plex.getHeightStratum(0))]
    migration.destroy()
    plex.destroy()
    return elements


def partners_within(topology: Topology, zone: Array) -> Array:
    """Of the sides of some elements in rising order, as if they were the whole mesh."""
    if len(zone) == topology.mesh.size:
        return topology.partners
    partners = topology.partners.reshape(-1, SIDES)[zone].ravel()
    places = np.searchsorted(zone, partners // SIDES)
    is_inside = zone[np.minimum(places, len(zone) - 1)] == partners // SIDES
    return np.where(is_inside, SIDES * places + partners % SIDES, np.minimum(partners, OPEN))


def _cones(topology: Topology, zone: Array) -> tuple[list[Array], int]:
    """Tables of the faces of each cell and then of the ends of each face, and the number of all points.

    Periodic partners share a face.
    """
    partners, size = partners_within(topology, zone), len(zone)
    sides = np.arange(len(partners))
    # A graph partitioner takes no loops and no double links, which a narrow periodic mesh has.
    links = np.flatnonzero(partners // SIDES > sides // SIDES)
    links = links[np.unique(links // SIDES * size + partners[links] // SIDES, return_index=True)[1]]
    leaders = sides.copy()
    leaders[partners[links]] = links
    is_face = (leaders == sides) & (partners != ABSENT)
    faces = np.flatnonzero(is_face)
    integer = _petsc().IntType
    by_cell = (size + _places(is_face)).astype(integer).take(leaders).reshape(size, SIDES)
    cones, start = list[Array](), 0
    for shape, nodes in topology.mesh.nodes.items():
        first, stop = np.searchsorted(zone, [start, start + len(nodes)])
        cones.append(np.ascontiguousarray(by_cell[first:stop, : shape.sides]))
        start += len(nodes)
    if topology.mesh.dimension == 1:
        return cones, size + len(faces)
    ends = topology.side_nodes.take(SIDES * zone[faces // SIDES] + faces % SIDES, axis=0).take([0, -1], axis=1)
    is_vertex = np.bincount(ends.ravel()) > 0
    cones.append((size + len(faces) + _places(is_vertex)).astype(integer).take(ends))
    return cones, size + len(faces) + int(is_vertex.sum())


def _places(is_kept: Array) -> Array:
    """The place of each item that is kept, among those."""
    return np.cumsum(is_kept) - 1
