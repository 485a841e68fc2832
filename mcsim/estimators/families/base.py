"""What a criterion may ask of a model family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import UNBOUNDED, Block, Coordinates, Range
from mcsim.estimators.prediction import ExactPredictor, Predictor, Series
from mcsim.estimators.sample import Sample
from mcsim.kernels.arfima import Arfima
from mcsim.kernels.filters import lagged_products
from mcsim.kernels.gaussian import autocovariances_each
from mcsim.kernels.lanes import WIDTH
from mcsim.processes import Process


class Family(ABC):
    """A model of the differenced, centred series, with its orders but not its parameters' values.

    `x` stands for rows of search coordinates, in the order of `blocks`.
    """

    # Whether `covariance_model` and `spectrum_model` give compiled models. If not, criteria call
    # `unit_autocovariances` and `unit_spectrum`.
    is_compiled: ClassVar[bool] = True
    # Whether it is an ARFIMA or SARFIMA filter of innovations with a constant variance.
    is_linear: ClassVar[bool] = False
    has_constant_variance: ClassVar[bool] = True
    predicts_by_autoregression: ClassVar[bool] = False
    # Parameters whose Wald interval is that of this power, in which the likelihood is less skewed.
    interval_powers: ClassVar[Mapping[str, int]] = {}

    @property
    def orders(self) -> dict[str, int]:
        return {}

    @property
    def seasons(self) -> int:
        """The period of the spectrum's poles; 1 if only frequency zero can have one."""
        return 1

    @property
    def times(self) -> Floats | None:
        """The observations' times, if they are irregular."""
        return None

    @property
    def step(self) -> float:
        """The time from one forecast to the next."""
        return 1.0

    @property
    def fft_crossover(self) -> float:
        """The length from which the O(n log n) likelihood pays; infinite if there is none."""
        return math.inf

    @abstractmethod
    def blocks(self) -> list[Block]:
        """The parameters besides sigma, over the region where the model is stationary."""

    @abstractmethod
    def process(self, params: Mapping[str, float]) -> Process:
        """The model with these values. It ignores those that are not its parameters."""

    def domain(self, name: str, stationary: bool) -> Range:
        """The furthest that the options `bounds` and `fixed` may reach."""
        return UNBOUNDED

    def moment_start(self, x: Floats, sample: Sample, box: Coordinates) -> Floats:
        """Improve the default start from the data."""
        return x

    def log_sigma_shift(self) -> tuple[float, float]:
        """a and b, where log sigma is half the log variance plus a + b x_0."""
        return 0.0, 0.0

    def covariance_model(self, lags: Floats) -> Any:
        """The named tuple for which `kernels.gaussian.autocovariances` is implemented."""
        raise NotImplementedError

    def spectrum_model(self, frequencies: Floats, aliases: int | None) -> Any:
        """The named tuple for which `kernels.whittle.spectrum` is implemented."""
        raise NotImplementedError

    def unit_autocovariances(self, x: Floats, lags: Floats) -> Floats:
        """For each row of x, when the variance that criteria profile out is 1."""
        out = np.empty((len(x), len(lags)))
        model = self.covariance_model(lags)
        together = WIDTH if isinstance(model, Arfima) else 1
        autocovariances_each(model, np.ascontiguousarray(x), together, out)
        return out

    def unit_spectrum(self, x: Floats, frequencies: Floats) -> Floats:
        """2 pi times the spectral density at one point x."""
        raise NotImplementedError

    def asymptotic_mean_variance(self, params: Mapping[str, Floats], n: int) -> Any:
        """The limiting variance of the mean of n values, from the spectrum's pole at zero."""
        return np.nan

    def predictor(self, params: Mapping[str, float], series: Series, exact: bool) -> Predictor:
        """`exact` asks for the finite-sample predictor, where the family has a choice."""
        return ExactPredictor(self.process(params), series, self.times, self.step)

    def last_errors(self, params: Mapping[str, Floats], series: Floats) -> Floats:
        """Each row's error in predicting its last value by the infinite autoregression."""
        raise NotImplementedError

    def sampling(self, params: Mapping[str, float]) -> dict[str, Any]:
        """The options of `simulate` that give the fitted innovations."""
        return {}


def build(kind: type[Process], params: Mapping[str, Any]) -> Process:
    try:
        return kind.from_params({name: x for name, x in params.items() if kind.accepts(name)})
    except InputError as error:
        raise InputError(f"the estimates are not a valid model: {error}") from None


def first_autocorrelation(sample: Sample) -> Floats:
    values = np.nan_to_num(sample.values) if sample.missing.any() else sample.values
    products = lagged_products(values, 1)
    return np.asarray(products[:, 1] / products[:, 0])
