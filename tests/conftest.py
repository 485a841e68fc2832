import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=30,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_folder():
    """Real series, which mcsim does not ship."""
    folder = os.environ.get("MCSIM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set MCSIM_TEST_DATA to a folder with the real series")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_series(data_folder):
    return lambda name: np.loadtxt(
        data_folder / f"{name}.csv", delimiter=",", skiprows=1, usecols=1
    )


@pytest.fixture(scope="session")
def client():
    """A dask client in this process, which starts faster than local workers."""
    from distributed import Client

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with Client(
        processes=False, protocol="tcp://", host="127.0.0.1", set_as_default=False, **options
    ) as opened:
        yield opened


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder; returns its status, output and errors."""
    from mcsim.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([str(word) for word in words])
        return (status, *capsys.readouterr())

    return call
