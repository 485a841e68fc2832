"""Real `dask scheduler` and `dask worker` processes."""

import os
import signal
import socket

import pytest
from distributed import Security
from fault_tools import CODE, TOTAL, Dask, copy_of_mcsim, snapshot, wait_for

pytestmark = pytest.mark.slow


def test_workers_need_no_files_and_never_run_stale_code(lab, cli, unbroken):
    dask = Dask(lab)
    (lab.control / "hold").touch()
    run = lab.mcsim("run", "tiny", "--scheduler-file", dask.file)
    run.says("Waiting for workers")
    (lab.study / "study.py").unlink()
    doomed = dask.worker()
    wait_for(lab.held, "the late worker to take work")
    dask.worker()
    doomed.kill()
    lab.release()
    run.ends(0)
    lab.outcome().assert_equals(unbroken)

    (lab.study / "study.py").write_text(CODE.replace("SHIFT = 0", "SHIFT = 1"))
    assert f"Computed {TOTAL} new" in cli("run", "tiny", "--scheduler", dask.address)
    assert lab.outcome().rows["mu"].equals(unbroken.rows["mu"] + 1)
    wait_for(lambda: len(lab.processes()) == 2, "only the scheduler and a worker to be left")


def test_tls(lab, cli, unbroken):
    keys, cert, key = Security.temporary(), lab.folder / "cert.pem", lab.folder / "key.pem"
    cert.write_text(keys.tls_client_cert)
    key.write_text(keys.tls_client_key)
    dask = Dask(
        lab, "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    )
    dask.worker()
    assert "TLS" in cli("run", "tiny", "--scheduler-file", dask.file, status=2)
    files = {"CA_FILE": cert, "CLIENT__CERT": cert, "CLIENT__KEY": key}
    settings = {f"DASK_DISTRIBUTED__COMM__TLS__{k}": str(file) for k, file in files.items()}
    lab.mcsim("run", "tiny", "--scheduler-file", dask.file, **settings).ends(0)
    lab.outcome().assert_equals(unbroken)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "silent"])
def test_a_lost_scheduler_ends_the_run_and_loses_nothing(lab, cli, unbroken, standing, number):
    dask = Dask(lab)
    dask.worker()
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s"} if number == signal.SIGSTOP else {}
    run = lab.held_run("--scheduler", dask.address, **impatient)
    os.kill(dask.scheduler.pid, number)
    assert "lost the scheduler" in run.ends(1)
    kept = lab.stored()
    lab.release()
    assert f"Computed {TOTAL - kept} new" in cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_an_unreachable_scheduler_leaves_the_results_alone(lab, cli, unbroken_lab, monkeypatch):
    monkeypatch.setattr("mcsim.clusters.remote._CONNECT_SECONDS", 0.5)
    before, run = snapshot(unbroken_lab.out), ("run", "tiny", "--out", unbroken_lab.out)
    with socket.socket() as closed:  # Bound, so that the port is ours, but not listening.
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert f"cannot reach a scheduler at {address}" in cli(
            *run, "--scheduler", address, status=2
        )
        closed.listen()  # Now it accepts and is silent, as a dashboard's port is.
        assert "no answer" in cli(*run, "--scheduler", address, status=2)
    assert "cannot reach" in cli(*run, "--scheduler", "pigeon://127.0.0.1", status=2)
    assert "is empty" in cli(*run, "--scheduler", "", status=2)
    assert "scheduler file" in cli(*run, "--scheduler-file", "absent.json", status=2)
    assert snapshot(unbroken_lab.out) == before


def test_workers_with_other_code_are_refused(lab, cli, unbroken, standing):
    dask, other = Dask(lab), copy_of_mcsim(lab.folder / "other")
    flags = ("run", "tiny", "--scheduler", dask.address)
    run = lab.mcsim(*flags)
    run.says("Waiting for workers")
    with open(other / "mcsim/estimators/css.py", "a") as file:
        file.write("ANOTHER_VERSION = True\n")
    (other / "scipy-99.dist-info").mkdir()
    (other / "scipy-99.dist-info/METADATA").write_text("Name: scipy\nVersion: 99\n")
    dask.worker(PYTHONPATH=str(other))
    late = run.ends(1)
    before = snapshot(lab.out)
    for message in (late, cli(*flags, status=2)):
        assert "refusing the worker tcp://127.0.0.1" in message
        assert "has mcsim code" in message
        assert "has scipy" in message
    assert not lab.chunks()
    assert snapshot(lab.out) == before
    cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_a_worker_that_outlives_an_upgrade_is_refused(lab, cli):
    dask, other = Dask(lab), copy_of_mcsim(lab.folder / "other")
    dask.worker(
        PYTHONPATH=str(other), DASK_DISTRIBUTED__WORKER__PRELOAD="['mcsim.execution.tasks']"
    )
    with open(other / "mcsim/estimators/css.py", "a") as file:
        file.write("ANOTHER_VERSION = True\n")
    assert "Restart the worker" in cli("run", "tiny", "--scheduler", dask.address, status=1)
    assert not lab.chunks()
