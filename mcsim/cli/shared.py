"""From parsed flags to the objects that several commands need."""

import pickle
import tomllib
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.notices import COMPILING, notice_once


def reader_options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("column", "decimal", "encoding", "sheet")}


def data_files(arguments: Namespace) -> Any:
    from mcsim.registry.datasets import DataFiles

    return DataFiles(arguments.data, reader_options(arguments))


def where(arguments: Namespace) -> Any:
    from mcsim.clusters.connection import ClusterChoice

    return ClusterChoice(
        arguments.workers, arguments.scheduler, arguments.scheduler_file, arguments.cluster
    )


def announce_compiling() -> None:
    from mcsim.kernel_cache import compile_listeners

    compile_listeners.append(lambda: notice_once(COMPILING))


def key_values(items: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE words. A value is TOML where it can be, and plain text otherwise."""
    values: dict[str, Any] = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{item!r} must look like KEY=VALUE, such as d=0.3.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = float(text) if text.lstrip("-").replace(".", "", 1).isdecimal() else text
        group, _, name = key.strip().rpartition(".")
        holder = values.setdefault(group, {}) if group else values
        if not isinstance(holder, dict) or name in holder:
            raise InputError(f"{key} is given twice. Keep one.")
        holder[name] = value
    return values


def require_suffix(path: Path, suffixes: tuple[str, ...]) -> None:
    from mcsim.files import require_writable

    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path} must be a file name that ends in {', '.join(suffixes)}.")
    require_writable(path.parent, "file")


def series_bytes(sample: Any, suffix: str) -> bytes:
    """One series, or a table with one in each column, in the format that the suffix names."""
    import io

    import numpy as np
    import pandas as pd

    if suffix == ".pkl":
        return pickle.dumps(sample)
    stream = io.BytesIO()
    try:
        if suffix == ".npy":
            np.save(stream, np.asarray(sample, dtype=float))
            return stream.getvalue()
        frame = pd.DataFrame(sample)
        if isinstance(frame.columns, pd.RangeIndex):
            frame.columns = ["y"] if frame.shape[1] == 1 else [f"y{i + 1}" for i in frame.columns]
        if suffix == ".parquet":
            frame.to_parquet(stream, index=False)
            return stream.getvalue()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"this sample is not a table of numbers ({error}). Save it as .pkl."
        ) from None
    return str(frame.to_csv(index=False, lineterminator="\n")).encode()
