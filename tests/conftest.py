import gc
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("SLURM_JOB_ID", "SLURM_JOB_END_TIME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMPI_MCA_btl", "self,vader")  # Open MPI 5 complains of some machines' networks
    with threadpool_limits(1):
        yield
    gc.collect()
    gc.freeze()  # so that later collections need not look through all that has gathered


@pytest.fixture
def shared():
    """Other people's meshes and results, which are not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public meshes and reference results are not here")
    return folder
