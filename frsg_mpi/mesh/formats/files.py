"""Opening a mesh file, whatever its format, compression and text encoding."""

import contextlib
import gzip
import io
import lzma
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats import abaqus, gmsh, medit, sms, su2, through_meshio, vtk_legacy, vtu
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents
from frsg_mpi.text import decode

COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {b"\x1f\x8b": gzip.decompress, b"\xfd7zXZ": lzma.decompress}
BINARY_HEADER = re.compile(rb"\$MeshFormat\s+\S+ 1 |\nBINARY\s|\A\(\d")  # of Gmsh, VTK and Fluent

READERS: dict[str, Callable[[Path], Contents]] = {
    ".msh": gmsh.read,
    ".su2": su2.read,
    ".inp": abaqus.read,
    ".mesh": medit.read_text,
    ".meshb": medit.read_binary,
    ".vtk": vtk_legacy.read,
    ".vtu": vtu.read,
    ".xdmf": through_meshio.read_xdmf,
    ".xmf": through_meshio.read_xdmf,
    ".2dm": sms.read,
    **dict.fromkeys(through_meshio.FORMATS, through_meshio.read),
}
SHARED_SUFFIXES = {".dat": r"(?im)^\s*ZONE\b[^$]*?\b(E|ELEMENTS)\s*=", ".inp": r"(?im)^\s*\*Node"}
PLAIN_TEXT = (".msh", ".su2", ".inp", ".mesh", ".vtk", ".2dm", ".obj", ".off", ".dat", ".tec")


def _plain_name(path: Path) -> Path:
    return Path(re.sub(r"\.(gz|xz)$", "", path.name.lower()))


def is_mesh_file(path: Path) -> bool:
    """Columns of numbers have some of these suffixes too, so there the start of the file decides."""
    suffix = _plain_name(path).suffix
    if suffix not in SHARED_SUFFIXES:
        return suffix in READERS
    with contextlib.suppress(OSError), path.open("rb") as file:
        return bool(re.search(SHARED_SUFFIXES[suffix], decode(file.read(2**16))))
    return False


def read_contents(path: Path) -> Contents:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read the mesh file ({error.strerror}); its path is relative to the case file"
        ) from None
    suffix = _plain_name(path).suffix
    if suffix not in READERS:
        cure = "run gmsh -2 on this script first" if suffix == ".geo" else f"use one of {', '.join(READERS)}"
        raise InputError(f"unknown mesh format '{suffix}'; {cure}")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            copy = _clean_copy(path, data, folder / _plain_name(path))
            with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                contents = READERS[suffix](copy)
        except InputError:
            raise
        except Exception as error:  # parsers of damaged files fail in every way there is
            detail = str(error).replace(folder, str(path.parent)).strip().split("\n")[0][:200]
            raise InputError(
                CUT_OFF.format(f"reading it as {suffix} failed: {detail or 'unexpected content'}")
            ) from None
    return contents


def _clean_copy(path: Path, data: bytes, copy: Path) -> Path:
    """The readers need a real file, uncompressed and in UTF-8."""
    data = next((expand(data) for magic, expand in COMPRESSIONS.items() if data.startswith(magic)), data)
    if copy.suffix in PLAIN_TEXT and not BINARY_HEADER.search(data[:1000]):
        lines = [line.strip(" \t") for line in decode(data).strip().split("\n")]
        data = "\n".join([*lines, ""]).encode()
    copy.write_bytes(data)
    if copy.suffix in (".xdmf", ".xmf"):
        text = data.decode("utf-8", "replace")
        place = str(path.resolve().parent).replace("&", "&amp;").replace("<", "&lt;")
        copy.write_text(re.sub(r'(Format="HDF"[^>]*>\s*)(?=[^/\s])', lambda tag: f"{tag[1]}{place}/", text), "utf-8")
    return copy
