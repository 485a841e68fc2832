"""Methods that search over a model's parameters: starts, the compiled search, standard errors."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy import special

from mcsim import checks, limits, status
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import Block, Coordinates, PartialsBlock, Range, numbered
from mcsim.estimators.method import Estimates, Method, Order, Truth
from mcsim.estimators.sample import Sample
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions, empty_solutions, minimise_each

STATIONARY: Range = (-0.499, 0.499)
SAME_OPTIMUM = 2e-3

_NORMAL_CONSTANT = (1 + math.log(2 * math.pi)) / 2
_SCREENING_LENGTH = 10_000
_FINALISTS = 3


class Parametric(Method):
    # The furthest that `bounds`, `fixed` and `arma_bound` may reach.
    needs_stationarity: ClassVar[bool] = False

    ar: Order = 0
    ma: Order = 0
    fixed: dict[str, float] = Field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)
    start: dict[str, float] | Literal["truth"] = Field(default_factory=dict)
    starts: Annotated[int, Field(ge=1, le=limits.STARTS)] | None = None
    max_iterations: Annotated[int, Field(ge=1, le=100_000)] = 500

    @field_validator("start", mode="before")
    @classmethod
    def _known_start(cls, value: Any) -> Any:
        return checks.one_of("start", value, ["truth"]) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_options()
        names = [
            name for block in self._blocks() for name in block.names if name in self._targets()
        ]
        for name in [*self.fixed, *self.bounds, *(() if self.start == "truth" else self.start)]:
            checks.one_of("parameter", name, [n for n in names if n != "mean"])
        for name, (low, high) in self.bounds.items():
            if not low < high:
                raise InputError(f"bounds.{name} must be [low, high], with low below high.")
        for name, (low, high) in zip(
            self.coordinates.names, self.coordinates.bounds.T, strict=True
        ):
            least, most = self._domain(name)
            if not least <= low <= high <= most:
                raise InputError(
                    f"{name} must stay within [{least}, {most}] for {self.name}, after any "
                    "differencing. For a non-stationary series set `differences`, or use css."
                )
        self.coordinates.start({} if self.start == "truth" else self._undifferenced(self.start))
        return self

    def _check_options(self) -> None:
        """Refuse combinations of options that make no sense."""

    def _domain(self, name: str) -> Range:
        stem = name.rstrip("0123456789")
        if stem == "hurst":
            return 0.001, 0.999
        if self.needs_stationarity and stem in ("d", "ar"):
            return (-2.0, 0.4999) if stem == "d" else (-0.9999, 0.9999)
        return -math.inf, math.inf

    @property
    def family(self) -> str:
        """The name of the fitted model in `MODELS`."""
        return "arfima"

    @cached_property
    def coordinates(self) -> Coordinates:
        bounds = {name: tuple(pair) for name, pair in self._undifferenced(self.bounds).items()}
        return Coordinates(self._blocks(), self._undifferenced(self.fixed), bounds)

    def _undifferenced(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Options speak of the series' own d; the search sees what differencing leaves."""
        taken = dict(zip(("d", "ds"), self.lags_differenced, strict=False))
        return {name: np.subtract(value, taken.get(name, 0)) for name, value in values.items()}

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    @abstractmethod
    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        """Minimise for each row from its start; also return the number of observations used."""

    def _minimise(self, problem: Any, data: Floats, starts: Floats) -> Solutions:
        out, box = empty_solutions(starts), self.coordinates
        minimise_each(problem, data, box.bounds, box.free, self.max_iterations, out)
        return out

    def _minimise_by_gaps(
        self, problem: Callable[[int], Any], data: Floats, starts: Floats
    ) -> tuple[Solutions, Any]:
        """Give each row the problem that suits its number of missing values."""
        out, missing = empty_solutions(starts), np.isnan(data).sum(axis=1)
        for gaps in np.unique(missing):
            rows = missing == gaps
            found = self._minimise(problem(int(gaps)), data[rows], starts[rows])
            for whole, part in zip(out, found, strict=True):
                whole[rows] = part
        return out, data.shape[1] - missing

    def _targets(self) -> list[str]:
        return [name for block in self._blocks() for name in block.names] + ["sigma", "sigma2"]

    def _least(self, n: int) -> int:
        return 2 * int(self.coordinates.free.sum()) + 6

    def _given_start(self, truth: Truth) -> dict[str, Any]:
        if self.start != "truth":
            return self._undifferenced(self.start)
        if truth is None:
            raise InputError('start = "truth" works only in a study. Give values: {"d": 0.2}.')
        known = [name for name in self.coordinates.names if name in truth and name != "mean"]
        return self._undifferenced({name: truth[name] for name in known})

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        return np.tile(self.coordinates.start(self._given_start(truth)), (len(sample.values), 1))

    def _count_starts(self, sample: Sample, thorough: bool) -> int:
        box = self.coordinates
        rivals = sum(
            free and name[-1].isdigit() for name, free in zip(box.names, box.free, strict=True)
        )
        return self.starts or (min(8 + 8 * rivals, 40) if thorough and rivals else 1)

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        first = self._first_start(sample, truth)
        starts = [first]
        if (count := self._count_starts(sample, thorough)) > 1:
            starts += [np.broadcast_to(x, first.shape) for x in self.coordinates.spread(count - 1)]
        if (
            len(first) == 1
            and count > _FINALISTS
            and sample.values.shape[1] > 2 * _SCREENING_LENGTH
        ):
            starts = self._screen(sample, starts)
        results = [self._search(sample, start) for start in starts]
        best = _best([solutions for solutions, _ in results])
        found = self._describe(best, results[0][1], sample, truth)
        if thorough and len(results) > 1:
            found.others = [self._describe(*result, sample, truth) for result in results]
        return found

    def _screen(self, sample: Sample, starts: list[Floats]) -> list[Floats]:
        """For a long series: the first start, and the best distinct optima of its beginning."""
        head = dataclasses.replace(sample, values=sample.values[:, :_SCREENING_LENGTH].copy())
        trials = [self._search(head, start)[0] for start in starts]
        finalists: list[Floats] = []
        for trial in sorted(trials, key=lambda trial: np.nan_to_num(trial.value[0], nan=np.inf)):
            if all(np.abs(trial.x - x).max() > SAME_OPTIMUM for x in finalists):
                finalists.append(trial.x)
        return [starts[0], *finalists[:_FINALISTS]]

    def _information(self, found: Solutions, sample: Sample, truth: Truth) -> tuple[Floats, Floats]:
        """The information per observation, and the gradient of the profiled log variance."""
        return found.curvature, found.variance_gradient

    def _log_sigma_shift(self) -> tuple[float, float]:
        """a and b, where log sigma is half the log variance plus a + b x_0."""
        return 0.0, 0.0

    def _describe(self, found: Solutions, count: Any, sample: Sample, truth: Truth) -> Estimates:
        box, targets = self.coordinates, self._targets()
        information, slope = self._information(found, sample, truth)
        covariance = invert_each(information, box.free) / np.reshape(count, (-1, 1, 1))
        constant, tilt = self._log_sigma_shift()
        slope = slope / 2 + tilt * (np.arange(len(box.free)) == 0)
        spread = ((covariance * slope[:, None, :]).sum(axis=2) * slope).sum(axis=1)
        sigma = np.exp(found.log_variance / 2 + constant + tilt * found.x[:, 0])
        sigma_se = sigma * np.sqrt(0.5 / count + spread)
        if not box.is_direct:  # The delta method.
            shifts = 1e-6 * np.eye(len(box.free))
            around = found.x[:, None, :]
            jacobian = (box.to_params(around + shifts) - box.to_params(around - shifts)) / 2e-6
            covariance = jacobian.transpose(0, 2, 1) @ covariance @ jacobian
        values = box.to_params(found.x).T.copy()
        errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).T.copy())
        errors[~box.free] = np.nan
        params = dict(zip(box.names, values, strict=True)) | {"sigma": sigma, "sigma2": sigma**2}
        se = dict(zip(box.names, errors, strict=True))
        se |= {"sigma": sigma_se, "sigma2": 2 * sigma * sigma_se}
        free = [name for name, is_free in zip(box.names, box.free, strict=True) if is_free]
        kept = targets + ["mean"] * ("mean" in free)
        return Estimates(
            {name: params[name] for name in kept},
            {name: se[name] for name in kept},
            found.status.copy(),
            -count * (found.value + _NORMAL_CONSTANT),
            count,
            (*free, "sigma") if "sigma" in targets else tuple(free),
            covariance[:, box.free][:, :, box.free],
            found.x,
        )

    def _mean_error(self, found: Estimates, n: int) -> Floats:
        """From the spectrum's pole at zero: the variance is of order n^(2d - 1)."""

        def at_one(stem: str, sign: int) -> Any:
            named = (v for name, v in found.params.items() if name.rstrip("0123456789") == stem)
            return 1 + sign * sum(named)

        ds = found.params.get("ds", 0.0)
        d = found.params["d"] + ds
        gain = at_one("ma", 1) * at_one("sma", 1) / (at_one("ar", -1) * at_one("sar", -1))
        shape = special.gamma(1 - 2 * d) * special.rgamma(1 + d) * special.rgamma(1 - d)
        variance = shape / (1 + 2 * d) * n ** (2 * d - 1) * self.lags_differenced[2] ** (-2.0 * ds)
        error = np.abs(gain) * np.sqrt(self._innovation_variance(found) * variance)
        return np.where(np.abs(d) < 0.5, error, np.nan)

    def _innovation_variance(self, found: Estimates) -> Floats:
        return found.params["sigma2"]


