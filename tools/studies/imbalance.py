"""A model of an adaptive run on many ranks: a measured run's nodes, dealt by the balancer's rule on a larger mesh."""

from math import ceil, log2
from time import perf_counter

import numpy as np

from frsg_mpi.mesh.box import box
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.partition import zone_count
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.scheme.adaptive import balance
from studies import tolerance
from studies.projection import STAGES, partition
from studies.timing import stepper_for, take_step

FRAMES = 40
RECORD_BYTES = 96  # of one node of a face


def _places(centres, rows):
    """In a grid of 2 rows × rows cells."""
    return tuple((centres * rows).astype(int).T)


def measured_run(rows):
    """The nodes of each cell of the shock–vortex case at even times; the steps; and the seconds of one node's step."""
    stepper, frames, seconds = stepper_for(tolerance.shock_vortex(1, rows).case), [], 0.0
    scheme, clock = stepper.scheme, stepper.clock
    places = _places(scheme.cells[0].at(np.zeros((1, 2)))[:, 0], rows)
    for frame in range(1, FRAMES + 1):
        started = perf_counter()
        while clock.time < frame / FRAMES:
            take_step(stepper, 1.0)
        seconds += perf_counter() - started
        frames.append(np.empty((2 * rows, rows), dtype=np.int64))
        frames[-1][places] = scheme.slots.counts
    return frames, clock.steps, seconds / (stepper.state.node_steps * scheme.total_elements)


class _Ranks:
    def __init__(self, topology, ranks, nodes):
        self.ranks, zones = ranks, zone_count(len(nodes), ranks)
        self.owners, self.partitioner = partition(topology, ranks, nodes + balance.ELEMENT_WEIGHT, zones)
        sides = np.flatnonzero(topology.partners >= 0)
        near, far = self.owners[sides // SIDES], self.owners[topology.partners[sides] // SIDES]
        self.at_cuts = sides[near != far] // SIDES
        self.neighbours = np.bincount(np.unique((near * ranks + far)[near != far]) // ranks, minlength=ranks)
        self.unavoidable = self.excess(nodes)

    def work(self, nodes):
        return np.bincount(self.owners, nodes, self.ranks)

    def excess(self, nodes):
        return self.work(nodes).max() - nodes.sum() / self.ranks

    def message_seconds(self, nodes, latency, bandwidth):
        records = np.bincount(self.owners[self.at_cuts], nodes[self.at_cuts], self.ranks)
        return STAGES * (self.neighbours * latency + records * RECORD_BYTES / bandwidth)


def project(cells, rank_counts, latency, bandwidth, measured_rows):
    """Messages never overlap with work, and a new partition costs what the balancer takes it to cost."""
    topology = Topology(box([(0, 2), (0, 1)], cells, "quad"))
    frames, steps, node_seconds = measured_run(measured_rows)
    places, steps_each = _places(topology.mesh.centres(), measured_rows), steps * cells[1] / measured_rows / FRAMES
    price = balance.COST + balance.COST_EACH * topology.mesh.size
    for ranks in rank_counts:
        dealt, repartitions = _Ranks(topology, ranks, frames[0][places]), 0
        lost = average = busiest = seconds = 0.0
        for nodes in (frame[places] for frame in frames):
            if lost > price:
                dealt, repartitions, lost = _Ranks(topology, ranks, nodes), repartitions + 1, 0.0
            lost += steps_each * max(0.0, dealt.excess(nodes) - dealt.unavoidable)
            work = dealt.work(nodes)
            average, busiest = average + work.mean(), busiest + work.max()
            slowest = (work * node_seconds + dealt.message_seconds(nodes, latency, bandwidth)).max()
            seconds += steps_each * (slowest + 2 * ceil(log2(ranks)) * latency)
        seconds += repartitions * price * node_seconds
        yield {
            "ranks": ranks,
            "partitioner": dealt.partitioner,
            "repartitions": repartitions,
            "imbalance": float(busiest / average),
            "projected seconds": float(seconds),
            "projected efficiency": float(steps_each * average * node_seconds / seconds),
        }
