"""ARFIMA with GARCH innovations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.estimators.coordinates import Block, Range, ReciprocalBlock, numbered
from mcsim.estimators.families.base import build
from mcsim.estimators.families.linear import Linear
from mcsim.estimators.prediction import FilterPredictor, Predictor, Series
from mcsim.processes import ARFIMA, ARFIMAGARCH, Process
from mcsim.processes.linear import LinearProcess


@dataclass(frozen=True)
class Garch(Linear):
    """`alpha` and `beta` are the orders r and s. Student's t adds the parameter df."""

    is_linear: ClassVar[bool] = False
    has_constant_variance: ClassVar[bool] = False
    interval_powers: ClassVar[Mapping[str, int]] = {"df": -1}

    alpha: int = 0
    beta: int = 0
    student: bool = False

    @property
    def orders(self) -> dict[str, int]:
        return super().orders | {"alpha": self.alpha, "beta": self.beta}

    def variance_blocks(self) -> list[Block]:
        r, s = max(self.alpha, 1), max(self.beta, 1)
        tails = ("df",) if self.student else ()
        return [
            Block(("omega",), (1e-8, math.inf), 1.0, (0.05, 0.8)),
            Block(numbered("alpha", self.alpha), (0.0, 1.0), 0.15 / r, (0.02 / r, 0.4 / r)),
            Block(numbered("beta", self.beta), (0.0, 0.999), 0.6 / s, (0.0, 0.9 / s)),
            ReciprocalBlock(tails, (1 / 500, 1 / 2.05), 1 / 8, (1 / 30, 1 / 4)),
        ]

    def domain(self, name: str, stationary: bool) -> Range:
        if name == "df":
            return 1e-6, 0.499
        is_weight = name.startswith(("alpha", "beta"))
        return (0.0, 10.0) if is_weight else super().domain(name, stationary)

    def process(self, params: Mapping[str, float]) -> Process:
        return build(ARFIMAGARCH, params)

    def weights(self, params: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
        """The alphas and the betas."""
        alpha = [params[name] for name in numbered("alpha", self.alpha)]
        return alpha, [params[name] for name in numbered("beta", self.beta)]

    def _innovation_variance(self, params: Mapping[str, Floats]) -> Floats:
        alpha, beta = self.weights(params)
        return np.asarray(params["omega"] / (1 - sum(alpha) - sum(beta)))

    def predictor(self, params: Mapping[str, float], series: Series, exact: bool) -> Predictor:
        # A forecast needs no finite variance, so the mean equation is built alone.
        mean_equation = build(ARFIMA, params)
        assert isinstance(mean_equation, LinearProcess)
        return _GarchPredictor(mean_equation, series, self, params)

    def sampling(self, params: Mapping[str, float]) -> dict[str, Any]:
        return {"innovations": "t", "df": params["df"]} if self.student else {}


class _GarchPredictor(FilterPredictor):
    def __init__(
        self, model: LinearProcess, series: Series, family: Garch, params: Mapping[str, float]
    ) -> None:
        super().__init__(model, series)
        self._omega, self._df = params["omega"], params["df"] if family.student else None
        self._alpha, self._beta = family.weights(params)

    def future_variances(self, steps: int) -> Floats:
        assert self.series.conditional is not None
        z, deviations = self.series.conditional
        squares, variances = list((z * deviations) ** 2), list(deviations**2)
        for _ in range(steps):
            expected = self._omega + sum(a * squares[-i] for i, a in enumerate(self._alpha, 1))
            expected += sum(b * variances[-j] for j, b in enumerate(self._beta, 1))
            squares.append(expected)
            variances.append(expected)
        return np.array(variances[-steps:])

    def quantile(self, probability: Any) -> Any:
        if self._df is None:
            return super().quantile(probability)
        return special.stdtrit(self._df, probability) * math.sqrt(1 - 2 / self._df)
