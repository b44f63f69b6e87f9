"""Rasters and polygons in, and maps out."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import netcdf_file
from support import PLAIN, UNIT, changed, command, write_case, write_mesh
from test_data_tables import at, prepared

import frsg_mpi
from frsg_mpi import InputError
from frsg_mpi.cli.main import main
from frsg_mpi.problem.tables.geojson import read_lines, read_zones

rasterio = pytest.importorskip("rasterio")
pytest.importorskip("shapely")

WEST, SOUTH = CORNER = np.array([500_000.0, 5_200_000.0])
UTM = "EPSG:32632"


def plane(x, y):
    return 100 + 0.02 * (x - WEST) + 0.01 * (y - SOUTH)


def write_raster(path="dem.tif", values=None, west=WEST, north=SOUTH + 100, cell=10, **options):
    """By default the plane, on 20 × 10 cells."""
    if values is None:
        values = plane(*np.meshgrid(WEST + 5 + 10 * np.arange(20), SOUTH + 95 - 10 * np.arange(10)))
    bands = values.reshape(-1, *values.shape[-2:])
    profile = {"crs": UTM, "transform": rasterio.Affine(cell, 0, west, 0, -cell, north), "dtype": bands.dtype}
    size = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2]}
    with rasterio.open(path, "w", **size, **(profile | options)) as file:
        file.write(bands)
    return values


def square(left, bottom, size):
    return (CORNER + np.array([left, bottom]) + size * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])).tolist()


def write_shapes(shapes, kind="Polygon", code=32632):
    features = [
        {"type": "Feature", "properties": {"n": value}, "geometry": {"type": kind, "coordinates": coordinates}}
        for coordinates, value in shapes
    ]
    system = {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}} if code else {}
    Path("zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features} | system))
    return Path("zones.geojson")


def terrain(file="dem.tif", x=(20, 180), y=(20, 80), **keys):
    return {
        "mesh": {"box": {"x": list(WEST + x), "y": list(SOUTH + y), "cells": [8, 3]}},
        "data": {"dem": {"file": file, **keys}},
        "equation": {"name": "advection"},
        "initial": {"u": "dem(x, y)"},
        "boundary": {"default": "outflow"},
        "time": {"end": 0},
        **PLAIN,
    }


def table_of(case):
    return prepared(case).problem.data.tables["dem"]


def assert_is_the_plane(table):
    x, y = WEST + np.array([20, 77, 180]), SOUTH + np.array([20, 63, 80])
    np.testing.assert_allclose(at(table, x, y), plane(x, y), rtol=1e-7)


@pytest.mark.parametrize(("name", "driver"), [("dem.tif", "GTiff"), ("dem.img", "HFA"), ("dem.asc", "AAIGrid")])
def test_a_raster_lies_where_its_file_says(name, driver):
    write_raster(name, driver=driver)
    assert_is_the_plane(table := table_of(terrain(name)))
    assert "32N" in table.system


def test_a_raster_from_the_south_in_scaled_whole_numbers_and_one_of_its_bands():
    codes = np.rint((write_raster()[::-1] - 90) / 0.05).astype("int16")
    write_raster(values=np.array([0 * codes, codes]), transform=rasterio.Affine(10, 0, WEST, 0, 10, SOUTH))
    with rasterio.open("dem.tif", "r+") as file:
        file.scales, file.offsets, file.descriptions = (1, 0.05), (0, 90), ("quality", "ground")
    for band in (2, "Ground"):
        assert_is_the_plane(table_of(terrain(column=band)))
    with pytest.raises(InputError, match="quality, ground; pick one with column"):
        table_of(terrain())


def test_heights_in_feet_are_pointed_out():
    write_raster()
    assert not table_of(terrain()).doubts
    with rasterio.open("dem.tif", "r+") as raster:
        raster.units = ("ft",)
    assert "multiply it by 0.3048" in table_of(terrain()).doubts[0]


def test_a_variable_of_a_netcdf_file():
    with netcdf_file("dem.nc", "w") as file:
        for name, start, count in (("x", WEST, 20), ("y", SOUTH, 10)):
            file.createDimension(name, count)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.standard_name = start + 5 + 10 * np.arange(count), f"projection_{name}_coordinate"
        file.createVariable("error", "d", ("y", "x"))[:] = 0
        file.createVariable("z", "d", ("y", "x"))[:] = write_raster()[::-1]
    assert_is_the_plane(table_of(terrain("dem.nc", column="z")))
    with pytest.raises(InputError, match=r"variables .*error.*name one with column"):
        table_of(terrain("dem.nc"))


def test_only_the_window_of_a_huge_raster_is_read():
    values, transform = write_raster(), rasterio.Affine(10, 0, WEST - 4e5, 0, -10, SOUTH + 100 + 3e5)
    size = {"width": 60_000, "height": 60_000, "count": 1, "dtype": "float64"}
    with rasterio.open("dem.tif", "w", transform=transform, tiled=True, sparse_ok=True, **size) as file:
        file.write(values, 1, window=((30_000, 30_010), (40_000, 40_020)))
    assert_is_the_plane(table := table_of(changed(terrain(), initial={"u": "0 +\nDEM (x,\ny)"})))
    assert table.arrays[2].shape == (20, 10)
    with pytest.raises(InputError, match="3,600,000,000 cells, and 100,000,000 is the limit"):
        table_of(changed(terrain(), initial={"u": "dem(x + 1, y)"}))


def test_a_mosaic_is_read_if_its_parts_are_local_files():
    write_raster()
    mosaic = (
        f'<VRTDataset rasterXSize="20" rasterYSize="10"><GeoTransform>{WEST},10,0,{SOUTH + 100},0,-10</GeoTransform>'
        '<VRTRasterBand dataType="Float64" band="1"><SimpleSource><SourceFilename relativeToVRT="1">dem.tif'
        "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    Path("dem.vrt").write_text(mosaic)
    assert_is_the_plane(table_of(terrain("dem.vrt")))
    Path("dem.vrt").write_text(mosaic.replace("dem.tif", "/vsizip/tiles.zip/dem.tif"))
    with pytest.raises(InputError, match="no local raster"):
        table_of(terrain("dem.vrt"))


@pytest.mark.parametrize(("name", "driver"), [("dem.tif", "GTiff"), ("dem.asc", "AAIGrid")])
def test_a_raster_may_fall_short_by_less_than_a_cell_but_has_no_holes(name, driver):
    values = np.full((10, 20), 7.0)
    values[:4, 0] = -1
    write_raster(name, values, nodata=-1, driver=driver)
    table = table_of(terrain(name, x=(-4, 200), y=(0, 100)))
    assert at(table, WEST - 4, SOUTH + 100) == 7
    assert "ends 4 short of the mesh" in table.account and "4 void cell(s) on its rim" in table.account
    with pytest.raises(InputError, match="outside the data"):
        frsg_mpi.run(terrain(name, x=(-15, 200)), quiet=True)
    values[2:6, 8:10] = -1
    write_raster(name, values, nodata=-1, driver=driver)
    with pytest.raises(InputError, match="is in a void"):
        frsg_mpi.run(terrain(name, y=(55, 75)), quiet=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crs": "EPSG:4326", "west": 9, "north": 47, "cell": 0.001}, r"degrees .*\(WGS 84\)"),
        ({"crs": None, "west": 9, "north": 47, "cell": 0.001}, "degrees .*it seems"),
        ({"west": WEST + 1e4}, "it covers x from 510000"),
        ({"transform": rasterio.Affine(10, 1, WEST, 1, -10, SOUTH)}, "north-up"),
    ],
)
def test_a_raster_in_other_coordinates_is_refused(options, message):
    write_raster(**options)
    with pytest.raises(InputError, match=rf"data\.dem: dem\.tif: .*{message}"):
        table_of(terrain())


def test_a_cut_off_raster_is_refused():
    write_raster()
    Path("dem.tif").write_bytes(Path("dem.tif").read_bytes()[:900])
    with pytest.raises(InputError, match="nor a whole raster"):
        table_of(terrain())


def test_files_share_one_coordinate_system_however_they_spell_it():
    write_raster("dem.asc", driver="AAIGrid")
    case = changed(terrain("dem.asc"), data={"zones": "zones.geojson"}, initial={"u": "dem(x, y) + zones(x, y)"})
    write_shapes([([square(30, 30, 20)], 1)])
    prepared(case)
    Path("dem.prj").write_text("Projection UTM\nZone 32\nDatum WGS84\nUnits METERS\nParameters\n")
    prepared(case)
    write_shapes([([square(30, 30, 20)], 1)], code=32633)
    with pytest.raises(InputError, match=r"data\.dem \(dem\.asc\) is in .*Zone 32.*zones\.geojson\) in EPSG:32633"):
        prepared(case)


def test_polygons_with_holes_and_overlaps_have_their_values_and_bounds():
    path = write_shapes([([square(0, 0, 40), square(10, 10, 10)], 2), ([square(30, 30, 20)], "5")])
    x, y = WEST + np.array([5, 15, 35, 60]), SOUTH + np.array([5, 15, 35, 60])
    assert list(at(read_zones(path, None, None, None), x, y)) == [1, 0, 1, 0]
    zones = read_zones(path, "n", 3, None)
    assert list(at(zones, x, y)) == [2, 3, 5, 3] and "overlap" in zones.account
    assert np.array(zones.bounds([x, y], [x + 4, y + 6])).T.tolist() == [
        [2, 2, 0],
        [2, 3, np.inf],
        [5, 5, 0],
        [3, 3, 0],
    ]


def test_a_polygon_smaller_than_an_element_is_integrated():
    write_shapes([([square(33, 27, 4)], 1)])
    assert frsg_mpi.run(terrain("zones.geojson"), quiet=True).integral("u") == pytest.approx(16, rel=0.02)


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        ([([square(30, 30, 20)], 1)], {}, "none of the file's polygons; give the value there with outside"),
        ([([square(30, 30, 20)], 1), ([square(60, 30, 9)], None)], {}, "feature 2: n is missing"),
        ([([np.array(square(30, 30, 20))[[0, 2, 1, 3, 0]].tolist()], 1)], {}, "feature 1: .*Self-intersection"),
        ([(square(30, 30, 20), 1)], {"kind": "LineString"}, "feature 1: it is a LineString"),
        ([(square(30, 30, 20), 1)], {}, "feature 1: its geometry cannot be read"),
        ([([[[9, 47], [9.1, 47], [9, 47.1], [9, 47]]], 1)], {"code": None}, "degrees"),
        ([([square(30, 30, 20)], 1)], {"code": 4258}, r"degrees .*\(EPSG:4258\)"),
        ([([square(900, 30, 20)], 1)], {}, "give both in the same coordinates"),
    ],
)
def test_bad_polygons_are_refused(shapes, options, message):
    write_shapes(shapes, **options)
    with pytest.raises(InputError, match=message):
        frsg_mpi.run(terrain("zones.geojson", column="n"), quiet=True)


def test_lines_come_one_by_one_and_without_their_heights():
    path = write_shapes([([[[0, 1, 9], [2, 3, 9]], [[4, 5, 9], [6, 7, 9], [8, 9, 9]]], 1)], "MultiLineString")
    assert [line.tolist() for line in read_lines(path)] == [[[0, 1], [2, 3]], [[4, 5], [6, 7], [8, 9]]]


def test_the_libraries_are_imported_only_for_their_files(monkeypatch):
    write_raster("dem.asc", driver="AAIGrid"), write_raster()
    script = "import sys, frsg_mpi.cli.main as c; sys.exit(c.main(sys.argv[1:]) or 'rasterio' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, "check", write_case(terrain("dem.asc"))], check=True)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"needs rasterio.*\[gis\]"):
        prepared(terrain())


def read_map(path):
    """The bands by their names, and the centres of the cells."""
    with rasterio.open(path) as file:
        assert file.crs.to_epsg() == 32632 and np.isnan(file.nodata)
        rows, columns = np.indices(file.shape).reshape(2, -1)
        bands = dict(zip(file.descriptions, file.read().reshape(file.count, -1), strict=True))
        return bands, np.column_stack(file.xy(rows, columns))


def test_a_map_agrees_with_the_result_and_lies_on_its_terrain():
    write_raster()
    mesh = write_mesh("m.msh", "mixed", (4, 3), lambda s, t: (WEST + 21.1 + 100 * s + 50 * t, SOUTH + 20 + 60 * t))
    random = {"random": {"z": UNIT}, "stochastic": {"method": "collocation", "nodes": 3}}
    result = frsg_mpi.run(changed(terrain(), random, mesh=mesh, initial={"u": "dem(x, y) + z"}), quiet=True)
    Path("dem.tif").unlink()
    assert main(["export", "case.out", "--cell", "4", "--exceedance", "102", "--quantile", "0.9"]) == 0
    bands, centres = read_map("case.out/map.tif")
    assert list(bands) == ["u_mean", "u_std", "u_quantile_0.9", "u_exceedance_102"]
    along = centres[:, 0] - WEST - 21.1 - 50 * (centres[:, 1] - SOUTH - 20) / 60
    is_inside = (along > 0) & (along < 100)
    assert is_inside.sum() == 375 and all((np.isnan(band) != is_inside).all() for band in bands.values())
    points = centres[is_inside]
    exact = [plane(*points.T), result.std("u", points), result.quantile("u", points, 0.9)]
    exact.append(result.exceedance("u", points, 102))
    np.testing.assert_allclose(np.array(list(bands.values()))[:, is_inside], exact, rtol=1e-9)
    for options in (["--cell", "1e-4"], ["--cell", "0"], ["--cell", "1e4"], ["--output", "no/map.tif"]):
        assert main(["export", "case.out", *options]) == 2
    assert [path.name for path in Path("case.out").glob("*map*")] == ["map.tif"]


def test_a_flood_level_has_no_data_on_dry_land():
    write_raster()
    water = {"equation": {"name": "shallow-water", "bottom": "dem(x, y)"}, "initial": {"surface": 102}}
    case = terrain() | water | {"scheme": {"degree": 1}, "boundary": {"default": "wall"}}
    frsg_mpi.run(changed(case, time={"end": 1}, output={"peaks": ["surface"]}), quiet=True)
    for variable in ("surface", "peak_surface"):
        assert main(["export", "case.out", "--variable", variable, "--output", "level.tif"]) == 0
        bands, centres = read_map("level.tif")
        level, ground = bands[f"{variable}_mean"], plane(*centres.T)
        assert np.isnan(level[ground > 102.6]).all()
        np.testing.assert_allclose(level[ground < 101.5], 102, atol=1e-3)


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
def test_ranks_share_the_tables_and_a_run_resumes_and_opens_without_them():
    write_raster(), write_shapes([([square(40, 20, 40)], 1)])
    case = changed(terrain(), data={"zones": "zones.geojson"}, variables={"cost": "zones(x, y) * dem(x, y)"})
    path = write_case(changed(case, initial={"u": "dem(x, y) + zones(x, y)"}))
    assert command(path, ranks=2)[0] == 0
    frsg_mpi.run(path, resume=True, quiet=True)
    Path("dem.tif").unlink(), Path("zones.geojson").unlink()
    points, result = CORNER + np.array([[50, 30], [150, 30]]), frsg_mpi.load("case.out")
    np.testing.assert_allclose(result.mean("u", points), [102.3, 103.3])
    np.testing.assert_allclose(result.mean("cost", points), [101.3, 0])
