"""Making sure that a worker has the client's code before it runs anything."""

import sys
from collections.abc import Callable
from typing import Any

from distributed import get_worker

from mcsim.clusters.pool import Pool, patience
from mcsim.errors import InputError
from mcsim.execution.tasks import STACK


def entry_point() -> Callable[..., Any]:
    """A function that travels as code, so it can report on a worker that has no mcsim.

    The scheduler sees only this function and bytes, and so needs no mcsim either.
    """

    def perform(
        argument: Any,
        action: str | None,
        expected: dict[str, str],
        dask_worker: Any = None,  # given by Client.run, but not to a task
    ) -> Any:
        """The action's result, or a list of the ways in which this worker differs."""
        worker = dask_worker or get_worker()
        # The profiler calls sys._current_frames, in which Python 3.11 may collect and deadlock.
        profiler = worker.periodic_callbacks.get("profile")
        if sys.version_info[:2] == (3, 11) and profiler and profiler.is_running():
            worker.loop.add_callback(profiler.stop)
        try:
            from mcsim.execution import tasks

            stack = tasks.STACK
        except Exception as error:
            return [f"cannot import mcsim ({error})"]
        wrong = [
            f"has {k} {stack.get(k)}, not {v}" for k, v in expected.items() if stack.get(k) != v
        ]
        return wrong or (action and getattr(tasks, action)(argument))

    return perform


def refusal(worker: str, differences: list[str]) -> str:
    return (
        f"refusing {worker}: it {' and '.join(differences)}. Install the same mcsim and packages "
        "there as here, and restart it."
    )


def check_workers(pool: Pool, packages: list[tuple[str, str, str]]) -> None:
    """Workers that join later are checked by each task that they take.

    `packages` holds the module, the digest and the name of each installed package that is called.
    """
    if pool.is_local:
        return
    try:
        reports = pool.client.run(
            entry_point(),
            packages,
            "check_packages",
            STACK,
            on_error="return",
            callback_timeout=patience(),
        )
    except TimeoutError:
        return  # Some worker is slow, and its tasks will check it.
    except Exception as error:
        raise InputError(refusal("the cluster", [f"cannot run our code ({error})"])) from None
    for worker, report in reports.items():
        if report and not isinstance(report, OSError):  # That one has just died.
            differences = report if isinstance(report, list) else [f"cannot run code ({report})"]
            raise InputError(refusal(f"the worker {worker}", differences))
