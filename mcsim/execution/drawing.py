"""The seeding rule: a replication's sample depends on the stream and its index alone.

Replication i is row i % B of block i // B. B depends only on n, and a block is always drawn whole
from a generator of its own, so no chunking can change a bit. A user's one-sample process has B = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.execution.guard import PROCESS, Guard
from mcsim.registry.experiment import Source
from mcsim.storage.keys import generator

_USER_BLOCK = 64


@dataclass
class Drawn:
    """The samples of consecutive replications, with what went wrong, by replication."""

    first: int
    samples: Any  # an array with one row each, or a list
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)


def block_size(source: Source) -> int:
    if source.call.function is not None:
        return _USER_BLOCK if source.call.function.is_batch else 1
    assert source.n is not None
    return 1 if source.n > 2**17 else min(max(2**14 // source.n, 4), 128)


def draw(source: Source, key: int, start: int, stop: int, guard: Guard) -> Drawn:
    if source.series is not None:
        return Drawn(start, source.series[None])
    size = block_size(source)
    blocks = range(start // size, -(-stop // size))
    if source.model is not None:
        assert source.n is not None
        sampler = source.model._sampler(source.n, source.sampling)
        rows = np.concatenate([sampler(generator(key, block), size) for block in blocks])
        return Drawn(start, rows[start % size :][: stop - start])
    function = source.call.function
    assert function is not None
    drawn = Drawn(start, [])
    with function.loaded() as process:
        for block in blocks:
            arguments = dict(source.call.options)
            if "rng" in function.parameters or function.takes_any:
                arguments["rng"] = generator(key, block)
            work = partial(_block, process, arguments, size if function.is_batch else None)
            attempt = guard.call(block * size, PROCESS, function, work, key + block)
            for index in range(max(block * size, start), min((block + 1) * size, stop)):
                drawn.samples.append(None if attempt.error else attempt.value[index % size])
                if attempt.error:
                    drawn.errors[index] = f"the process failed: {attempt.error}"
                if attempt.warnings:
                    drawn.warnings[index] = attempt.warnings
    return drawn


def _block(process: Any, arguments: dict[str, Any], size: int | None) -> Sequence[Any]:
    if size is None:
        return [process(**arguments)]
    samples = process(size=size, **arguments)
    if len(samples) != size:
        raise InputError(f"a batch process must return {size} samples, not {len(samples)}.")
    return list(samples)
