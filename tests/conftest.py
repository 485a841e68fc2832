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


@pytest.fixture
def quick(tmp_path, monkeypatch):
    """`mcsim.run` with workers simulated in this process, which saves seconds of starting them.

    Each run gets two workers that import users' code afresh and take turns. `stop_after`
    interrupts it after that many chunks.
    """
    import pickle
    from contextlib import contextmanager
    from functools import partial

    import mcsim
    from mcsim.api import running
    from mcsim.execution.guard import Guard
    from mcsim.execution.replicate import replicate
    from mcsim.registry import modules

    class Workers:
        def __init__(self, stop_after):
            self.left, self.imported = stop_after, [{}, {}]

        def one(self, chunk):
            self.imported.reverse()
            with monkeypatch.context() as patch:
                patch.setattr(modules, "_imported", self.imported[0])
                return replicate(pickle.loads(pickle.dumps(chunk)), Guard(own_process=True))

        def compute(self, chunks, timeout, places):
            return [self.one(chunk) for chunk in chunks]

        @contextmanager
        def working_on(self, plan):
            yield partial(self.work_until, plan)
            self.work_until(plan, lambda: False)

        def work_until(self, plan, is_ready):
            while plan.unfinished and not is_ready():
                for order in plan.take(2).orders:
                    self.left -= 1
                    if self.left < 0:
                        raise KeyboardInterrupt
                    size = order.chunk.stop - order.chunk.start
                    plan.finish(order, self.one(order.chunk), 0.002 * size)

    def run(what=None, out="out", stop_after=10**9, options=None, **keys):
        workers = Workers(stop_after)
        with monkeypatch.context() as patch:
            patch.setattr(running._Workers, "dispatcher", lambda self: workers)
            what = what or mcsim.Study("s", **keys)
            return mcsim.run(what, out=tmp_path / out, **options or {})

    return run
