"""`mcsim.run` with the caller's client, in a bare script and in a notebook's event loop."""

import sys

import pandas as pd
import pytest
from distributed import Client
from fault_tools import wait_for

import mcsim

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}


@pytest.mark.parametrize("processes", [False, True], ids=["threads", "processes"])
def test_the_callers_client_is_left_open_and_empty(lab, unbroken, processes):
    options = {"n_workers": 1, "threads_per_worker": 2, "protocol": "tcp://"}
    with Client(processes=processes, **options, **LOOPBACK) as client:
        mcsim.run("tiny", client=client)
        lab.outcome().assert_equals(unbroken)
        wait_for(lambda: not client.cluster.scheduler.tasks, "the tasks to be forgotten")
        assert client.submit(abs, -1).result() == 1
    with pytest.raises(mcsim.InputError, match="running"):
        mcsim.run("tiny", client=client)


def test_tasks_in_flight_are_bounded_and_threads_change_no_bit(lab, monkeypatch, standing):
    keys = {"process": {"model": "arfima", "d": 0.2}, "grid": {"n": [64]}, "replications": 3000}
    study = mcsim.Study("built-in", estimators={"gph": {"m": 8}}, **keys)
    expected = mcsim.run(study, out="reference", scheduler=standing[1]).replications()
    monkeypatch.setattr("mcsim.execution.plan.LARGEST_CHUNK", 50)
    monkeypatch.setattr("mcsim.execution.dispatch._MOST_TASKS_A_THREAD", 4)
    options = {"n_workers": 1, "threads_per_worker": 2, "protocol": "tcp://"}
    with Client(processes=False, **options, **LOOPBACK) as client:
        send, futures, held = client.map, [], []

        def counting(*arguments, **named):
            sent = send(*arguments, **named)
            futures.extend(sent)
            held.append(len(client.futures))
            return sent

        monkeypatch.setattr(client, "map", counting)
        found = mcsim.run(study, client=client).replications()
    assert len(futures) >= 50
    assert max(held) <= 2 * 8  # The window, and as many again whose release is under way.
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.slow
def test_a_script_needs_no_guard_and_may_be_in_an_event_loop(lab, unbroken):
    (lab.folder / "script.py").write_text(
        "import asyncio, mcsim\n"
        "print('top of the script')\n"
        "mcsim.run('tiny', reps=20, workers=1)\n"
        "async def cell():\n"
        "    mcsim.run('tiny', workers=1)\n"
        "asyncio.run(cell())\n"
    )
    assert lab.python("script.py").ends(0).count("top of the script") == 1
    lab.outcome().assert_equals(unbroken)
    lab.assert_tidy()


PROFILED = f"""
import gc, sys, mcsim
from distributed import Client

def frames_with_a_collection(frames=sys._current_frames):
    gc.enable()
    try:
        return frames()
    finally:
        gc.disable()

options = dict(n_workers=1, threads_per_worker=2, protocol="tcp://")
with Client(processes=False, **options, **{LOOPBACK}) as client:
    gc.disable()
    sys._current_frames = frames_with_a_collection
    for seed in range(3):
        mcsim.run("tiny", client=client, seed=seed, reps=4)
    print("samples:", client.profile()["count"], "in all")
"""


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="later Pythons are safe to profile")
@pytest.mark.slow
def test_dasks_profiler_cannot_deadlock_a_worker(lab):
    """Every garbage collection is put off to the one moment at which it is dangerous."""
    (lab.folder / "script.py").write_text(PROFILED)
    assert "samples: 0 in all" in lab.python("script.py").ends(0)
