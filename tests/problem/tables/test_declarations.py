"""A void, a scale, an axis or a unit that a file declares is honoured, pointed out, or refused by name."""

import gzip
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file
from support import changed
from test_data_tables import GRID, at, prepared, saved
from test_gis import (
    SOUTH,
    WEST,
    assert_is_the_plane,
    plane,
    rasterio,
    square,
    table_of,
    terrain,
    write_raster,
    write_shapes,
)

from frsg_mpi import InputError
from frsg_mpi.drivers.reporting.advice import doubtful_settings
from frsg_mpi.problem.tables.files import read_table

X, Y = WEST + 5 + 10 * np.arange(20), SOUTH + 5 + 10 * np.arange(10)


def warnings_of(case):
    return "\n".join(doubtful_settings(prepared(case).problem))


def write_classic(axes, values, unit):
    with netcdf_file("dem.nc", "w") as file:
        for name, centres in axes.items():
            file.createDimension(name, len(centres))
            axis = file.createVariable(name, centres.dtype, (name,))
            axis[:], axis.units, axis.axis = centres, unit, name.upper()
        file.createVariable("z", "d", tuple(axes))[:] = values


def write_hdf5(axes, values, unit):
    with h5py.File("dem.nc", "w") as file:
        file["z"] = values
        for dimension, (name, centres) in zip(file["z"].dims, axes.items(), strict=True):
            file[name] = centres
            file[name].attrs["units"] = np.bytes_(unit)
            file[name].make_scale(name)
            dimension.attach_scale(file[name])


@pytest.mark.parametrize("write", [write_classic, write_hdf5])
def test_the_axes_of_netcdf(write):
    for y in (Y, Y[::-1]):
        write({"y": y, "x": X}, plane(X, y[:, None]), "m")
        assert_is_the_plane(table_of(terrain("dem.nc")))
        write({"x": X, "y": y}, plane(X[:, None], y), "m")
        assert_is_the_plane(table_of(terrain("dem.nc")))
    write({"y": Y, "x": X}, plane(X, Y[:, None]), "US_survey_foot")
    assert "has lengths in feet" in warnings_of(terrain("dem.nc"))
    write({"y": Y, "x": X + 3 * (np.arange(20) == 7)}, plane(X, Y[:, None]), "m")
    with pytest.raises(InputError, match="its cells are uneven along x"):
        table_of(terrain("dem.nc"))


def test_axes_that_single_precision_has_rounded():
    x, y = WEST + 0.25 + 0.5 * np.arange(400), SOUTH + 0.25 + 0.5 * np.arange(200)
    write_classic({"y": y.astype("f"), "x": x.astype("f")}, plane(x, y[:, None]), "m")
    place = WEST + 77, SOUTH + 63
    assert at(table_of(terrain("dem.nc")), *place) == pytest.approx(plane(*place), abs=1e-4)


def test_axes_in_kilometres_of_a_system_in_metres():
    write_classic({"y": Y / 1000, "x": X / 1000}, plane(X, Y[:, None]), "km")
    with netcdf_file("dem.nc", "a") as file:
        file.createVariable("crs", "i", ()).crs_wkt = rasterio.CRS.from_epsg(32632).to_wkt()
        file.variables["z"].grid_mapping = "crs"
    assert_is_the_plane(table_of(terrain("dem.nc")))
    assert not warnings_of(terrain("dem.nc"))


