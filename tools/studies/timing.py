"""The cost of stepping, and the limits of the machine."""

import platform
import re
from pathlib import Path
from time import perf_counter

import numpy as np

from frsg_mpi.arrays import aligned_zeros
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.machine_code import compile_all, host_lanes
from frsg_mpi.compiler.programs import Call, Program, drive
from frsg_mpi.compiler.tracing import record
from frsg_mpi.drivers.planning import plan
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.reading import build_case
from frsg_mpi.problem.domain.domain import distribute
from frsg_mpi.scheme.adaptive.balance import Balancer
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.adaptive.stepper import AdaptiveStepper
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.stepper import Stepper


def stepper_for(case, world=None, timed=False, equation=None):
    """A case set up to its first step, with no output."""
    world = world or World()
    prepared, way = plan(build_case(case), Path(), equation, world, world.size)
    problem, findings = prepared.problem, prepared.findings
    part, _ = distribute(prepared.domain, world, is_adaptive=way.has_ladder)
    if way.has_ladder:
        scheme = AdaptiveScheme(problem, part, world, timed)
        return AdaptiveStepper(scheme, findings, Clock(), Balancer(prepared.domain))
    return Stepper(Discretisation(problem, part, world, timed), findings.timeline, Clock())


def take_step(stepper, until):
    """As a march would, with no other callback than the choice of rules."""
    is_adaptive = isinstance(stepper, AdaptiveStepper)
    if is_adaptive:
        stepper.choose_rules()
    stepper.advance(until)
    if is_adaptive:
        stepper.count_step()


def measure(case, steps, by_kernel=False, warm_up=15):
    """Nanoseconds for each right-hand side, solution point and random node: in all, by kernel, and as counts."""
    stepper = stepper_for(case, timed=by_kernel)
    scheme, clock, space = stepper.scheme, stepper.clock, stepper.scheme.problem.space
    for _ in range(warm_up):
        take_step(stepper, np.inf)
    before, evaluations, time, started = (
        scheme.kernel_seconds(),
        stepper.pacing.rhs_evaluations,
        clock.time,
        perf_counter(),
    )
    for _ in range(steps):
        take_step(stepper, np.inf)
    seconds, stages = perf_counter() - started, len(scheme.passes.step)
    values = sum(len(blocks) * blocks.element.size for blocks in scheme.blocks) * space.pieces * space.nodes
    scale = 1e9 / ((stepper.pacing.rhs_evaluations - evaluations) * values)
    return {
        "total": seconds * scale,
        "kernels": {name: (spent - before[name]) * scale for name, spent in scheme.kernel_seconds().items()},
        "flops": scheme.flops_in_a_step() / (stages * values),
        "bytes": 8 * 3 * scheme.layout.moments / space.nodes,  # two registers read and one written
        "step": (clock.time - time) / steps,
    }


def typical(cases, rounds, by_kernel=False):
    """For {name: (case, steps)}, each one's median round. They take turns, so that a slow spell hits all alike."""
    costs = [{name: measure(*job, by_kernel) for name, job in cases.items()} for _ in range(rounds)]
    return {name: sorted((row[name] for row in costs), key=lambda cost: cost["total"])[rounds // 2] for name in cases}


CHAINS, TURNS, STREAM_PACKS = 12, 10**6, 2**22


def multiply_add(frame):
    stored, running = frame.packs("values", CHAINS + 1), frame.scratch(CHAINS)
    *running[:], factor = stored
    for _ in loop(TURNS):
        running[:] = [value * factor + factor for value in running]
    stored[:] = *running, factor


def stream(frame):
    first, second = frame.packs("values", 2, STREAM_PACKS)
    for index in loop(STREAM_PACKS):
        first[index] += second[index]


def _best_seconds(kernel, values):
    driver, compiled = compile_all([record(drive, host_lanes(), False), record(kernel, host_lanes())], World())
    program, times = (
        Program(driver, [Call(compiled, {"values": values}, np.zeros((1, 1)), np.arange(2))], 1),
        [],
    )
    for _ in range(10):
        started = perf_counter()
        program.run()
        times.append(perf_counter() - started)
    return min(times)


def machine_limits():
    """Flops and bytes for each nanosecond on one core."""
    lanes = host_lanes()
    large = aligned_zeros(2, STREAM_PACKS, lanes)
    large += 1
    return {
        "flops": 2 * CHAINS * TURNS * lanes / _best_seconds(multiply_add, aligned_zeros(CHAINS + 1, lanes) + 0.5) / 1e9,
        "bytes": 1.5 * large.nbytes / _best_seconds(stream, large) / 1e9,
    }


def processor():
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return f"{found[1] if found else platform.machine()}, {host_lanes()} lanes"
