"""Arrays that are spread over the ranks, to and from a snapshot in the mesh file's order. Collective."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import RunError
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.collective import Write, create_together
from frsg_mpi.output.storage.files import write_error
from frsg_mpi.output.storage.format import STAMP, DamagedFileError
from frsg_mpi.output.storage.skeleton import Skeleton
from frsg_mpi.output.storage.snapshot import Header, Snapshot, checksum
from frsg_mpi.parallel.rows import Transfer, transfers
from frsg_mpi.parallel.world import World

NO_ROWS = np.arange(0)
LARGEST_SINGLE = 3e38


@dataclass(frozen=True)
class Share:
    """This rank's rows of one dataset. `read` and `write` take positions among them."""

    rows: Array  # their places in the dataset
    total: int
    read: Callable[[Array], Array]
    write: Callable[[Array, Array], None] = lambda positions, rows: None

    @property
    def row_shape(self) -> tuple[int, ...]:
        return self.read(NO_ROWS).shape[1:]

    def transfers(self, world: World) -> Iterator[Transfer]:
        return transfers(world, self.rows, self.total, 8 * int(np.prod(self.row_shape)))


@dataclass(frozen=True)
class FieldShare:
    """The fields on this rank's elements of one shape, worked out a few elements at a time."""

    rows: Array
    total: int
    points: int  # of the view, in each element
    working_bytes: int  # that `compute` needs for each element
    compute: Callable[[Array], dict[str, Array]]


@dataclass(frozen=True)
class Content:
    """All that a snapshot holds. A checkpoint has no fields."""

    header: Header
    clock: Clock
    small: Mapping[str, Array]  # the same on every rank
    shares: Mapping[str, Share]
    fields: Sequence[FieldShare] = ()


def write_state(path: Path, world: World, content: Content) -> None:
    def verify(partial: Path) -> None:
        """Some MPI libraries report success for a write that failed."""
        if world.size == 1:
            return
        try:
            for _ in _stored_slabs(partial, world, content.shares):
                pass
        except DamagedFileError:
            raise write_error(path, RunError("it reads back differently")) from None

    with create_together(path, world, _skeleton(content), verify) as write:
        own = sum(_write_share(write, world, name, share) for name, share in content.shares.items())
        _write_fields(write, world, content.fields)
        total = np.array([_total(world, own)], dtype=np.uint64)
        write("checksum", 0, total if world.is_root else total[:0])


def read_state(path: Path, world: World, shares: Mapping[str, Share]) -> None:
    """On any number of ranks."""
    for share, transfer, slab in _stored_slabs(path, world, shares):
        share.write(transfer.owned, transfer.from_slab(slab))


def read_unchecked(path: Path, world: World, shares: Mapping[str, Share]) -> None:
    """Some of a file's datasets, which `read_state` will check together with the others."""
    for share, transfer, slab in _stored_slabs(path, world, shares, is_whole=False):
        share.write(transfer.owned, transfer.from_slab(slab))


def _skeleton(content: Content) -> Skeleton:
    large: dict[str, tuple[tuple[int, ...], str]] = {"checksum": ((1,), "<u8")}
    for name, share in content.shares.items():
        large[name] = (share.total, *share.row_shape), "<f8"
    view_points = sum(share.total * share.points for share in content.fields)
    for name in content.fields[0].compute(NO_ROWS) if content.fields else ():
        large[f"fields/{name}"] = (view_points,), "<f4"
    header, clock = content.header, content.clock
    records = {"case": header.case, "equation": header.equation, "clock": clock.record()}
    texts = {name: json.dumps(record) for name, record in records.items()}
    attributes = STAMP | texts | {"time": clock.time, "mesh_fingerprint": header.mesh_fingerprint}
    return Skeleton(attributes, content.small, large)


def _total(world: World, own: int) -> int:
    return sum(world.gather_all(own)) % 2**64


def _write_share(write: Write, world: World, name: str, share: Share) -> int:
    """Returns the checksum of what this rank wrote."""
    own = 0
    for transfer in share.transfers(world):
        slab = transfer.to_slab(share.read(transfer.owned))
        write(name, transfer.slab.start, slab)
        own += checksum(slab)
    return own


def _write_fields(write: Write, world: World, shares: Sequence[FieldShare]) -> None:
    first_point = 0
    for share in shares:
        for transfer in transfers(world, share.rows, share.total, share.working_bytes):
            start = first_point + transfer.slab.start * share.points
            for name, values in share.compute(transfer.owned).items():
                slab = transfer.to_slab(values.reshape(-1, share.points))
                write(f"fields/{name}", start, np.clip(slab.ravel(), -LARGEST_SINGLE, LARGEST_SINGLE))
        first_point += share.total * share.points


def _stored_slabs(
    path: Path, world: World, shares: Mapping[str, Share], is_whole: bool = True
) -> Iterator[tuple[Share, Transfer, Array]]:
    """This rank's slabs of a file, whose checksum is verified after the last."""
    own = 0
    with world.together():
        snapshot = Snapshot(path)
        (expected,) = snapshot.read("checksum").tolist()
    with snapshot.file:
        for name, share in shares.items():
            for transfer in share.transfers(world):
                with world.together():
                    slab = snapshot.read(name, transfer.slab)
                    if len(slab) != transfer.slab.stop - transfer.slab.start:
                        raise DamagedFileError(path)
                own += checksum(slab)
                yield share, transfer, slab
    if is_whole and _total(world, own) != expected:
        raise DamagedFileError(path)