class Bounded(Parametric):
    """A search over stationary, invertible ARMA parts."""

    arma_bound: Annotated[float, Field(gt=0, le=1000)] = 0.99

    @property
    def sound_below(self) -> float:
        # The likelihood of a short random walk peaks just inside the bound, not on it.
        return 0.485 if self.coordinates.bounds[1, 0] < 0.5 else math.inf

    def _polynomial(self, stem: str, order: int) -> Block:
        limit, sign = self.arma_bound, 1 if stem.endswith("ma") else -1
        return PartialsBlock(numbered(stem, order), (-limit, limit), 0.0, (-0.98, 0.98), sign)

    def _blocks(self) -> list[Block]:
        memory = Block(("d",), STATIONARY, 0.0, (-0.45, 0.45))
        return [memory, self._polynomial("ar", self.ar), self._polynomial("ma", self.ma)]


def _best(results: list[Solutions]) -> Solutions:
    """Row by row, the lowest value. A later start must win clearly, and must have converged."""
    best = results[0]
    for other in results[1:]:
        settled, was_settled = other.status <= status.ON_BOUND, best.status <= status.ON_BOUND
        lower = other.value < best.value - 1e-10
        wins = (lower & (settled | ~was_settled)) | (settled & ~was_settled)
        wins |= best.status == status.ERROR
        pairs = zip(other, best, strict=True)
        best = Solutions(*(np.where(wins, new.T, old.T).T.copy() for new, old in pairs))
    return best
