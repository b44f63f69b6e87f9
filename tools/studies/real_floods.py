"""Three floods that were measured, and the start of one of them beside ANUGA.

The data are other people's. The folder that `--floods` names must hold copies of two repositories from GitHub:
GeoscienceAustralia/anuga_core (Monai and Merewether) and stoiver/anuga_malpasset.
"""

import json
import tempfile
import zipfile
from pathlib import Path
from statistics import median
from time import process_time

import numpy as np

import frsg_mpi
from frsg_mpi.problem.config.reading import overlay
from studies.flood_peer import ask_anuga
from studies.setups import solve
from studies.timing import stepper_for
from studies.tolerance import uniform

MONAI_GAUGES = {"5": [4.521, 1.196], "7": [4.521, 1.696], "9": [4.521, 2.196]}
MONAI_GULLY = np.stack(np.meshgrid(np.linspace(5, 5.3, 61), np.linspace(1.8, 2, 41)), axis=-1).reshape(-1, 2)

# The police's survey of the highest water: x, y and level, as the repository
# barbagroup/geoclaw-landspill-paper has them, after Biscarini et al. (2016).
POLICE_MARKS = np.array(
    [
        *([4913.1, 4244.0, 79.15], [5159.7, 4369.6, 87.2], [5790.6, 4177.7, 54.9], [5886.5, 4503.9, 64.7]),
        *([6763.0, 3429.6, 51.1], [6929.9, 3591.8, 43.75], [7326.0, 2948.7, 44.35], [7451.0, 3232.1, 38.6]),
        *([8735.9, 3264.6, 31.9], [8628.6, 3604.6, 40.75], [9761.1, 3480.3, 24.15], [9832.9, 2414.7, 24.9]),
        *([10957.2, 2651.9, 17.25], [11115.7, 3800.7, 20.7], [11689.0, 2592.3, 18.6], [11626.0, 3406.8, 17.25]),
        [12333.7, 2269.7, 14.0],
    ]
)
# The reservoir lies behind the dam's line, but for a side valley that this line also cuts off. Elsewhere is the sea.
HIGH_GROUND = 120.0
RESERVOIR = "where((y - 4143.41 < -5.444 * (x - 4701.18)) * (hypot(x - 4500, y - 5350) > 200), 100, 0)"


def _row(case, result, what, computed, measured):
    figures = {"computed": computed, "measured": measured, "seconds": result.summary["seconds"]["stepping"]}
    return {"case": case, "what": what, **figures}


def _listed(values):
    return ", ".join(f"{value:.2f}" for value in values)


def monai(data, cells):
    """A tank at a scale of 1:400, in which a tsunami runs up a gully."""
    folder = data / "anuga_core/validation_tests/experimental_data/okushiri"
    files = {"bed": "Benchmark_2_Bathymetry.asc", "wave": "Benchmark_2_input.txt"}
    case = {
        "data": {name: {"file": str(folder / file)} for name, file in files.items()},
        "mesh": {"box": {"x": [0, 5.488], "y": [0, 3.402], "cells": cells}},
        # The file gives its first point as a cell's corner, so it is read half a cell off.
        "equation": {"name": "shallow-water", "bottom": "bed(x + 0.007, y + 0.007)", "manning": 0.0025},
        "initial": {"surface": 0},
        "boundary": {"left": {"type": "outlet", "surface": "wave(t)"}, "default": "wall"},
        "time": {"end": 22.5},
        "output": {"peaks": ["surface", "height"]},
    }
    result, name = solve(case), f"Monai, {cells[0]} × {cells[1]}"
    record = np.loadtxt(folder / "output_ch5-7-9.txt", skiprows=1)
    peaks = 100 * result.mean("peak_surface", list(MONAI_GAUGES.values()))
    yield _row(name, result, "peaks at the gauges, cm", _listed(peaks), _listed(record[record[:, 0] < 22.5, 1:].max(0)))
    is_wet = result.mean("peak_height", MONAI_GULLY) > 1e-3
    run_up = 100 * result.mean("peak_surface", MONAI_GULLY[is_wet]).max()
    yield _row(name, result, "highest water in the gully, cm", _listed([run_up]), "")


