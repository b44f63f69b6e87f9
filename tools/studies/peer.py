"""PyFR on the shock–vortex case with our mesh, and on its own example of a cylinder."""

import configparser
import os
import subprocess
from time import perf_counter

import h5py
import numpy as np

from studies import meshes

GAMMA = 1.4
POINTS = {
    "solver-interfaces-line": {"flux-pts": "gauss-legendre"},
    "solver-elements-quad": {"soln-pts": "gauss-legendre"},
    "solver-elements-tri": {"soln-pts": "williams-shunn"},
}


def behind_shock(mach):
    density = (GAMMA + 1) * mach**2 / ((GAMMA - 1) * mach**2 + 2)
    pressure = (2 * GAMMA * mach**2 - GAMMA + 1) / (GAMMA + 1)
    return {"rho": density, "u": GAMMA**0.5 * mach * (1 - 1 / density), "v": 0.0, "p": pressure}


def fastest_waves(mach):
    """The sum of the wave speeds along x and y behind the shock, which sets the step."""
    state = behind_shock(mach)
    return state["u"] + 2 * (GAMMA * state["p"] / state["rho"]) ** 0.5


def _initial_state(mach):
    swirl = "(0.25*exp(0.204*(1 - (pow(x - 0.8, 2) + pow(y - 0.5, 2))/0.0025)))"
    temperature = f"(1 - {(GAMMA - 1) / (4 * 0.204 * GAMMA)}*pow({swirl}, 2))"
    vortex = {
        "rho": f"pow({temperature}, 2.5)",
        "u": f"{swirl}*(y - 0.5)/0.05",
        "v": f"-{swirl}*(x - 0.8)/0.05",
        "p": f"pow({temperature}, 3.5)",
    }
    ahead = "(0.5 + 0.5*tanh(1000*(x - 0.25)))"
    return {name: f"{value}*(1 - {ahead}) + {ahead}*({vortex[name]})" for name, value in behind_shock(mach).items()}


class Peer:
    def __init__(self, program, folder, rows=50):
        self.program, self.folder, self.rows = program, folder, rows
        self.version = self._call("--version").strip()

    def _call(self, *arguments):
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        done = subprocess.run([self.program, *map(str, arguments)], env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"PyFR failed:\n{done.stderr}")
        return done.stdout

    def _mesh(self, kind):
        path = self.folder / f"{kind}.pyfrm"
        if not path.exists():
            self._call("import", meshes.write(kind, path.with_suffix(".msh"), self.rows), path)
        return path

    def seconds(self, kind, degree, has_filter, step, steps, mach=1.12, writes=False, scheme="tvd-rk3"):
        """The wall time of one whole run."""
        settings = {
            "backend": {"precision": "double"},
            "constants": {"gamma": GAMMA},
            "solver": {
                "system": "euler",
                "order": degree,
                "shock-capturing": "entropy-filter" if has_filter else "none",
            },
            "solver-time-integrator": {"scheme": scheme, "controller": "none", "dt": step, "tend": step * steps},
            "solver-interfaces": {"riemann-solver": "hll"},
            **POINTS,
            "soln-plugin-nancheck": {"nsteps": steps},
            "soln-bcs-left": {"type": "char-riem-inv", **behind_shock(mach)},
            "soln-bcs-right": {"type": "char-riem-inv", **behind_shock(1.0)},
            "soln-bcs-bottom": {"type": "slp-adia-wall"},
            "soln-bcs-top": {"type": "slp-adia-wall"},
            "soln-ics": _initial_state(mach),
        }
        if writes:
            settings["soln-plugin-writer"] = {"dt-out": step * steps, "basedir": self.folder, "basename": "state-{n}"}
        return self._run(self._mesh(kind), settings)

    def cylinder_seconds(self, mesh, reynolds, scheme, step, steps):
        """The wall time of a whole run on its own example's mesh, at Mach 0.2 and degree 2."""
        stream = {"rho": 1, "u": 1, "v": 0, "p": 1 / (GAMMA * 0.2**2)}
        settings = {
            "backend": {"precision": "double"},
            "constants": {"gamma": GAMMA, "mu": 1 / reynolds, "Pr": 0.72},
            "solver": {"system": "navier-stokes", "order": 2},
            "solver-time-integrator": {"scheme": scheme, "controller": "none", "dt": step, "tend": step * steps},
            "solver-interfaces": {"riemann-solver": "hllc", "ldg-beta": 0.5, "ldg-tau": 0.1},
            **POINTS,
            "soln-plugin-nancheck": {"nsteps": steps},
            "soln-bcs-wall": {"type": "no-slp-adia-wall"},
            **{f"soln-bcs-{name}": {"type": "char-riem-inv", **stream} for name in ("inlet", "outlet")},
            "soln-ics": stream | {"v": "0.3*exp(-pow(x - 1.5, 2) - pow(y, 2))"},
        }
        if not (path := self.folder / "cylinder.pyfrm").exists():
            self._call("import", mesh, path)
        return self._run(path, settings)

    def _run(self, mesh, tables):
        settings = configparser.ConfigParser()
        settings.optionxform = str
        settings.read_dict(tables)
        with (path := self.folder / "case.ini").open("w") as file:
            settings.write(file)
        started = perf_counter()
        self._call("run", "-b", "openmp", mesh, path)
        return perf_counter() - started

    def last_solution(self):
        """(conserved variables, solution points) on quads of degree 2, each times its point's weight."""
        with h5py.File(self.folder / "state-1.pyfrs") as file:
            stored = file["soln/p2-quad"]
            weights = np.where(np.abs(stored.attrs["pts"]) < 0.1, 8 / 9, 5 / 9).prod(axis=1)
            return np.moveaxis(stored[()] * weights, 1, 0).reshape(4, -1)

    def cost(self, kind, degree, has_filter, step, steps):
        """Nanoseconds for each right-hand side and solution point, from a long run less a short one."""
        short = min(self.seconds(kind, degree, has_filter, step, 5) for _ in range(2))  # the first compiles
        points = 2 * self.rows**2 * (degree + 1) * (degree + 1 if meshes.KINDS[kind].name == "quad" else degree + 2)
        return 1e9 * (self.seconds(kind, degree, has_filter, step, 5 + steps) - short) / (3 * steps * points)
