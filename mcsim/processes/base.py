"""What every model shares: named parameters, argument checks and the information integral."""

import dataclasses
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.errors import InputError, unknown
from mcsim.processes.quadrature import frequency_rule

# Draws this many series from a generator.
Sampler = Callable[[np.random.Generator, int], Floats]


@dataclasses.dataclass(frozen=True)
class Process(ABC):
    """An immutable model. List fields such as `ar` appear in `params` as ar1, ar2, ..."""

    batch: ClassVar[bool] = True
    shared_options: ClassVar[tuple[str, ...]] = ("period", "step")
    sampling_options: ClassVar[tuple[str, ...]] = (
        "method",
        "innovations",
        "df",
        "burn_in",
        "truncation",
    )
    _LISTS: ClassVar[Mapping[str, str]] = {}  # each list field, with the symbol of its order
    _NOT_IN_SPECTRUM: ClassVar[tuple[str, ...]] = ("mean", "drift", "period", "step")

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if name in self._LISTS:
                value = checks.reals(name, value, limits.MODEL_ORDER)
            elif name == "period":
                value = checks.whole(name, value, 2, limits.PERIOD)
            elif name in ("sigma", "omega", "step"):
                value = checks.positive(name, value)
            else:
                value = checks.real(name, value)
            object.__setattr__(self, name, value)
        self._validate()

    @property
    def params(self) -> dict[str, float]:
        """Every parameter by its flat name."""
        flat: dict[str, float] = {}
        for name, value in dataclasses.asdict(self).items():
            if name in self._LISTS:
                flat |= {f"{name}{i}": item for i, item in enumerate(value, 1)}
            else:
                flat[name] = value
        return flat

    @classmethod
    def accepts(cls, name: str) -> bool:
        indexed = re.fullmatch(r"([a-z]+)[1-9]\d*", name)
        fields = {field.name for field in dataclasses.fields(cls)}
        return indexed[1] in cls._LISTS if indexed else name in fields

    @classmethod
    def parameter_names(cls) -> list[str]:
        return [f.name + "1" * (f.name in cls._LISTS) for f in dataclasses.fields(cls)]

    @classmethod
    def from_params(cls, params: Mapping[str, Any]) -> Self:
        """Build from flat names or whole lists. A skipped coefficient is zero."""
        arguments: dict[str, Any] = {}
        for name in params:
            if not cls.accepts(name):
                raise unknown(f"{cls.__name__} parameter", name, cls.parameter_names())
            stem = name.rstrip("0123456789")
            if stem == name:
                arguments[name] = params[name]
                continue
            index = checks.whole(
                f"the order of {stem}", int(name[len(stem) :]), 1, limits.MODEL_ORDER
            )
            if stem in params:
                raise InputError(f"{stem} and {name} are both given. Keep one form.")
            items = list(checks.reals(stem, arguments.get(stem, ()), limits.MODEL_ORDER))
            items += [0.0] * (index - len(items))
            items[index - 1] = params[name]
            arguments[stem] = items
        return cls(**arguments)

    @property
    def order_symbols(self) -> dict[str, int]:
        """The orders by their usual symbols, such as p and q, for a study's expressions."""
        return {symbol: len(getattr(self, name)) for name, symbol in self._LISTS.items()}

    @property
    def true_values(self) -> dict[str, float]:
        """What estimators aim at: the parameters, and sigma2."""
        params = self.params
        return params | ({"sigma2": params["sigma"] ** 2} if "sigma" in params else {})

    def check_sampling(self, n: int, method: str = "auto", **options: Any) -> dict[str, Any]:
        """Refuse options that `simulate` would refuse; return them all, with their defaults."""
        return dataclasses.asdict(self._sampling(n, method, options))

    def spectral_curves(self, frequencies: Floats) -> dict[str, Floats]:
        """What a figure of the fitted spectrum shows, by panel."""
        return {"spectral density": self.spectrum(frequencies)}

    def acovf(self, nlags: int) -> Floats:
        """The autocovariances at lags 0 to nlags - 1."""
        return self._acovf(checks.whole("the number of lags", nlags, 1, limits.SERIES_LENGTH))

    @abstractmethod
    def spectrum(self, frequencies: Any) -> Floats:
        """The spectral density, in radians per observation. Over (-pi, pi] it sums to acovf[0]."""

    def simulate(
        self, n: int, size: int | None = None, rng: Any = None, method: str = "auto", **options: Any
    ) -> Floats:
        """One series of length n or, with `size`, that many as rows.

        `rng` is a seed or a numpy Generator. "davies_harte" and "cholesky" are exact and Gaussian;
        "filter" takes the options `innovations`, `df`, `burn_in` and `truncation`.
        """
        n = checks.whole("n", n, 1, limits.SERIES_LENGTH)
        rows = 1 if size is None else checks.whole("size", size, 1, limits.SIMULATED_VALUES)
        limits.require_at_most("n * size", n * rows, limits.SIMULATED_VALUES, "Draw in batches.")
        series = self._sampler(n, self._sampling(n, method, options))(checks.generator(rng), rows)
        return series[0] if size is None else series

    def asymptotic_se(self, n: int, fixed: Sequence[str] = (), **options: Any) -> dict[str, float]:
        """Standard errors of an efficient Gaussian fit to n values, from the information integral.

        Parameters in `fixed` are taken as known. Other options go to `spectrum`.
        """
        n = checks.whole("n", n, 1, 10**18)
        names = [name for name in self.params if name not in self._NOT_IN_SPECTRUM]
        for name in fixed:
            checks.one_of("parameter", name, names)
        names = [name for name in names if name not in fixed]
        frequencies, weights = frequency_rule(getattr(self, "period", 1), 4096)
        scores = np.array([self.spectral_score(name, frequencies, **options) for name in names])
        information = (scores * weights) @ scores.T / 2
        scale = np.sqrt(np.diag(information))
        if not scale.all() or np.linalg.cond(information / np.outer(scale, scale)) > 1e13:
            raise InputError(f"{self} is not identified. Remove the factors that cancel.")
        errors = dict(zip(names, np.sqrt(np.diag(np.linalg.inv(information)) / n), strict=True))
        if "sigma" in errors:
            errors["sigma2"] = 2 * self.params["sigma"] * errors["sigma"]
        return {name: float(error) for name, error in errors.items()}

    def spectral_score(self, name: str, frequencies: Floats, **options: Any) -> Floats:
        """The derivative of the log spectrum by one parameter."""
        value = self.params[name]
        step = 1e-6 * (value if name == "sigma" else max(abs(value), 1.0))
        high, low = (
            self.from_params(self.params | {name: value + shift}).spectrum(frequencies, **options)
            for shift in (step, -step)
        )
        return np.log(high / low) / (2 * step)

    @abstractmethod
    def _validate(self) -> None: ...

    @abstractmethod
    def _acovf(self, nlags: int) -> Floats: ...

    @abstractmethod
    def _sampling(self, n: int, method: str, options: Mapping[str, Any]) -> Any:
        """The checked sampling options, with defaults filled in. Allocates nothing."""

    @abstractmethod
    def _sampler(self, n: int, sampling: Any) -> Sampler: ...


def as_frequencies(frequencies: Any) -> Floats:
    try:
        values = np.asarray(frequencies, dtype=float)
    except (TypeError, ValueError):
        raise InputError("frequencies must be numbers, in radians per observation.") from None
    if not np.isfinite(values).all():
        raise InputError("frequencies must be finite.")
    return values
