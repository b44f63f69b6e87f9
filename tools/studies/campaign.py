"""PyFR's campaign on the shock–vortex case: a run at each Gauss node of the Mach number, to a given error."""

from functools import cache

import numpy as np

from studies import cheapest, peer

LOWEST_MACH, HIGHEST_MACH = 1.06, 1.18
CONVERGED_NODES = 28
LONGEST_STEPS = {"tvd-rk3": 1.0, "rk4": 1.11, "rk45": 1.67}  # of PyFR's integrators, on the spectrum of degree 2


class Campaign:
    def __init__(self, pyfr, our_steps):
        """`our_steps` are those that ssprk3 takes."""
        self.pyfr, self.our_steps = pyfr, our_steps
        self.run = cache(self._run)
        for scheme in LONGEST_STEPS:
            pyfr.seconds("quad", 2, True, 1 / our_steps, 1, scheme=scheme)  # compiles
        self.scheme = min(LONGEST_STEPS, key=lambda scheme: self._sample(HIGHEST_MACH, scheme)[0])

    def _sample(self, mach, scheme=None):
        """Each takes the longest step that its own waves allow, with our margin."""
        scheme, speed = scheme or self.scheme, peer.fastest_waves(mach) / peer.fastest_waves(HIGHEST_MACH)
        steps = round(self.our_steps * speed / LONGEST_STEPS[scheme])
        seconds = self.pyfr.seconds("quad", 2, True, 1 / steps, steps, mach, writes=True, scheme=scheme)
        return seconds, self.pyfr.last_solution()

    def _run(self, nodes):
        """The wall time of all runs, and their statistics in the form of `tolerance.statistics`."""
        places, weights = np.polynomial.legendre.leggauss(nodes)
        machs = LOWEST_MACH + (HIGHEST_MACH - LOWEST_MACH) * (places + 1) / 2
        seconds, samples = zip(*map(self._sample, machs), strict=True)
        mean = np.average(samples, axis=0, weights=weights)
        variance = np.average((samples - mean) ** 2, axis=0, weights=weights)
        return sum(seconds), np.array([mean, np.sqrt(variance)])

    def error(self, nodes):
        """As the tolerance defines it, against PyFR's own converged campaign."""
        if nodes[0] >= CONVERGED_NODES:
            raise SystemExit(f"PyFR misses the error with fewer nodes than its reference's {CONVERGED_NODES}")
        subject = [self.pyfr.version, self.pyfr.rows, CONVERGED_NODES]
        converged = cheapest.remembered(subject, lambda: self.run(CONVERGED_NODES)[1])
        errors = np.abs(self.run(*nodes)[1] - converged).sum(axis=2)
        return float((errors / converged[1].sum(axis=1)).max())
