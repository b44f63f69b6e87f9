"""The axes of a NetCDF variable. GDAL takes them for even, and the last for x, whatever the file says."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError

CANNOT = "{}; export it as a georeferenced GeoTIFF, as gdalwarp does"


class Axis(NamedTuple):
    name: str
    centres: Array
    unit: str
    is_y: bool

    def even_cells(self) -> tuple[float, float]:
        """The outer edge of the first cell, and the step. They are fitted where single precision rounds the centres."""
        numbers, centres = np.arange(len(self.centres)), self.centres.astype(float)
        if np.isfinite(centres).all() and centres[0] != centres[-1]:
            step, first, rounding = (centres[-1] - centres[0]) / numbers[-1], centres[0], 0.0
            if self.centres.dtype.type is np.float32:
                (step, first), rounding = np.polyfit(numbers, centres, 1), np.spacing(np.abs(self.centres).max())
            if np.abs(first + step * numbers - centres).max() <= 0.01 * abs(step) + rounding:
                return first - step / 2, step
        raise InputError(CANNOT.format(f"its cells are uneven along {self.name}"))


def read_axes(path: Path, variable: str) -> list[Axis]:
    """Those of its last two dimensions, in the order in which they are stored. Empty if it lacks them."""
    import h5py
    from scipy.io import netcdf_file

    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                stored = file.visititems(lambda name, item: item if name.split("/")[-1] == variable else None)
                scales = [dimension[0] for dimension in list(stored.dims)[-2:]]
                is_bare = any("not a netCDF variable" in str(scale.attrs.get("NAME")) for scale in scales)
                return [] if is_bare else [_axis(scale.name.split("/")[-1], scale[:], scale.attrs) for scale in scales]
        with netcdf_file(path) as file:
            found = {name: file.variables.get(name) for name in file.variables[variable].dimensions[-2:]}
            return [_axis(name, np.array(axis.data), vars(axis)) for name, axis in found.items() if axis is not None]
    except (AttributeError, OSError, LookupError, RuntimeError, TypeError, ValueError):
        raise InputError(CANNOT.format(f"the axes of {variable} cannot be read")) from None


def _axis(name: str, centres: Array, attributes: Any) -> Axis:
    def text(key: str) -> str:
        value = attributes.get(key, "")
        return value.decode("latin-1") if isinstance(value, bytes) else str(value)

    if "scale_factor" in attributes or "add_offset" in attributes:
        centres = centres * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    is_y = re.match(r"(?i)(projection_)?(y|lat|north)", text("axis") or text("standard_name") or name)
    return Axis(name, centres, text("units"), bool(is_y))
