"""Connecting to a scheduler that is already running."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mcsim.clusters.launch import run_async
from mcsim.errors import InputError

_CONNECT_SECONDS = 5


def remote_client(address: str | None, scheduler_file: str | Path | None) -> Any:
    from distributed import Client

    if scheduler_file is not None:
        try:
            address = json.loads(Path(scheduler_file).read_bytes())["address"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{scheduler_file} is not a readable scheduler file ({error}). Start "
                "`dask scheduler --scheduler-file FILE` first."
            ) from None
    if not isinstance(address, str) or not address.strip():
        raise InputError("the scheduler's address is empty. Give one like tcp://127.0.0.1:8786.")
    try:
        with ThreadPoolExecutor(1) as thread:  # This thread may already run an event loop.
            thread.submit(run_async, _greet(address)).result()
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # dask reports bad addresses and TLS settings in many ways.
        raise InputError(
            f"cannot reach a scheduler at {address} ({str(error) or 'no answer'}). Check that it "
            "is running, and the address and any TLS settings."
        ) from None


async def _greet(address: str) -> None:
    """A Client would wait for ever on a port that accepts and is silent, as a dashboard's is."""
    from distributed import Security, rpc

    credentials = Security().get_connection_args("client")
    async with rpc(address, connection_args=credentials, timeout=_CONNECT_SECONDS) as peer:
        identity = await asyncio.wait_for(peer.identity(), _CONNECT_SECONDS + 1)
    if identity["type"] != "Scheduler":
        raise OSError(f"that is a {identity['type']}")
