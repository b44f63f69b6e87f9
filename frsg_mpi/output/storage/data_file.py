"""data.h5: the tables and random inputs that a stored run needs, so that it opens without its files or its script."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from frsg_mpi.arrays import Array
from frsg_mpi.output.storage.format import DATA, STAMP, DamagedFileError, open_stored, reading
from frsg_mpi.output.storage.ownership import writing_own
from frsg_mpi.problem.config.reading import build_case, overlay
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.expressions.parser import NAME
from frsg_mpi.problem.inputs.data import COPULA, CaseData, Earlier
from frsg_mpi.problem.inputs.data_files import KINDS
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.record import DIGESTS, was_smoothed
from frsg_mpi.problem.tables.table import Table, digest_of
from frsg_mpi.stochastic.copula import Copula
from frsg_mpi.stochastic.fields import Expansion
from frsg_mpi.stochastic.tabulated import Bounded, StoredLaw, Tabulated
from frsg_mpi.stochastic.weighted import Discrete

SMALL_TABLE = 250_000  # numbers; a larger one is stored only if answers call it
LAWS: dict[str, type[StoredLaw]] = {"discrete": Discrete, "tabulated": Tabulated, "bounded": Bounded}
Bundles = Mapping[str, tuple[str, Sequence[Array]]]  # by their key in the case: a kind, and its arrays


def store_data(directory: Path, problem: Problem) -> None:
    needed = _tables_in_answers(problem)
    tables = {
        f"data.{name}": table
        for name, table in problem.data.tables.items()
        if name in needed or sum(array.size for array in table.arrays) <= SMALL_TABLE
    }
    items: dict[str, Table | StoredLaw | Expansion | Copula] = {**tables, **problem.data.of_inputs}
    bundles = {key: (type(item).__name__.lower(), item.arrays) for key, item in items.items()}
    _write(directory / DATA, bundles, problem.data.system)


def _tables_in_answers(problem: Problem) -> set[str]:
    formulas = [*problem.terrain.values(), *problem.parameters.values(), *problem.own_variables.formulas.values()]
    for name, monitor in problem.case.monitor.items():
        sources = monitor.sources.values()
        formulas += [problem.scope.formula(f"monitor.{name}", source) for source in sources]
    in_quantities = {name for source in problem.case.quantities.values() for name in re.findall(NAME, str(source))}
    return in_quantities.union(*(formula.tables for formula in formulas))


def restore_case(directory: Path, record: Mapping[str, Any]) -> tuple[Case, CaseData]:
    """From a snapshot's record of its case."""
    digests = record.get(DIGESTS, {})
    bundles, system = _read(directory / DATA, digests) if digests else ({}, "")
    tables = {key: table for key, table in record.items() if key != DIGESTS}
    case = build_case(overlay(tables, {"correlation": {"smooth": was_smoothed(record)}}))
    if any(key not in bundles for key in digests if not key.startswith(("data.", "dyke."))):
        raise DamagedFileError(directory / DATA)
    with reading(directory / DATA):
        return case, _unbundled({key: bundle for key, bundle in bundles.items() if key in digests}, system)


def _unbundled(bundles: Bundles, system: str) -> CaseData:
    data = CaseData(copula=Copula(*bundles[COPULA][1]) if COPULA in bundles else None, system=system)
    for key, (kind, arrays) in bundles.items():
        name = key.partition(".")[2]
        if kind in KINDS:
            data.tables[name] = KINDS[kind](*arrays)
        elif kind in LAWS:
            data.laws[name] = LAWS[kind](*arrays)
        elif key != COPULA:
            data.fields[name] = Expansion(*arrays)
    return data


def restore_earlier(directory: Path, record: Mapping[str, Any]) -> Earlier:
    """Nothing if data.h5 is lost: the resumed run makes it again, and its digests tell whether it is the same."""
    try:
        case, data = restore_case(directory, record)
    except DamagedFileError:
        return Earlier()
    return Earlier(case.random, replace(data, tables={}))


def _write(path: Path, bundles: Bundles, system: str) -> None:
    with writing_own(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(STAMP, coordinate_system=system.replace("\0", ""))
        for key, (kind, arrays) in bundles.items():
            group = file.create_group(key)
            group.attrs.update(kind=kind, digest=digest_of(arrays))
            for number, array in enumerate(arrays):
                group[str(number)] = array


def _read(path: Path, digests: Mapping[str, str]) -> tuple[Bundles, str]:
    """With the coordinate system."""
    bundles = {}
    with open_stored(path) as file, reading(path):
        for key, group in file.items():
            arrays = [group[str(number)][()] for number in range(len(group))]
            if digest_of(arrays) != digests.get(key, group.attrs["digest"]):
                raise DamagedFileError(path)
            bundles[key] = str(group.attrs["kind"]), arrays
        return bundles, str(file.attrs.get("coordinate_system", ""))
