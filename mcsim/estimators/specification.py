"""What a method's options say: the model, the targets, and what the method can do."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mcsim import plugins
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators import cautions
from mcsim.estimators.cautions import Caution
from mcsim.estimators.coordinates import stem_of
from mcsim.estimators.design import Terms
from mcsim.estimators.differencing import Differencing
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Family, Linear
from mcsim.estimators.regressors import Regressors, RegressorsOption
from mcsim.estimators.sample import Sample
from mcsim.options import Options

ORDERS = ("ar", "ma", "sar", "sma", "alpha", "beta")

# The options that are newer than the first release, in every method that has them.
LATE_OPTIONS = frozenset(
    {
        "regressors",
        "intervals",
        "interval_level",
        "mean_error",
        "cancelling_roots",
        "errors",
        "taper",
        "distribution",
    }
)
_PARAMETER_STEMS = (*ORDERS, "d", "ds", "sigma", "omega", "df")
_TAKEN_NAMES = ("mean", "drift", "status", "message", "caution", "replication", "warnings")


class Specification(Options):
    """All that a fit's record needs of its method. `Method` adds the fitting itself."""

    name: ClassVar[str]
    batch: ClassVar[bool] = True
    late_options: ClassVar[frozenset[str]] = LATE_OPTIONS
    takes_gaps: ClassVar[bool] = False
    gap_remedy: ClassVar[str | None] = "Fill them in, or use exact_ml, which allows gaps."
    # Whether its residuals and forecasts are the finite-sample ones, where the model allows.
    exact_predictor: ClassVar[bool] = False
    # Whether it takes the values before the sample to equal the mean, whatever d is.
    starts_from_zero: ClassVar[bool] = False

    centre: Literal["sample", "none"] = "sample"
    differences: Annotated[int, Field(ge=0, le=4)] = 0
    regressors: RegressorsOption = Regressors()

    @classmethod
    def checked(cls, values: Mapping[str, Any], noun: str = "option") -> Self:
        """An option or a model that belongs to other methods gets an error that names them."""
        if all(type(value) in (int, float, str, bool) for value in values.values()):
            return _remembered(cls, noun, **values)
        return cls._checked(values, noun)

    @classmethod
    def _checked(cls, values: Mapping[str, Any], noun: str) -> Self:
        model = values.get("model")
        if model == "arfima_garch" or (model == "sarfima" and "model" not in cls.model_fields):
            raise InputError(
                "for SARFIMA, give exact_ml, whittle or css a period. For ARFIMA-GARCH, use "
                "garch_ml."
            )
        for key in (key for key in values if key not in cls.model_fields):
            if others := methods_with(lambda kind, key=key: key in kind.model_fields):
                raise InputError(
                    f"{cls.name} has no option {key!r}. Remove it, or use {', '.join(others)}."
                )
        return super().checked(values, noun)

    @classmethod
    def takes_factor(cls, name: str, value: Any) -> bool:
        """A process's `ar` is a list of coefficients; a method's is an order."""
        return name not in ORDERS or type(value) is int

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_options()
        taken = [*self._targets(), *self.extras, *_TAKEN_NAMES]
        names = self.terms.slope_names
        for name in names:
            if name in taken or names.count(name) > 1:
                raise InputError(f"the fit already has a {name!r}. Rename that regressor.")
            if stem_of(name) in _PARAMETER_STEMS:
                raise InputError(f"{name!r} reads as a model's parameter. Rename that regressor.")
        self._check_search()
        return self

    def _check_options(self) -> None:
        """Refuse combinations of options that make no sense."""

    def _check_search(self) -> None:
        """Refuse values that do not suit the model, once it is known to be sound."""

    @property
    def label(self) -> str:
        """What a fit gives as its method."""
        return self.name

    @cached_property
    def family(self) -> Family:
        """The model that is fitted."""
        return self._family()

    def _family(self) -> Family:
        return Linear()

    @cached_property
    def differencing(self) -> Differencing:
        return Differencing(self.differences)

    @cached_property
    def terms(self) -> Terms:
        """The constant and the regressors."""
        centred = self.centre != "none"
        return Terms(self.regressors, centred, self.differencing, self._polynomial_degree())

    def _polynomial_degree(self) -> int:
        return 0

    @property
    def targets(self) -> list[str]:
        """The names in the result's `params`."""
        return [*self._targets(), *self.terms.names]

    @property
    def tabulated(self) -> list[str]:
        """The targets that a study's table shows unless it names others."""
        own = [name for name in self._targets() if name != "sigma2"]
        return [*own, *self.regressors.columns] if own else self.targets

    @property
    def extras(self) -> list[str]:
        """What a study stores beside the targets."""
        return ["admissible", "loglik", "aic", "bic"]

    @property
    def free_parameters(self) -> list[str]:
        """The targets that are estimated rather than held."""
        return self.targets

    @property
    def held_values(self) -> Mapping[str, float]:
        """The values that the user fixed."""
        return {}

    @property
    def is_efficient(self) -> bool:
        """Whether it is as precise as maximum likelihood, which tests of residuals assume."""
        return True

    @property
    def doubts_one_start(self) -> bool:
        """Whether a study should search a few of its replications thoroughly."""
        return False

    @property
    def default_intervals(self) -> str:
        return "wald"

    @property
    def stored_level(self) -> float | None:
        """The level of the intervals that a study stores, if it is to store any."""
        return None

    @property
    def largest_reliable_d(self) -> float:
        """An estimate of d beyond this, after differencing, calls for other options."""
        return math.inf

    def memory_limit(self, n: int, poles: int = 1) -> float:
        """The same for n values, and for a memory that gives the spectrum this many poles."""
        return self.largest_reliable_d

    def check(self, n: int) -> None:
        """Refuse a sample size that this method cannot or should not attempt."""
        lost = self.differencing.lost
        least = self._least_with_slopes(max(n - lost, 1)) + lost
        if n < least:
            self.regressors.require_length(n)  # So many of them may be a few, transposed.
            raise InputError(
                f"{self.name} needs at least {least} observations with these options, and there "
                f"are {n}. Use a longer series or a smaller model."
            )

    def check_holdout(self) -> None:
        """Refuse to predict a held-out value, if that cannot be done."""
        if not self.family.predicts_by_autoregression:
            raise InputError("holdout needs a discrete-time ARFIMA or SARFIMA model. Remove it.")
        if self.regressors.columns:
            raise InputError("holdout has no next value for your regressors. Remove one of them.")

    def comparable_options(self, n: int) -> dict[str, Any]:
        """What smaller models must share with this one, for their likelihoods to be compared."""
        return {}

    def allows_orders(self, orders: Mapping[str, int]) -> bool:
        """Whether a smaller model with these orders is identified."""
        return True

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        """Reasons to doubt the numbers, each with the rows for which it holds."""
        if "d" in estimates.params:
            d = estimates.params["d"] - self.differences
            yield Caution(cautions.WANDERS, d > self.memory_limit(sample.n))

    def bounds_reached(self, estimates: Estimates, row: int) -> str:
        """Which parameters are on their bounds, and the remedy."""
        return "d is on its bound. To move that, set bounds.d."

    def conditional_errors(self, sample: Sample, estimates: Estimates) -> Floats | None:
        """If the criterion has residuals of its own: them, standardised, above their SDs."""
        return None

    def _least_with_slopes(self, n: int) -> int:
        return self._least(n) + len(self.terms.slope_names)

    @abstractmethod
    def _targets(self) -> list[str]:
        """Those besides the constant and the regressors."""

    @abstractmethod
    def _least(self, n: int) -> int:
        """The fewest usable observations, given that some defaults depend on n."""


@lru_cache(maxsize=256, typed=True)
def _remembered(kind: Any, noun: str, /, **values: Any) -> Any:
    """Checking the options is a quarter of a small fit."""
    return kind._checked(values, noun)


def methods_with(quality: Any) -> list[str]:
    """The names of mcsim's own methods whose class has this quality."""
    names = []
    for name in plugins.names("method"):
        try:
            plugin = plugins.find("method", name)
        except InputError:  # Two packages claim the name, which its own users are told.
            continue
        if plugin.is_built_in and quality(plugin.load()):
            names.append(name)
    return names