@pytest.mark.parametrize("kind", ["float32", "int16", "uint16"])
def test_transparent_cells_are_voids(kind):
    alpha = np.full((10, 20), 255)
    alpha[4:6, 9:11] = 0
    write_raster(values=np.array([alpha // 5, alpha], kind), alpha="yes")
    np.testing.assert_array_equal(table_of(terrain()).arrays[2], np.where(alpha.T, 51, np.nan))


def test_a_grass_grid_has_voids_a_multiplier_and_oblong_cells():
    header = "north: 26\nsouth: 20\neast: 16\nwest: 10\nrows: 2\ncols: 3\ntype: int\nmultiplier: 0.5\n"
    for text in (header + "2 4 6\n8 11 *\n", header + "null: -1\n2 4 6\n8 11 -1\n"):
        x, y, values, _ = read_table(saved(text)).arrays
        assert (x.tolist(), y.tolist()) == ([11, 13, 15], [21.5, 24.5])
        np.testing.assert_array_equal(values, [[4, 1], [5.5, 2], [np.nan, 3]])


def test_the_scale_beside_an_ascii_grid():
    write_raster("dem.asc", (write_raster() - 90) / 0.01, driver="AAIGrid")
    band = '<PAMRasterBand band="1"><Offset>90</Offset><Scale>0.01</Scale></PAMRasterBand>'
    saved(f"<PAMDataset>{band}</PAMDataset>", "dem.asc.aux.xml")
    assert_is_the_plane(table_of(terrain("dem.asc")))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("US_survey_foot", 0.3048), ("Foot_US", 0.3048), ("ftUS", 0.3048), ("cm", 0.01), ("metre", None), ("m", None)],
)
def test_the_unit_of_a_band_or_a_column(unit, factor):
    write_raster()
    with rasterio.open("dem.tif", "r+") as raster:
        raster.units = (unit,)
    points = read_table(saved(f"x,y,z ({unit})\n0,0,1\n1,0,2\n0,1,3\n"))
    doubts = (f"has values in {unit}; for metres, multiply it by {factor} where it is used",) if factor else ()
    assert table_of(terrain()).doubts == points.doubts == doubts


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        (2263, "has lengths in feet"),
        (3395, "stretches lengths 1.35 times"),
        (4087, "stretches lengths 1.46"),
        (25832, ""),
    ],
)
def test_a_system_gets_the_same_warning_whichever_file_names_it(code, warning):
    write_raster(crs=f"EPSG:{code}"), write_shapes([([square(30, 30, 20)], 1)], code=code)
    nodes = "".join(f"ND {number} {x} {y} 0\n" for number, (x, y) in enumerate(square(20, 20, 50)[:4], start=1))
    saved(gzip.compress(f"MESH2D\nE4Q 1 1 2 3 4 1\n{nodes}".encode()), "m.2dm.gz")
    saved(rasterio.CRS.from_epsg(code).to_wkt(version="WKT1_ESRI"), "m.prj")
    case = changed(terrain(), data={"zones": "zones.geojson"}, initial={"u": "dem(x, y) + zones(x, y)"})
    lines = [line for line in warnings_of(case | {"mesh": {"file": "m.2dm.gz"}}).splitlines() if warning in line]
    assert [line.split()[0] for line in lines] == (["data.dem", "data.zones", "mesh.file"] if warning else [])


def test_feet_and_mercator_are_seen_without_the_libraries(monkeypatch):
    saved(GRID, "dem.asc"), saved('PROJCS["World",PROJECTION["Mercator"],UNIT["Foot_US",0.3048006]]', "dem.prj")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    warnings = warnings_of(changed(terrain("dem.asc"), mesh={"box": {"x": [10, 13], "y": [20, 24]}}))
    assert "has lengths in feet" in warnings and "stretches lengths" in warnings


def test_an_invalid_polygon_outside_the_mesh_is_passed_over():
    write_shapes([([np.array(square(9000, 30, 20))[[0, 2, 1, 3, 0]].tolist()], 1), ([square(30, 30, 20)], 2)])
    table = table_of(terrain("zones.geojson", column="n", outside=0))
    assert at(table, WEST + np.array([40, 60]), [SOUTH + 40] * 2).tolist() == [2, 0]


@pytest.mark.parametrize(
    "coordinates",
    [*("[" * depth + "1, 2" + "]" * depth for depth in (500, 5000))]
    + [f"[[[0, 0], [1, 0], [{number}, 1], [0, 0]]]" for number in ("9" * 400, "9" * 5000, "1e400", "NaN")],
    ids=len,
)
def test_absurd_coordinates_get_a_message(coordinates):
    Path("zones.geojson").write_text(f'{{"type": "Polygon", "coordinates": {coordinates}}}')
    with pytest.raises(InputError, match=r"zones\.geojson: (feature 1|it is not valid JSON)"):
        table_of(terrain("zones.geojson"))
