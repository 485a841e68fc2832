"""One chunk of one cell: draw the samples and apply each procedure to them."""

import copy
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcsim import status
from mcsim.estimators import Fit
from mcsim.estimators.sample import as_series
from mcsim.execution.drawing import Drawn, block_size, draw
from mcsim.execution.guard import WHOLE_BATCH, Attempt, Guard
from mcsim.execution.returned import tidy
from mcsim.registry.binding import diagnostic_of, method_of
from mcsim.registry.experiment import Call, Procedure, Source
from mcsim.storage.keys import generator
from mcsim.storage.outputs import Outputs

# Samples are drawn and fitted this many values at a time, which bounds a worker's memory.
_SLAB_VALUES = 2**17
_USER_SLAB = 64


@dataclass(frozen=True)
class Chunk:
    source: Source
    stream: int
    truth: Mapping[str, float]
    procedures: tuple[Procedure, ...]
    start: int
    stop: int

    @property
    def runs_user_code(self) -> bool:
        calls = [call for p in self.procedures for call in (p.call, *p.tests.values())]
        return any(call.function for call in (self.source.call, *calls))


def replicate(chunk: Chunk, guard: Guard) -> list[Outputs]:
    """The outputs of each of the chunk's procedures."""
    results = [Outputs.blank(chunk.start, chunk.stop) for _ in chunk.procedures]
    block, start = block_size(chunk.source), chunk.start
    slab = (
        block * max(_SLAB_VALUES // (chunk.source.n * block), 1) if chunk.source.n else _USER_SLAB
    )
    while start < chunk.stop:
        stop, began = min((start // slab + 1) * slab, chunk.stop), time.thread_time()
        drawn = draw(chunk.source, chunk.stream, start, stop, guard)
        share = (time.thread_time() - began) / len(results)
        for step, (procedure, out) in enumerate(zip(chunk.procedures, results, strict=True)):
            began = time.thread_time()
            with ExitStack() as stack:
                _Application(chunk, procedure, step, guard, drawn, out, stack).run()
            out.seconds += share + time.thread_time() - began
        start = stop
    return results


class _Application:
    """One procedure on one slab of samples."""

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
        calls = (procedure.call, *procedure.tests.values())
        self._functions: dict[int, Callable[..., Any]] = {
            id(call): stack.enter_context(call.function.loaded()) for call in calls if call.function
        }

    def run(self) -> None:
        drawn, function = self._drawn, self._procedure.call.function
        for index, message in drawn.errors.items():
            self._out.fail(index, message)
        for index, text in drawn.warnings.items():
            self._out.warn(index, text)
        every = range(drawn.first, drawn.first + len(drawn.samples))
        indices = [i for i in every if i not in drawn.errors] if drawn.errors else every
        if (
            len(indices) > 1
            and (function is None or function.is_batch)
            and not self._guard.one_by_one
        ):
            attempt = self._guard.call(
                WHOLE_BATCH, self._step, function, partial(self._fit, indices)
            )
            # Trouble in a batch cannot be pinned on a replication, so those go again one by one.
            if not (attempt.error or attempt.warnings):
                self._record(indices, attempt)
                return
        for index in indices:
            work, seed = partial(self._fit, [index]), self._chunk.stream + 2**31 + index
            attempt = self._guard.call(index, self._step, function, work, seed)
            self._out.warn(index, attempt.warnings)
            if attempt.error:
                self._out.fail(index, attempt.error)
            else:
                self._record([index], attempt)

    def _fit(self, indices: Any) -> tuple[Any, dict[str, Any]]:
        """What the estimator returned, and the same as columns."""
        procedure, samples, first = self._procedure, self._drawn.samples, self._drawn.first
        if isinstance(samples, np.ndarray):
            chosen: Any = samples[np.subtract(indices, first)]
        else:  # Copies, so that no estimator can change what the next one sees.
            chosen = [copy.deepcopy(samples[index - first]) for index in indices]
        function = procedure.call.function
        if function is None:
            return self._fit_built_in(chosen)
        if not function.is_batch:
            returned = self._call(procedure.call, chosen[0], indices[0], 1)
            return returned, tidy(returned, procedure.name, None)
        if all(isinstance(s, np.ndarray) and s.shape == chosen[0].shape for s in chosen):
            chosen = np.asarray(chosen)
        values = tidy(
            self._call(procedure.call, chosen, indices[0], 1), procedure.name, len(indices)
        )
        return values, values

    def _call(self, call: Call, argument: Any, index: int, purpose: int) -> Any:
        assert call.function is not None
        supplied: dict[str, Any] = {}
        if "rng" in call.function.parameters:
            supplied["rng"] = generator(self._chunk.stream, index, purpose)
        if "truth" in call.function.parameters:
            supplied["truth"] = dict(self._chunk.truth)
        return self._functions[id(call)](argument, **call.options, **supplied)

    def _fit_built_in(self, samples: Any) -> tuple[Fit, dict[str, Any]]:
        procedure = self._procedure
        series = samples if isinstance(samples, np.ndarray) else as_series(samples)
        fitted = series[:, :-1] if procedure.holdout else series
        is_real = self._chunk.source.series is not None
        fit = Fit(method_of(procedure.call), fitted, self._chunk.truth, thorough=is_real)
        found = fit._found
        values: dict[str, Any] = {**found.params, **found.extras, "status": found.status}
        values |= {f"{name}_se": error for name, error in found.se.items()}
        values |= {"loglik": found.loglik, "aic": fit.aic, "bic": fit.bic}
        if fit._sample.errors:
            values["message"] = [fit._sample.errors.get(row, "") for row in range(len(series))]
        if procedure.holdout:
            values["forecast"] = fit._last_errors(series[:, -1])
        for name, call in procedure.tests.items():
            if call.function is None:
                values[name], values[f"{name}_pvalue"], _ = diagnostic_of(call).apply(fit)
        return fit, values

    def _record(self, indices: Any, attempt: Attempt) -> None:
        returned, values = attempt.value
        self._out.put(indices, values)
        for name, call in self._procedure.tests.items():
            for row, index in enumerate(indices if call.function else ()):
                if self._out.status[index - self._out.start] != status.ERROR:
                    self._test(name, call, self._row_of(returned, row), index)

    def _row_of(self, returned: Any, row: int) -> Any:
        function = self._procedure.call.function
        if function is None:
            return returned[row]
        if not function.is_batch:
            return returned
        return {name: value[row] if np.ndim(value) else value for name, value in returned.items()}

    def _test(self, name: str, call: Call, fit: Any, index: int) -> None:
        """A user's test of one fit. If it fails, the fit's own numbers still stand."""

        def work() -> dict[str, Any]:
            return tidy(self._call(call, fit, index, 2), name, None)

        seed = self._chunk.stream + 2**30 + index
        attempt = self._guard.call(index, self._step, call.function, work, seed)
        self._out.warn(index, attempt.warnings)
        if attempt.error:
            self._out.warn(index, f"the test {name} failed: {attempt.error}")
        else:
            self._out.put([index], attempt.value)