def _write_polygons(path, files):
    rings = [np.loadtxt(file, delimiter=",").tolist() for file in files]
    shapes = [{"type": "Polygon", "coordinates": [[*ring, ring[0]]]} for ring in rings]
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return {"file": str(path)}


def merewether(data, scratch, size):
    """The Pasha Bulker storm of 2007 in a suburb of Newcastle, Australia."""
    folder = data / "anuga_core/validation_tests/case_studies/merewether"
    zipfile.ZipFile(folder / "topography1.zip").extractall(scratch)
    case = {
        "data": {
            "ground": {"file": str(scratch / "topography1.asc")},
            "houses": _write_polygons(scratch / "houses.geojson", sorted(folder.glob("houses/*.csv"))),
            "road": _write_polygons(scratch / "road.geojson", [folder / "Road/RoadPolygon.csv"]),
        },
        "mesh": {"box": {"x": [382250, 382571], "y": [6354265, 6354681], "cells": [321 // size, 416 // size]}},
        "equation": {
            "name": "shallow-water",
            "bottom": "ground(x, y) + 3 * houses(x, y)",
            "manning": "0.04 - 0.02 * road(x, y)",
        },
        "inflow": {"creek": {"point": [382265, 6354280], "flow": 19.7}},
        "initial": {"height": 0},
        "boundary": {"right": "outflow", "top": "outflow", "default": "wall"},
        "scheme": {"degree": 1},
        "time": {"end": 1000},
    }
    result = solve(case)
    marks = np.loadtxt(folder / "Observations/ObservationPoints.csv", delimiter=",", skiprows=1)
    marks = marks[marks[:, 2].argsort()]
    levels = result.mean("surface", marks[:, :2])
    yield _row(f"Merewether, {size} m", result, "levels at the marks, m", _listed(levels), _listed(marks[:, 4]))


def _malpasset_mesh(data, scratch):
    """ANUGA's own mesh file, written again as a .2dm."""
    lines = (data / "anuga_malpasset/malpasset_26000_merged.tsh").read_text().splitlines()
    count = int(lines[0].split()[0])
    nodes = np.loadtxt(lines[1 : 1 + count])[:, 1:]
    first = next(number for number, line in enumerate(lines) if "Triangulation Triangles" in line)
    triangles = np.loadtxt(lines[first + 1 : first + 1 + int(lines[first].split()[0])], dtype=int)[:, 1:4]
    cards = [f"E3T {number} {a} {b} {c} 1" for number, (a, b, c) in enumerate(triangles + 1, start=1)]
    cards += [f"ND {number} {x} {y} {z}" for number, (x, y, z) in enumerate(nodes, start=1)]
    (scratch / "malpasset.2dm").write_text("\n".join(["MESH2D", *cards, ""]))
    np.savez(scratch / "malpasset.npz", nodes=nodes, triangles=triangles)
    return str(scratch / "malpasset.2dm")


def malpasset_case(data, scratch):
    """The arch dam above Fréjus broke in 1959."""
    mesh = _malpasset_mesh(data, scratch)
    return {
        "data": {"bed": {"file": mesh}},
        "mesh": {"file": mesh},
        "equation": {"name": "shallow-water", "bottom": "bed(x, y)", "manning": 0.033},
        "initial": {"surface": RESERVOIR},
        "boundary": {"default": "wall"},
        "scheme": {"degree": 1},
        "time": {"end": 100},
    }


def malpasset(data, scratch):
    result = solve(overlay(malpasset_case(data, scratch), {"time": {"end": 2000}, "output": {"peaks": ["surface"]}}))
    name, levels = "Malpasset, its own mesh", result.mean("peak_surface", POLICE_MARKS[:, :2])
    yield _row(name, result, "highest levels at the marks, m", _listed(levels), _listed(POLICE_MARKS[:, 2]))
    miss = np.sqrt(np.mean((levels - POLICE_MARKS[:, 2]) ** 2))
    yield _row(name, result, "their root mean square miss, m", _listed([miss]), "")


def _malpasset_on_quads(data, scratch, width):
    """Its mesh's terrain as a grid, with high ground where that mesh ends."""
    from matplotlib.tri import LinearTriInterpolator, Triangulation

    case = malpasset_case(data, scratch)
    stored = np.load(scratch / "malpasset.npz")
    (x, y, z), spacing = stored["nodes"].T, width / 5
    low, cells = np.array([x.min(), y.min()]), np.ceil([np.ptp(x) / width, np.ptp(y) / width]).astype(int)
    grid = np.meshgrid(*(start + spacing * np.arange(5 * count + 1) for start, count in zip(low, cells, strict=True)))
    bed = LinearTriInterpolator(Triangulation(x, y, stored["triangles"]), z)(*grid).filled(HIGH_GROUND)
    heading = f"ncols {bed.shape[1]}\nnrows {len(bed)}\nxllcenter {low[0]}\nyllcenter {low[1]}\ncellsize {spacing}"
    np.savetxt(scratch / "bed.asc", bed[::-1], "%.2f", header=heading, comments="")
    box = {
        axis: [start, start + width * count]
        for axis, start, count in zip("xy", low.tolist(), cells.tolist(), strict=True)
    }
    return case | {
        "data": {"bed": {"file": str(scratch / "bed.asc")}},
        "mesh": {"box": box | {"cells": cells.tolist()}},
    }


def uncertain_flood(options, _):
    """Malpasset on quads of 100 m, with an uncertain roughness and level and no settings."""
    if not options.floods:
        print("Give --floods, a folder with the data.\n")
        return
    with tempfile.TemporaryDirectory() as folder:
        changes = {"time": {"end": 2000}, "output": {"peaks": ["height"]}}
        case = overlay(_malpasset_on_quads(options.floods.resolve(), Path(folder), 100), changes)
        solve(overlay(case, {"time": {"max_steps": 1}}))  # fills the cache of kernels
        started = process_time()
        solve(case)
        single = process_time() - started
        random = {"n": uniform(0.025, 0.04), "level": uniform(98, 102)}
        uncertain = {"equation": {"manning": "n"}, "initial": {"surface": RESERVOIR.replace(" 100, ", " level, ")}}
        case = overlay(case, uncertain | {"random": random})
        for settings in (["stochastic.max_nodes=21"], []):  # the first round, and then all that follow
            result = frsg_mpi.run(case, output=Path(folder, "out"), settings=settings, resume=True)
            yield {
                "nodes": result.summary["solved_nodes"],
                "estimate": result.summary["trust"]["estimated_error"],
                "one run, seconds": single,
                "so far, in such runs": (process_time() - started) / single - 1,
            }


def real_floods(options, _):
    if not options.floods:
        print("Give --floods, a folder with the data.\n")
        return
    data = options.floods.resolve()
    with tempfile.TemporaryDirectory() as folder:
        yield from monai(data, [56, 35])
        yield from monai(data, [112, 70])
        yield from merewether(data, Path(folder), 2)
        yield from malpasset(data, Path(folder))


def _our_seconds(case):
    stepper, end = stepper_for(case), case["time"]["end"]
    started = process_time()
    while stepper.clock.time < end:
        stepper.advance(end)
    return process_time() - started


def dam_break(options, _):
    """CPU seconds of stepping through the first 100 s of Malpasset."""
    if not (options.anuga and options.floods):
        print("Give --anuga and --floods.\n")
        return
    with tempfile.TemporaryDirectory() as folder:
        case = malpasset_case(options.floods.resolve(), Path(folder))
        arguments = "anuga_dam_break.py", Path(folder, "malpasset.npz")
        rounds = [(_our_seconds(case), ask_anuga(options.anuga, *arguments)["seconds"]) for _ in range(options.rounds)]
    ours, theirs = map(median, zip(*rounds, strict=True))
    yield {"frsg_mpi, degree 1": ours, "ANUGA, DE1": theirs, "ratio": median(b / a for a, b in rounds)}
