"""How work is cut and shared, against a simulated clock, and with real dask for scaling."""

import heapq
import itertools
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

from mcsim.clusters.pool import borrowed_pool
from mcsim.execution import plan, progress
from mcsim.execution.dispatch import Dispatcher
from mcsim.registry.build import Overrides, build_all
from mcsim.registry.experiment import Draft
from mcsim.storage.outputs import Outputs
from mcsim.storage.units import units_of


def planned(out, replications, cells=1):
    keys = {
        "replications": replications,
        "process": {"model": "arfima"},
        "grid": {"d": [cell / (4 * cells) for cell in range(cells)], "n": [100]},
        "estimators": {"mine": {"function": lambda y: {"d": y[0]}}},
    }
    (experiment,) = build_all([Draft("a/b", keys, out, "a", None)], Overrides())
    return plan.Plan([(experiment, units_of(experiment, out))])


def simulate(work, threads, cost):
    """Runs the plan as workers would. Returns the wall time and each task's chunks and seconds."""
    now, running, tasks, numbers = 0.0, [], [], itertools.count()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "time", type("Clock", (), {"monotonic": lambda: now}))
        for method in ("add", "finish"):
            patch.setattr(plan.ChunkWriter, method, lambda *_: None)
        while work.unfinished:
            while len(running) < threads and (bundle := work.take(threads)):
                costs = []
                for order in bundle.orders:
                    if sum(costs) <= bundle.allowed_seconds:
                        costs.append(cost(order.chunk))
                heapq.heappush(running, (now + sum(costs), next(numbers), bundle.orders, costs))
                tasks.append(([order.chunk for order in bundle.orders[: len(costs)]], sum(costs)))
            now = min(now + 0.25, running[0][0])
            while running and running[0][0] <= now:
                _, _, orders, costs = heapq.heappop(running)
                for order, seconds in zip(orders, costs, strict=False):
                    work.finish(order, [Outputs.blank(0, 0)], seconds)
                for order in reversed(orders[len(costs) :]):
                    work.give_back(order)
    return now, tasks


def size(chunk):
    return chunk.stop - chunk.start


@pytest.mark.parametrize("each", [0.5, 20.0])
def test_a_slow_estimator_gets_tiny_chunks_on_every_worker(tmp_path, each):
    wall, tasks = simulate(planned(tmp_path, 400), 8, lambda chunk: each * size(chunk))
    assert max(seconds for _, seconds in tasks) <= max(1.0, 2 * each)
    assert wall < 1.05 * 400 * each / 8 + 1


def test_code_with_a_fixed_cost_is_not_cut_into_single_replications(tmp_path):
    _, tasks = simulate(planned(tmp_path, 10_000), 2, lambda chunk: 2 + 0.001 * size(chunk))
    assert len(tasks) < 40


def test_small_cells_travel_together(tmp_path):
    _, tasks = simulate(planned(tmp_path, 32, cells=500), 2, lambda c: 0.001 + 1e-5 * size(c))
    assert len(tasks) < 30
    assert sum(len(chunks) for chunks, _ in tasks) < 520


def test_tasks_grow_with_the_pool(tmp_path):
    wall, tasks = simulate(planned(tmp_path, 10**6), 1000, lambda chunk: 0.05 * size(chunk))
    assert len(tasks) / wall < 1.5 * plan.TASKS_PER_SECOND
    assert wall < 50 / 0.9


@given(st.integers(1, 300), st.integers(1, 9), st.lists(st.floats(-5, 1), min_size=1, max_size=6))
def test_every_replication_is_computed_once(tmp_path_factory, count, threads, exponents):
    work, costs = planned(tmp_path_factory.getbasetemp(), count, len(exponents)), {}

    def cost(chunk):
        exponent = costs.setdefault(chunk.stream, exponents[len(costs) % len(exponents)])
        return size(chunk) * 10**exponent

    chunks = [chunk for chunks, _ in simulate(work, threads, cost)[1] for chunk in chunks]
    done = [(chunk.stream, index) for chunk in chunks for index in range(chunk.start, chunk.stop)]
    assert len(done) == len(set(done)) == count * len(exponents)
    assert work.seconds_left() == pytest.approx(0, abs=1e-6)


def test_an_adaptive_cluster_grows_and_its_new_workers_share_the_work(tmp_path):
    class Enough(Exception):
        pass

    def watch(unfinished, seconds_left):
        busy = sum(bool(w.processing) for w in list(cluster.scheduler.workers.values()))
        if busy == 4 and unfinished < 1000:  # The cluster can grow before any result is back.
            raise Enough
        assert time.monotonic() < deadline

    def slow(y):
        time.sleep(0.5)
        return {"d": 0.0}

    keys = {"process": {"function": lambda rng: 0.0}, "estimators": {"slow": {"function": slow}}}
    draft = Draft("a/b", keys | {"replications": 1000}, tmp_path, "a", None)
    (experiment,) = build_all([draft], Overrides())
    deadline = time.monotonic() + 90
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=4, interval="100ms")
        dispatcher = Dispatcher(replace(borrowed_pool(client), tend=watch), show_progress=False)
        with pytest.raises(Enough):
            dispatcher.complete(plan.Plan([(experiment, units_of(experiment, tmp_path))]))
        dispatcher.close()
    assert list(tmp_path.rglob("*.parquet"))  # What had come back was stored.


def test_the_time_left_is_no_more_than_the_pace_so_far_implies(monkeypatch, capsys):
    clock = iter([0.0, 20.0, 40.0])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    meter = progress.Meter(1000, visible=True)
    meter.update(750, 7200.0)
    meter.update(500, 5.0)
    first, second = capsys.readouterr().err.splitlines()
    assert first.endswith("0:01:00 left") and second.endswith("0:00:05 left")
