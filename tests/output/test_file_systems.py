"""Output on awkward file systems, under awkward paths, and with awkward names."""

import errno
import fcntl
import os
import shutil
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import h5py
import pytest
from support import UNIT, assert_same_series, command, scalar, write_case

import frsg_mpi
from frsg_mpi.output.storage.files import working_in

CASE = scalar("x", time={"end": 0.01})
needs_mpirun = pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")


def without_fallocate(monkeypatch, number, blocks, free_blocks):
    def refuse(descriptor, start, size):
        assert fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_WRONLY, "glibc would touch every block"
        raise OSError(number, os.strerror(number))

    disk = SimpleNamespace(f_blocks=blocks, f_bfree=free_blocks, f_frsize=512)
    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    monkeypatch.setattr(os, "fstatvfs", lambda _: disk)


@pytest.mark.parametrize(("number", "blocks"), [(errno.EBADF, 10**6), (errno.EBADF, 0), (errno.EOPNOTSUPP, 10**6)])
def test_a_file_system_without_fallocate_gets_the_same_files(monkeypatch, number, blocks):
    frsg_mpi.run(CASE, output="usual", quiet=True)
    without_fallocate(monkeypatch, number, blocks, free_blocks=blocks)
    frsg_mpi.run(CASE, quiet=True)
    assert_same_series("case.out", "usual")


def test_a_full_file_system_without_fallocate_is_noticed_before_the_write(monkeypatch):
    without_fallocate(monkeypatch, errno.EBADF, blocks=10**6, free_blocks=1)
    with pytest.raises(frsg_mpi.RunError, match=r"cannot write case.out/mesh.h5 \(No space left"):
        frsg_mpi.run(CASE, quiet=True)


@needs_mpirun
@pytest.mark.parametrize("mode", ["", "mpi-io"])
@pytest.mark.parametrize(
    "settings",
    [{"OMPI_MCA_io": "^ompio"}, {"OMPI_MCA_sharedfp": "lockedfile"}],
    ids=["romio", "lock files, as across nodes"],
)
def test_ranks_write_to_a_long_path_with_a_colon(mode, settings):
    output = Path("12:30 ξ", "a" * 200, "b" * 200)
    environment = settings | {"FRSG_MPI_HDF5": mode}
    status, _, errors = command(write_case(CASE), "--output", output, ranks=2, environment=environment)
    assert (status, errors) == (0, "")
    assert not list(Path().rglob("*partial*"))
    frsg_mpi.run(CASE, output="one", quiet=True)
    assert_same_series(output, "one")


@needs_mpirun
def test_a_directory_that_one_rank_cannot_see_ends_the_run_with_one_message():
    Path("blind.py").write_text(
        "import os, sys\nfrom frsg_mpi.cli.main import main\nfrom frsg_mpi.parallel.launch import launched_rank\n"
        "if launched_rank() == 1:\n    os.chdir = lambda _, enter=os.chdir: enter('nowhere')\nsys.exit(main())\n"
    )
    status, _, errors = command(write_case(CASE), ranks=2, program=["blind.py"])
    assert status == 1 and errors.count("error") == 1 and "on a file system that all nodes share" in errors


def test_a_removed_working_directory_does_not_stop_a_write(tmp_path, monkeypatch):
    (removed := tmp_path / "removed").mkdir()
    monkeypatch.chdir(removed)
    removed.rmdir()
    with working_in(tmp_path):
        Path("written").touch()
    assert (tmp_path / "written").exists() and not Path("written").exists()


def test_fields_of_a_greek_input_keep_their_names_and_survive_paraviews_trimming():
    output = {"fields": [{"variable": "u", "sobol": True}]}
    frsg_mpi.run(scalar("x + ξ", random={"ξ": UNIT}, stochastic={"order": 2}, output=output), quiet=True)
    trimmed_bytes = bytes([*range(33), *range(128, 256)])  # signed characters up to the blank
    fields = {item.get("Name"): item[0].text for item in ElementTree.parse("case.out/solution.xdmf").iter("Attribute")}
    assert "u_sobol_first_ξ" in fields
    for name, address in fields.items():
        file_name, dataset = address.encode().strip(trimmed_bytes).decode().split(":")
        with h5py.File(Path("case.out", file_name)) as file:
            assert file[dataset] == file["fields"][name]
