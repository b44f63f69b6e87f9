"""What a case takes from beside its own text: from files, from SciPy, and from its mesh."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.config.random import Random
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.expressions.lookups import Lookup
from frsg_mpi.problem.inputs.correlation import find_copula
from frsg_mpi.problem.inputs.data_files import footprint_of, read_tables, shared_system
from frsg_mpi.problem.inputs.field_support import field_support
from frsg_mpi.problem.tables.files import read_column
from frsg_mpi.problem.tables.footprint import Footprint
from frsg_mpi.problem.tables.geojson import read_lines, read_system
from frsg_mpi.problem.tables.table import Table, digest_of
from frsg_mpi.stochastic.copula import Copula
from frsg_mpi.stochastic.distributions import Distribution
from frsg_mpi.stochastic.fields import Expansion, expand
from frsg_mpi.stochastic.tabulated import StoredLaw, from_scipy
from frsg_mpi.stochastic.weighted import Discrete

COPULA = "correlation"
Stored = TypeVar("Stored", StoredLaw, Copula)


@dataclass(frozen=True)
class CaseData:
    """It is made on the root and sent to the other ranks, or read from a stored run."""

    tables: dict[str, Table] = field(default_factory=dict)
    laws: dict[str, StoredLaw] = field(default_factory=dict)  # those that no keys settle
    fields: dict[str, Expansion] = field(default_factory=dict)
    copula: Copula | None = None
    system: str = ""  # of the coordinates, as the files name it
    accounts: list[str] = field(default_factory=list)  # of what was read from each file
    dyke_lines: dict[str, list[Array]] = field(default_factory=dict)  # of those that name a file
    doubts: list[str] = field(default_factory=list)  # about the lengths in the files' systems

    def lookups(self, case: Case) -> dict[str, Lookup]:
        return {name: Lookup(name, item.file, self.tables.get(name)) for name, item in case.data.items()}

    def all_laws(self, case: Case) -> dict[str, Distribution]:
        """Of every input but the fields."""
        return {name: self.laws.get(name) or item.law() for name, item in case.random.items() if item.kind != "field"}

    @property
    def of_inputs(self) -> Mapping[str, StoredLaw | Expansion | Copula]:
        """By their key in the case."""
        both = {f"random.{name}": item for name, item in {**self.laws, **self.fields}.items()}
        return {**both, COPULA: self.copula} if self.copula else both

    @property
    def digests(self) -> dict[str, str]:
        tables = {f"data.{name}": table.digest for name, table in self.tables.items()}
        tables |= {f"dyke.{name}": digest_of(paths) for name, paths in self.dyke_lines.items()}
        return tables | {key: digest_of(item.arrays) for key, item in self.of_inputs.items()}


@dataclass(frozen=True)
class Earlier:
    """What a run that is resumed began with."""

    random: Mapping[str, Random] = field(default_factory=dict)
    data: CaseData = field(default_factory=CaseData)


def has_fields(case: Case) -> bool:
    return any(item.kind == "field" for item in case.random.values())


def read_data(case: Case, folder: Path, topology: Topology | None, earlier: Earlier) -> CaseData:
    """The topology may be missing for a box, unless there are fields."""
    footprint = footprint_of(case, topology)
    tables, laws, fields = read_tables(case, folder, footprint), {}, {}
    lines, their_systems = _dyke_lines(case, folder, footprint)
    system, doubts = shared_system(case, folder, tables, footprint, their_systems)
    accounts = [f"data.{name} ({case.data[name].file}): {table.account}" for name, table in tables.items()]
    accounts += [f"dyke.{name} ({case.dyke[name].line}): {len(paths)} line(s)" for name, paths in lines.items()]
    for name, item in case.random.items():
        with located(f"random.{name}"):
            if item.file:
                laws[name], account = _measured_law(item, folder, earlier.data.laws.get(name))
                accounts.append(f"random.{name} ({item.file}): {account}")
            elif item.kind == "scipy":
                laws[name] = _scipy_law(item, earlier.data.laws.get(name))
            elif item.kind == "field":
                assert topology
                fields[name] = _expansion(case, name, topology, earlier)
    copula = find_copula(case, CaseData(laws=laws).all_laws(case))
    copula = copula and _as_before(copula, earlier.data.copula)
    return CaseData(tables, laws, fields, copula, system, accounts, lines, doubts)


def _dyke_lines(case: Case, folder: Path, footprint: Footprint | None) -> tuple[dict[str, list[Array]], dict[str, str]]:
    """With the coordinate system of each file."""
    lines, systems = {}, {}
    for name, dyke in case.dyke.items():
        if isinstance(dyke.line, str):
            path = folder / Path(dyke.line).expanduser()
            with located(f"dyke.{name}.line: {path}"):
                lines[name] = read_lines(path, footprint)
                systems[f"dyke.{name} ({dyke.line})"] = read_system(path)
    return lines, systems


def _measured_law(item: Random, folder: Path, before: StoredLaw | None) -> tuple[StoredLaw, str]:
    """With an account of what was read. A resumed run can do without the file."""
    path = folder / Path(item.file or "").expanduser()
    with suppress(OSError):  # reading it says what is wrong
        if before and not path.exists():
            return before, "the file is gone, so the values that the run stored are used"
    with located(path):
        values, account = read_column(path, item.column, item.decimal, item.footer)
        law: StoredLaw = _equally_likely(values)
        return _as_before(law, before), account


def _scipy_law(item: Random, before: StoredLaw | None) -> StoredLaw:
    """A resumed run can do without the script."""
    if not isinstance(item.distribution, str):
        return _as_before(from_scipy(item.distribution), before)
    if before is None:
        raise InputError(
            '"scipy" stands for the distribution that a run has stored, so it needs --resume; '
            "to start a run, give a frozen SciPy distribution from Python"
        )
    return before


def _equally_likely(values: Array) -> Discrete:
    if np.abs(values).max() > 1e150:
        raise InputError(f"the value {values[np.abs(values).argmax()]:g} is too large; correct it")
    if values.min() == values.max():
        raise InputError(f"its only value is {values[0]:g}; for a fixed value use [define]")
    return Discrete(values, np.ones(len(values)))


def _as_before(new: Stored, before: Stored | None) -> Stored:
    """The stored one, if its first two arrays, from which the rest follows, differ only by round-off."""
    if before is None or type(before) is not type(new):
        return new
    for now, then in zip(new.arrays[:2], before.arrays[:2], strict=True):
        if now.shape != then.shape or not np.allclose(now, then, 1e-12, 1e-7 * np.median(np.abs(now - now.flat[0]))):
            return new
    return before


def _expansion(case: Case, name: str, topology: Topology, earlier: Earlier) -> Expansion:
    """A resumed run keeps its modes, which another machine would round otherwise."""
    item, before = case.random[name], earlier.data.fields.get(name)
    if before and earlier.random[name].parameters == item.parameters and before.dimension == topology.mesh.dimension:
        return before
    return expand(item.field_covariance(), *field_support(case, name, topology), item.terms)
