"""The seeding rule: a replication's sample depends on the stream and its index alone.

Replication i is row i % B of block i // B. B depends only on n, and a block is always drawn from
its start by its own generator, so no chunking can change a bit. A one-sample process has B = 1.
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

_FUNCTION_BLOCK = 64
_SPARE_ROWS = 8  # An FFT takes its last few rows by another route, which may round otherwise.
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
    bytes_each: int | None = None  # of the largest sample, where that is known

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
        _hash(drawn)
    return drawn


def _hash(drawn: Drawn) -> None:
    hashes, sizes = [], [1]
    for index, sample in enumerate(drawn.samples, drawn.first):
        content = None if index in drawn.errors else samples.content_of(sample)
        hashes.append(np.nan if content is None else samples.number_from(content))
        if content is not None:
            sizes.append(len(content))
            if index < outputs.EXAMINED:
                drawn.record(outputs.LARGEST, index, samples.largest_of(sample))
    drawn.facts[outputs.SAMPLE] = np.array(hashes)
    drawn.bytes_each = max(sizes) if len(sizes) > len(hashes) else None


def _draw_blocks(source: Source, key: int, start: int, stop: int, guard: Guard) -> Drawn:
    call, size = source.call, block_size(source)
    blocks = range(start // size, -(-stop // size))
    is_seeded = call.action or "rng" in call.wants
    generator = guard.kept_draws.generators(key, blocks) if is_seeded else lambda block: None
    drawn = Drawn(start, [None] * (stop - start))
    with call.loaded() as code:
        sampler = _sampler(source, code)
        if call.function is None:
            # Built-in models draw row after row, so the last block can end early.
            sizes = {block: min(stop - block * size + _SPARE_ROWS, size) for block in blocks}
            rows = np.concatenate([sampler(generator(b), b, sizes[b]) for b in blocks])
            return Drawn(start, rows[start % size :][: stop - start])

        def work(first: int) -> Any:
            block = first // size
            if block >= 2:
                return sampler(generator(block), block, size)
            rng = generator(block)
            return _watching_generators(partial(sampler, rng, block, size), rng, drawn, first)

        firsts = range(blocks.start * size, blocks.stop * size, size)
        attempts = guard.call_each(firsts, PROCESS, call.function, work, lambda i: key + i // size)
    for index in range(start, stop):
        attempt = attempts[index // size - blocks.start]
        if not (attempt.error or attempt.warnings) or drawn.note(index, attempt, "process"):
            drawn.samples[index - start] = attempt.value[index % size]
    return drawn


def _sampler(source: Source, code: Any) -> Callable[[Any, int, int], Any]:
    """From a generator and a block's index and size to that block's samples."""
    call, options, simulate = source.call, source.call.options, code
    if call.action:
        simulate = partial(models.build(code, call.options).simulate, source.n)
        options = source.sampling_given

    def sample(rng: Any, block: int, size: int) -> Any:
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
            supplied["rng"] = generator(index)
        changed = function(
            samples.copy_of(drawn.samples[index - drawn.first]), **call.options, **supplied
        )
        if changed is None:
            raise InputError(f"{call.name} returned nothing. Return the changed sample.")
        return samples.copy_of(changed)

    drawn.samples = list(drawn.samples)
    every = range(drawn.first, drawn.first + len(drawn.samples))
    generator = guard.kept_draws.generators(key, every, purpose)
    first_seed = key + purpose * 2**27
    for index, value in _for_each(drawn, call, work, first_seed, guard, "transform"):
        drawn.samples[index - drawn.first] = value


def _for_each(
    drawn: Drawn,
    call: Call,
    work: Callable[[Any, int], Any],
    first_seed: int,
    guard: Guard,
    what: str,
) -> list[tuple[int, Any]]:
    """The outcome of the work for each replication in which it succeeds."""
    indices = drawn.usable
    with call.loaded() as code:
        attempts = guard.call_each(
            indices, PROCESS, call.function, partial(work, code), first_seed.__add__
        )
    return [(i, a.value) for i, a in zip(indices, attempts, strict=True) if drawn.note(i, a, what)]


def _find_truth(drawn: Drawn, name: str, how: Call | Part, key: int, guard: Guard) -> None:
    def work(function: Any, index: int) -> tuple[Any, dict[str, float]]:
        sample = drawn.samples[index - drawn.first]
        if isinstance(how, Part):
            value = samples.part_of(sample, how)
        else:
            value = function(samples.copy_of(sample), **how.options)
        return value, true_values(name, value)

    call = how if isinstance(how, Call) else Call(name, {})
    for index, (value, by_target) in _for_each(
        drawn, call, work, key + 2**26, guard, f"truth of {name}"
    ):
        drawn.truths.setdefault(index, {})[name] = value
        for target, number in by_target.items():
            drawn.record(outputs.TRUTH + target, index, number)
