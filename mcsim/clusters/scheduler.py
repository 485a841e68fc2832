"""A dask scheduler in this process."""

import tempfile
from contextlib import ExitStack, suppress
from typing import Any

from mcsim.clusters.pool import close_quietly

LOOPBACK = "127.0.0.1"
QUIET_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
LOCAL_WORKER: dict[str, Any] = {
    "nthreads": 1,
    "host": LOOPBACK,
    "dashboard": False,
    "dashboard_address": f"{LOOPBACK}:0",
    "memory_limit": 0,
}
_OPEN_FILES = 65_536


def scratch_folder(stack: ExitStack) -> str:
    return stack.enter_context(tempfile.TemporaryDirectory("-mcsim", ignore_cleanup_errors=True))


def start_scheduler(
    stack: ExitStack,
    scratch: str,
    *,
    host: str = LOOPBACK,
    port: int = 0,
    security: Any = None,
    config: dict[str, Any] | None = None,
) -> Any:
    """A client of a new scheduler in this process. Its HTTP server stays on loopback."""
    import dask
    from distributed import Client, LocalCluster

    _allow_many_connections()
    with dask.config.set(QUIET_CONFIG | {"temporary-directory": scratch} | (config or {})):
        cluster = LocalCluster(
            n_workers=0,
            host=host,
            scheduler_port=port,
            protocol="tls://" if security else "tcp://",
            security=security,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=False,
        )
        stack.callback(close_quietly, cluster)
        client = Client(cluster, set_as_default=False)
    stack.callback(close_quietly, client)
    return client


def _allow_many_connections() -> None:
    """Each worker takes about three open files, and the usual limit is 1,024, or 256 on macOS."""
    try:
        import resource
    except ImportError:  # Windows has no such limit.
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (_OPEN_FILES, 10_240):  # macOS may allow less than its hard limit says.
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        with suppress(OSError, ValueError):
            if soft != resource.RLIM_INFINITY and soft < allowed:
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            return
