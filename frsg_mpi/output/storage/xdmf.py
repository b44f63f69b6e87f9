"""The time series that ParaView opens."""

from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from frsg_mpi.output.storage.format import MESH
from frsg_mpi.output.storage.ownership import write_text
from frsg_mpi.output.storage.view import View

OPENING = '<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0"><Domain>\n'
SERIES = '<Grid Name="solution" GridType="Collection" CollectionType="Temporal">\n'


def _address(file: str, dataset: str) -> str:
    """ParaView's Xdmf2 reader trims non-ASCII bytes from the end like blanks. HDF5 ignores a slash after them."""
    ending = "" if dataset[-1].isascii() else "/"
    return escape(f"{file}:/{dataset}{ending}")


def _data(file: str, dataset: str, dimensions: object, kind: str, precision: int) -> str:
    return (
        f'<DataItem Dimensions="{dimensions}" NumberType="{kind}" Precision="{precision}" Format="HDF">'
        f"{_address(file, dataset)}</DataItem>"
    )


def grid(view: View, file: str, time: float, fields: list[str]) -> str:
    points = view.first_point(None)
    topology = _data(MESH, "view/topology", view.first_entry(None), "Int", 8)
    lines = [
        '<Grid Name="snapshot" GridType="Uniform">',
        f'<Time Value="{time!r}"/>',
        f'<Topology TopologyType="Mixed" NumberOfElements="{view.cells}">{topology}</Topology>',
        f'<Geometry GeometryType="XYZ">{_data(MESH, "view/points", f"{points} 3", "Float", 8)}</Geometry>',
        *(
            f'<Attribute Name={quoteattr(name)} AttributeType="Scalar" Center="Node">'
            f"{_data(file, f'fields/{name}', points, 'Float', 4)}</Attribute>"
            for name in fields
        ),
    ]
    return "\n  ".join(lines) + "\n</Grid>\n"


def write_index(path: Path, grids: list[str]) -> None:
    write_text(path, OPENING + SERIES + "".join(grids) + "</Grid>\n</Domain></Xdmf>\n")
