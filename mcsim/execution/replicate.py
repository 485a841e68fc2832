"""One chunk of one cell: draw the samples and apply each procedure to them."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from mcsim import status
from mcsim.errors import InputError
from mcsim.execution import samples
from mcsim.execution.drawing import Drawn, block_size, draw
from mcsim.execution.guard import PROCESS, WHOLE_BATCH, Guard
from mcsim.execution.returned import plain_numbers, tidy
from mcsim.registry.experiment import Call, Procedure, Source
from mcsim.registry.functions import describe
from mcsim.storage.outputs import GAIN, KEEPS, LABEL, Outputs, rows_at

# Samples are drawn and fitted this many values at a time, which bounds a worker's memory.
_BATCH_VALUES = 2**17
_FUNCTION_BATCH, _LARGEST_FUNCTION_BATCH = 64, 4096
_MOST_LABELS = 200
# These replications are searched thoroughly too, where a method doubts that one start is enough.
_SEARCHED_THOROUGHLY = 4
_ESTIMATOR, _TEST = 1, 2  # the purposes of their generators


@dataclass(frozen=True)
class Chunk:
    source: Source
    stream: int
    truth: Mapping[str, Any]
    procedures: tuple[Procedure, ...]
    start: int
    stop: int
    looks_for_kept_draws: bool = False  # which costs a repeat of replication 0

    @property
    def runs_user_code(self) -> bool:
        calls = [call for procedure in self.procedures for call in procedure.calls]
        return self.source.runs_user_code or any(call.function for call in calls)


def replicate(chunk: Chunk, guard: Guard) -> list[Outputs]:
    """The outputs of each of the chunk's procedures."""
    results = [Outputs.blank(chunk.start, chunk.stop) for _ in chunk.procedures]
    guard.kept_draws.is_watching = chunk.looks_for_kept_draws
    block, start, n = block_size(chunk.source), chunk.start, chunk.source.n
    size = block * max(_BATCH_VALUES // (n * block), 1) if n else _FUNCTION_BATCH
    while start < chunk.stop:
        stop, began = min((start // size + 1) * size, chunk.stop), time.thread_time()
        drawn = draw(chunk.source, chunk.stream, start, stop, guard)
        share = (time.thread_time() - began) / len(results)
        for step, (procedure, out) in enumerate(zip(chunk.procedures, results, strict=True)):
            began = time.thread_time()
            with ExitStack() as stack:
                _Application(chunk, procedure, step, guard, drawn, out, stack).run()
            out.put(range(start, stop), drawn.facts)
            out.seconds += share + time.thread_time() - began
        if n is None and drawn.bytes_each:
            fitting = 8 * _BATCH_VALUES // drawn.bytes_each // _FUNCTION_BATCH * _FUNCTION_BATCH
            size = min(max(fitting, _FUNCTION_BATCH), _LARGEST_FUNCTION_BATCH)
        start = stop
    for step, out in enumerate(results):
        if keeping := guard.kept_draws.steps & {PROCESS, step}:
            out.put([0], {KEEPS: 1 + (PROCESS in keeping)})
    return results


@dataclass(frozen=True)
class _Estimated:
    returned: Any
    columns: dict[str, Any]


class _Application:
    """One procedure on one batch of samples."""

    def __init__(
        self,
        chunk: Chunk,
        procedure: Procedure,
        step: int,
        guard: Guard,
        drawn: Drawn,
        out: Outputs,
        stack: ExitStack,
    ) -> None:
        self._chunk, self._procedure, self._step = chunk, procedure, step
        self._guard, self._drawn, self._out = guard, drawn, out
        self._code = {id(call): stack.enter_context(call.loaded()) for call in procedure.calls}
        self._instances: dict[int, Any] = {}
        every = range(drawn.first, drawn.first + len(drawn.samples))
        self._generators = cache(partial(guard.kept_draws.generators, chunk.stream, every))

    def run(self) -> None:
        drawn, call = self._drawn, self._procedure.call
        for index, message in drawn.errors.items():
            self._out.fail(index, message)
        for index, text in drawn.warnings.items():
            self._out.warn(index, text)
        indices = drawn.usable
        # Options and true values that come with each sample leave no two calls alike.
        is_uniform = not call.parts and not (
            drawn.truths and call.function and "truth" in call.wants
        )
        if call.is_batch and is_uniform:
            self._at_once_or_singly(
                call, indices, self._estimate, self._record, self._out.fail, 2**31
            )
        elif call.is_batch or call.action or self._procedure.tests or self._procedure.holdout:
            for index in indices:
                self._singly(call, index, self._estimate, self._record, self._out.fail, 2**31)
        else:
            self._apply_function(indices)

    def _apply_function(self, indices: Sequence[int]) -> None:
        """Nothing else needs what it returns, so plain numbers are checked and stored together."""
        call, out, column = self._procedure.call, self._out, self._procedure.column
        every, first = self._drawn.samples, self._drawn.first
        function = partial(self._code[id(call)], **call.options)
        is_simple = not call.wants and not any(
            type(v) in (list, dict) for v in call.options.values()
        )

        def work(index: int) -> Any:
            sample = every[index - first]
            sample = samples.copy_of(samples.part_of(sample, column) if column else sample)
            returned = (
                function(sample) if is_simple else self._call(call, sample, [index], _ESTIMATOR)
            )
            return plain_numbers(returned) or self._tidy(returned, None)

        seed_of = (self._chunk.stream + 2**31).__add__
        attempts = self._guard.call_each(indices, self._step, call.function, work, seed_of)
        by_keys: dict[Any, dict[int, Any]] = defaultdict(dict)
        for index, attempt in zip(indices, attempts, strict=True):
            if attempt.warnings:
                out.warn(index, attempt.warnings)
            if attempt.error:
                out.fail(index, attempt.error)
            elif type(attempt.value) is tuple:
                by_keys[attempt.value[0]][index] = attempt.value[1]
            else:
                self._put([index], attempt.value)
        for keys, rows in by_keys.items():
            self._put_numbers(keys, list(rows), list(rows.values()))

    def _put_numbers(self, keys: Any, indices: list[int], rows: Any) -> None:
        try:
            numbers = np.array(rows, dtype=float)
            returned = numbers if keys is None else dict(zip(keys, numbers.T, strict=True))
            self._out.put(indices, self._tidy(returned, len(indices)))
        except (InputError, OverflowError) as error:
            if len(indices) == 1:
                is_ours = isinstance(error, InputError)
                self._out.fail(indices[0], str(error) if is_ours else describe(error, None))
                return
            for part in (slice(len(indices) // 2), slice(len(indices) // 2, None)):
                self._put_numbers(keys, indices[part], rows[part])

    def _tidy(self, returned: Any, size: int | None) -> dict[str, Any]:
        procedure = self._procedure
        label = procedure.target or procedure.name
        return tidy(returned, label, size, procedure.is_test, bool(procedure.target))

    def _at_once_or_singly(
        self,
        call: Call,
        indices: Sequence[int],
        work: Callable[[Sequence[int]], Any],
        record: Callable[[Sequence[int], Any], None],
        fail: Callable[[int, str], None],
        offset: int,
    ) -> None:
        if len(indices) > 1 and not self._guard.one_by_one:
            attempt = self._guard.call(
                WHOLE_BATCH, self._step, call.function, partial(work, indices)
            )
            # Trouble in a batch cannot be pinned on a replication, and what a batch draws at
            # random would depend on its size. Both go again one by one.
            if not (attempt.error or attempt.warnings or attempt.drew_at_random):
                record(indices, attempt.value)
                return
        for index in indices:
            self._singly(call, index, work, record, fail, offset)

    def _singly(
        self,
        call: Call,
        index: int,
        work: Callable[[Sequence[int]], Any],
        record: Callable[[Sequence[int], Any], None],
        fail: Callable[[int, str], None],
        offset: int,
    ) -> None:
        seed = self._chunk.stream + offset + index
        attempt = self._guard.call(index, self._step, call.function, partial(work, [index]), seed)
        self._out.warn(index, attempt.warnings)
        if attempt.error:
            fail(index, attempt.error)
        else:
            record([index], attempt.value)

    def _samples(self, indices: Sequence[int]) -> Any:
        every, first, column = self._drawn.samples, self._drawn.first, self._procedure.column
        if isinstance(every, np.ndarray) and column is None:
            return every[rows_at(indices, first)]
        chosen = [every[index - first] for index in indices]
        return [samples.copy_of(samples.part_of(s, column) if column else s) for s in chosen]

    def _estimate(self, indices: Sequence[int], thorough: bool = False) -> _Estimated:
        procedure, call, chosen = self._procedure, self._procedure.call, self._samples(indices)
        if procedure.holdout:
            chosen, following = samples.split_last(chosen)
        argument = samples.stacked(chosen) if call.is_batch else chosen[0]
        returned = self._call(call, argument, indices, _ESTIMATOR, thorough)
        if call.action and callable(getattr(returned, "columns", None)):
            columns = returned.columns()
        else:
            columns = self._tidy(returned, len(indices) if call.is_batch else None)
        if procedure.holdout:
            columns["forecast"] = _holdout_errors(returned, argument, following, call)
        return _Estimated(returned, columns)

    def _put(self, indices: Sequence[int], columns: Mapping[str, Any]) -> None:
        known = self._out.columns
        if (
            len(known) > _MOST_LABELS
            and sum(name.startswith(LABEL) for name in known) > _MOST_LABELS
        ):
            name = next(reversed([name for name in known if name.startswith(LABEL)]))
            raise InputError(
                f"{self._procedure.name} returns too many different texts under "
                f"{name.removeprefix(LABEL).partition('=')[0]!r} to count them. Return free text "
                "as 'message'."
            )
        self._out.put(indices, columns)

    def _call(
        self,
        call: Call,
        argument: Any,
        indices: Sequence[int],
        purpose: int,
        thorough: bool = False,
    ) -> Any:
        supplied: dict[str, Any] = {}
        for name in call.wants:
            if name == "rng":
                supplied[name] = self._generators(purpose)(indices[0])
            elif name == "truth":
                own = self._drawn.truths.get(indices[0], {}) if call.function else {}
                supplied[name] = {**self._chunk.truth, **own}
            elif name == "replication":
                supplied[name] = np.array(indices) if call.is_batch else indices[0]
            else:
                supplied[name] = thorough or self._chunk.source.series is not None
        if call.action:
            return getattr(self._instance(call, indices[0]), call.action)(argument, **supplied)
        # Copies, so that a function that changes a list in place spoils no later replication.
        options = {
            k: samples.copy_of(v) if type(v) in (list, dict) else v for k, v in call.options.items()
        }
        return self._code[id(call)](argument, **options, **supplied)

    def _instance(self, call: Call, index: int) -> Any:
        if parts := call.parts:
            sample = self._drawn.samples[index - self._drawn.first]
            values = {key: samples.option_from(sample, value) for key, value in parts.items()}
            return call.instance(self._code[id(call)], {**call.options, **values})
        if id(call) not in self._instances:
            self._instances[id(call)] = call.instance(self._code[id(call)])
        return self._instances[id(call)]

    def _record(self, indices: Sequence[int], estimated: _Estimated) -> None:
        out, columns = self._out, estimated.columns
        if self._procedure.call.action and "caution" in columns:
            out.warn_each(indices, np.atleast_1d(columns.pop("caution")).tolist())
        self._put(indices, columns)
        taken = set(columns) - {"status", "message"}
        for name, call in self._procedure.tests.items():
            self._test(name, call, estimated, indices, taken)
        if (
            indices[0] < _SEARCHED_THOROUGHLY
            and "loglik" in columns
            and self._procedure.call.action
        ):
            self._search_thoroughly(
                [index for index in indices[:_SEARCHED_THOROUGHLY] if index < _SEARCHED_THOROUGHLY]
            )

    def _test(
        self, name: str, call: Call, estimated: _Estimated, fitted: Sequence[int], taken: set[str]
    ) -> None:
        """If a test fails, the fit's own numbers still stand."""
        is_of_batch = self._procedure.call.is_batch
        rows = dict(zip(fitted, range(len(fitted)), strict=True))
        at_once = bool(is_of_batch and call.action and call.is_batch)
        own: set[str] = set()

        def work(indices: Sequence[int]) -> dict[str, Any]:
            whole = at_once and len(indices) == len(fitted)
            fit = estimated.returned
            if is_of_batch and not whole:
                fit = self._row_of(estimated, call, rows[indices[0]])
            if call.function and len(self._procedure.tests) > 1:
                with suppress(Exception):  # Some results cannot be copied.
                    fit = samples.copy_of(fit)  # A test may sort the residuals in place.
            outcome = self._call(call, fit, indices, _TEST)
            columns = tidy(outcome, name, len(indices) if whole else None, is_test=True)
            if clash := taken.intersection(columns):
                raise InputError(f"it returned {min(clash)!r}, which is taken. Rename that result.")
            own.update(columns.keys() - {"status", "message"})
            return columns

        def fail(index: int, error: str) -> None:
            self._out.warn(index, f"the test {name} failed: {error}")

        failed = self._out.status[rows_at(fitted, self._out.start)] == status.ERROR
        if at_once and not failed.all():
            self._at_once_or_singly(call, fitted, work, self._out.put, fail, 2**30)
        else:
            for index in (index for index in fitted if not failed[rows[index]]):
                self._singly(call, index, work, self._out.put, fail, 2**30)
        taken |= own

    def _row_of(self, estimated: _Estimated, test: Call, row: int) -> Any:
        is_fit = hasattr(estimated.returned, "params") and hasattr(
            estimated.returned, "__getitem__"
        )
        if is_fit and (self._procedure.call.action or test.action):
            return estimated.returned[row]
        return {
            k: value[row] if np.ndim(value) else value for k, value in estimated.columns.items()
        }

    def _search_thoroughly(self, indices: Sequence[int]) -> None:
        call, out = self._procedure.call, self._out
        if self._chunk.source.series is not None or "thorough" not in call.wants:
            return
        if not getattr(self._instance(call, indices[0]), "doubts_one_start", False):
            return
        for index in indices:
            work, seed = partial(self._estimate, [index], True), self._chunk.stream + 2**31 + index
            attempt = self._guard.call(index, self._step, call.function, work, seed)
            if not attempt.error:
                gain = attempt.value.columns["loglik"] - out.columns["loglik"][index - out.start]
                out.put([index], {GAIN: gain})


def _holdout_errors(fit: Any, given: Any, following: Sequence[float], call: Call) -> Any:
    if not hasattr(fit, "holdout_errors"):
        raise InputError("holdout needs a fitted model. Return the result of mcsim.fit.")
    if call.function and hasattr(fit, "series"):
        fitted, expected = np.ravel(fit.series), np.ravel(np.ma.filled(given, np.nan))
        if not np.array_equal(fitted, expected[-len(fitted) :], equal_nan=True):
            raise InputError(
                "holdout forecasts the sample itself, but the function fitted another series. "
                "Change the sample with process.transform, and difference it with `differences`."
            )
    return fit.holdout_errors(np.array(following) if call.is_batch else following[0])
