"""The seeding rule: a replication's sample depends on the stream and its index alone.

Replication i is row i % B of block i // B. B depends only on n, and a block is always drawn whole
from a generator of its own, so no chunking can change a bit. A one-sample process has B = 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.execution import samples
from mcsim.execution.guard import PROCESS, Attempt, Guard
from mcsim.execution.returned import true_values
from mcsim.registry import generators, models
from mcsim.registry.experiment import Call, Part, Source
from mcsim.storage import outputs
from mcsim.storage.keys import generator

_FUNCTION_BLOCK = 64
_FIRST_TRANSFORM = 3  # the purpose of its generator; estimators have 1 and tests 2


@dataclass
class Drawn:
    """The samples of consecutive replications. The dicts of texts are keyed by replication."""

    first: int
    samples: Any  # an array with one row each, or a list
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)  # columns to store, with a row for each
    truths: dict[int, dict[str, Any]] = field(default_factory=dict)

    def record(self, name: str, index: int, value: float) -> None:
        if name not in self.facts:
            self.facts[name] = np.full(len(self.samples), np.nan)
        self.facts[name][index - self.first] = value

    def note(self, index: int, attempt: Attempt, what: str) -> bool:
        """Whether the attempt succeeded."""
        if attempt.error:
            self.errors[index] = f"the {what} failed: {attempt.error}"
        if attempt.warnings:
            self.warnings[index] = attempt.warnings
        return not attempt.error

    @property
    def usable(self) -> Sequence[int]:
        every = range(self.first, self.first + len(self.samples))
        return [index for index in every if index not in self.errors] if self.errors else every


def block_size(source: Source) -> int:
    if source.series is None and not source.call.is_batch:
        return 1
    if source.n is None:
        return _FUNCTION_BLOCK
    return 1 if source.n > 2**17 else min(max(2**14 // source.n, 4), 128)


def draw(source: Source, key: int, start: int, stop: int, guard: Guard) -> Drawn:
    if source.series is not None:
        return Drawn(start, source.series[None])
    drawn = _draw_blocks(source, key, start, stop, guard)
    for purpose, call in enumerate(source.transforms, _FIRST_TRANSFORM):
        _transform(drawn, call, key, purpose, guard)
    for name, how in source.drawn_truth.items():
        _find_truth(drawn, name, how, key, guard)
    if source.runs_user_code:
        for index in drawn.usable:
            hashed, largest = samples.signature_of(drawn.samples[index - start])
            drawn.record(outputs.SAMPLE, index, hashed)
            drawn.record(outputs.LARGEST, index, largest)
    return drawn


def _draw_blocks(source: Source, key: int, start: int, stop: int, guard: Guard) -> Drawn:
    call, size = source.call, block_size(source)
    blocks = range(start // size, -(-stop // size))
    with call.loaded() as code:
        sampler = _sampler(source, code, size)
        if call.function is None:
            rows = np.concatenate([sampler(generator(key, block), block) for block in blocks])
            return Drawn(start, rows[start % size :][: stop - start])
        drawn, takes_rng = Drawn(start, [None] * (stop - start)), call.action or "rng" in call.wants
        for block in blocks:
            rng, first = generator(key, block) if takes_rng else None, block * size
            work = partial(sampler, rng, block)
            if block < 2:
                work = partial(_watching_generators, work, rng, drawn, first)
            attempt = guard.call(first, PROCESS, call.function, work, key + block)
            for index in range(max(first, start), min(first + size, stop)):
                if drawn.note(index, attempt, "process"):
                    drawn.samples[index - start] = attempt.value[index % size]
    return drawn


def _sampler(source: Source, code: Any, size: int) -> Callable[[Any, int], Any]:
    """From a generator and a block's index to that block's samples."""
    call, options, simulate = source.call, source.call.options, code
    if call.action:
        simulate = partial(models.build(code, call.options).simulate, source.n)
        options = source.sampling_given

    def sample(rng: Any, block: int) -> Any:
        supplied: dict[str, Any] = {} if rng is None else {"rng": rng}
        if "replication" in call.wants:
            first = block * size
            supplied["replication"] = np.arange(first, first + size) if call.is_batch else block
        if not call.is_batch:
            # A process may refill one array, and return it every time.
            return [samples.copy_of(simulate(**options, **supplied))]
        batch = simulate(size=size, **options, **supplied)
        rows = batch if call.function is None else samples.rows_of(samples.copy_of(batch))
        if len(rows) != size:
            raise InputError(f"a batch process must return {size} samples, not {len(rows)}.")
        return rows

    return sample


def _watching_generators(work: Callable[[], Any], rng: Any, drawn: Drawn, index: int) -> Any:
    """Records where the process left the generators that it drew from.

    If that is the same for two blocks, its samples do not depend on the seed.
    """
    others = [] if rng is None else [rng]
    before, value = generators.states(*others), work()
    moved = [new for old, new in zip(before, generators.states(*others), strict=True) if old != new]
    # A law with one outcome, such as a binomial with p = 0, may draw nothing at all.
    if index >= drawn.first and not samples.is_degenerate(value[0]):
        drawn.record(outputs.STREAM, index, samples.number_from(b"".join(moved)))
    return value


def _transform(drawn: Drawn, call: Call, key: int, purpose: int, guard: Guard) -> None:
    def work(function: Any, index: int) -> Any:
        supplied: dict[str, Any] = {"replication": index} if "replication" in call.wants else {}
        if "rng" in call.wants:
            supplied["rng"] = generator(key, index, purpose)
        changed = function(
            samples.copy_of(drawn.samples[index - drawn.first]), **call.options, **supplied
        )
        if changed is None:
            raise InputError(f"{call.name} returned nothing. Return the changed sample.")
        return samples.copy_of(changed)

    drawn.samples = list(drawn.samples)
    with call.loaded() as function:
        for index in drawn.usable:
            seed = key + purpose * 2**27 + index
            attempt = guard.call(
                index, PROCESS, call.function, partial(work, function, index), seed
            )
            if drawn.note(index, attempt, "transform"):
                drawn.samples[index - drawn.first] = attempt.value


def _find_truth(drawn: Drawn, name: str, how: Call | Part, key: int, guard: Guard) -> None:
    def work(function: Any, index: int) -> tuple[Any, dict[str, float]]:
        sample = drawn.samples[index - drawn.first]
        if isinstance(how, Part):
            value = samples.part_of(sample, how)
        else:
            value = function(samples.copy_of(sample), **how.options)
        return value, true_values(name, value)

    call = how if isinstance(how, Call) else Call(name, {})
    with call.loaded() as function:
        for index in drawn.usable:
            seed = key + 2**26 + index
            attempt = guard.call(
                index, PROCESS, call.function, partial(work, function, index), seed
            )
            if drawn.note(index, attempt, f"truth of {name}"):
                drawn.truths.setdefault(index, {})[name] = attempt.value[0]
                for target, value in attempt.value[1].items():
                    drawn.record(outputs.TRUTH + target, index, value)
