"""The options that choose a model family. A criterion mixes in those of the families it can fit."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from mcsim import limits, plugins
from mcsim.errors import InputError
from mcsim.estimators import cautions
from mcsim.estimators.cautions import Caution
from mcsim.estimators.differencing import Differencing
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Continuous, Declared, Family, Linear
from mcsim.estimators.families.linear import Memory
from mcsim.estimators.method import Order
from mcsim.estimators.parametric import Parametric
from mcsim.estimators.sample import Sample


class SeasonalOptions(Parametric):
    """Giving a `period` makes the model SARFIMA. `memory` says which of d and ds are estimated."""

    period: Annotated[int, Field(ge=2, le=limits.PERIOD)] | None = None
    sar: Order = 0
    sma: Order = 0
    seasonal_differences: Annotated[int, Field(ge=0, le=4)] = 0
    memory: Memory | None = None

    @cached_property
    def differencing(self) -> Differencing:
        return Differencing(self.differences, self.seasonal_differences, self.period or 1)

    def _family(self) -> Family:
        orders = self.ar, self.ma, self.sar, self.sma
        return Linear(*orders, self.period, self.memory, self.arma_bound)

    def _check_options(self) -> None:
        super()._check_options()
        if not self.period and (self.sar or self.sma or self.seasonal_differences):
            raise InputError("a seasonal model needs its period, such as period = 12.")
        if not self.period and self.memory in ("ds", "both"):
            raise InputError(f"memory = {self.memory!r} needs a period, such as period = 12.")

    def _least(self, n: int) -> int:
        return super()._least(n) + (self.period or 0) * max(self.sar, self.sma, 1)


class AnyModelOptions(SeasonalOptions):
    """model = "carfima" fits CARFIMA(alpha, H, beta), and a positive `alpha` implies it.

    Any other model is a plug-in's name or a class, and declares its `search_ranges`.
    """

    model: str | type | None = None
    alpha: Annotated[int, Field(ge=0, le=limits.CARFIMA_ORDER)] = 0
    beta: Order = 0
    step: Annotated[float, Field(gt=0)] = 1.0

    def _model(self) -> Any:
        """The name of one of mcsim's own models, or another's class."""
        if isinstance(self.model, type):
            return self.model
        plugin = plugins.find("model", self.model or ("carfima" if self.alpha else "arfima"))
        return plugin.name if plugin.is_built_in else plugin.load()

    def _family(self) -> Family:
        if self._model() in ("arfima", "sarfima"):
            return super()._family()
        return self._continuous() if self._model() == "carfima" else Declared(self._model())

    def _continuous(self) -> Continuous:
        return Continuous(self.alpha, self.beta, self.step)

    def _check_options(self) -> None:
        super()._check_options()
        model = self._model()
        if model != "carfima" and (self.alpha or self.beta or self.step != 1):
            raise InputError('alpha, beta and step belong to model = "carfima".')
        if model == "arfima_garch":
            raise InputError("for ARFIMA-GARCH, use garch_ml.")
        if model == "sarfima" and not self.period:
            raise InputError("a seasonal model needs its period, such as period = 12.")
        if model not in ("arfima", "sarfima") and (
            self.ar or self.ma or self.period or self.memory
        ):
            raise InputError(
                "ar, ma, period and memory belong to ARFIMA. CARFIMA's orders are alpha and beta."
            )
        if self.beta and self.beta >= self.alpha:
            raise InputError("CARFIMA needs the order beta below the order alpha.")

    def allows_orders(self, orders: Mapping[str, int]) -> bool:
        return not orders.get("beta") or orders["beta"] < orders["alpha"]

    def comparable_options(self, n: int) -> dict[str, Any]:
        return {"model": "carfima", "step": self.family.step} if self.alpha else {}

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        if "hurst" in estimates.estimated:
            limit = max(1 - 2.6 / sample.n**0.5, 0.85)
            yield Caution(cautions.HIGH_HURST, estimates.params["hurst"] > limit)
        if self.period:
            assert estimates.searched is not None
            (d, ds), limit = estimates.searched.best.x[:, :2].T, self.memory_limit(sample.n)
            wanders = (d + ds > limit) | (ds > self.memory_limit(sample.n, self.period))
            yield Caution(cautions.SEASONS_WANDER, wanders & (d <= limit))
