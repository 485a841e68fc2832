import sys

import pytest
from fault_tools import Dask, Lab

from mcsim.cli.main import main

collect_ignore_glob = [] if sys.platform == "linux" else ["test_*.py"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    lab = Lab(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FAULT_TEST_TAG", lab.environment["FAULT_TEST_TAG"])
    yield lab
    lab.close()


@pytest.fixture
def cli(lab, capsys):
    """The command line in this process, which saves its imports. Returns what it printed."""

    def call(*arguments, status=0):
        capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = " ".join(" ".join(capsys.readouterr()).split())
        assert returned == status, printed
        return printed

    return call


@pytest.fixture(scope="session")
def unbroken_lab(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("unbroken"))
    try:
        lab.mcsim("run", "tiny", "--workers", 1).ends(0)
        lab.assert_tidy()
    finally:
        lab.close()
    return lab


@pytest.fixture(scope="session")
def unbroken(unbroken_lab):
    return unbroken_lab.outcome()


@pytest.fixture(scope="session")
def standing(tmp_path_factory):
    """The flags for a scheduler and a worker that outlive many runs."""
    lab = Lab(tmp_path_factory.mktemp("standing"))
    try:
        dask = Dask(lab)
        dask.worker()
        yield ("--scheduler", dask.address)
    finally:
        lab.close()
