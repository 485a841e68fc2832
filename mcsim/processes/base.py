"""What every model shares: named parameters, argument checks and the information integral."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.errors import InputError, unknown
from mcsim.processes import samplers
from mcsim.processes.quadrature import frequency_rule
from mcsim.processes.samplers import Sampler

_fields: Callable[[Any], tuple[Any, ...]] = lru_cache(maxsize=64)(dataclasses.fields)


@dataclasses.dataclass(frozen=True)
class Process:
    """The base class of the models: an immutable dataclass whose fields are the parameters.

    A subclass that defines `acovf` can be simulated exactly. If it also has the field ``sigma``
    and declares `search_ranges`, exact_ml fits it, and so does whittle if it defines `spectrum`.

    Attributes
    ----------
    search_ranges : dict
        A class attribute: the (low, high) of each parameter that a fit searches over.

    Examples
    --------
    >>> import dataclasses, mcsim, numpy
    >>> @dataclasses.dataclass(frozen=True)
    ... class Decay(mcsim.Process):
    ...     rho: float = 0.0
    ...     sigma: float = 1.0
    ...     search_ranges = {"rho": (-0.99, 0.99)}
    ...     def acovf(self, nlags):
    ...         return self.sigma**2 * self.rho ** numpy.arange(nlags)
    >>> y = Decay(rho=0.5).simulate(1000, rng=0)
    >>> round(mcsim.fit(y, model=Decay).params["rho"], 1)
    0.5
    """

    search_ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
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
    _METHODS: ClassVar[tuple[str, ...]] = samplers.EXACT
    _NOT_IN_SPECTRUM: ClassVar[tuple[str, ...]] = ("mean", "drift", "period", "step")

    def __post_init__(self) -> None:
        for field in _fields(type(self)):
            name, value = field.name, getattr(self, field.name)
            if name in self._LISTS:
                value = checks.reals(name, value, limits.MODEL_ORDER)
            elif name == "period":
                value = checks.whole(name, value, 2, limits.PERIOD)
            elif name in ("sigma", "omega", "step"):
                value = checks.positive(name, value)
            elif field.type in (float, "float"):  # A subclass may add fields of any other type.
                value = checks.real(name, value)
            object.__setattr__(self, name, value)
        self._validate()

    @property
    def params(self) -> dict[str, float]:
        """Every parameter by its flat name: a list such as ``ar`` appears as ar1, ar2, ..."""
        flat: dict[str, float] = {}
        for field in _fields(type(self)):
            name, value = field.name, getattr(self, field.name)
            if name in self._LISTS:
                flat |= {f"{name}{i}": item for i, item in enumerate(value, 1)}
            else:
                flat[name] = value
        return flat

    @classmethod
    def accepts(cls, name: str) -> bool:
        """Whether `from_params` takes this name."""
        indexed = re.fullmatch(r"([a-z]+)[1-9]\d*", name)
        fields = {field.name for field in _fields(cls)}
        return name in fields or bool(indexed and indexed[1] in cls._LISTS)

    @classmethod
    def parameter_names(cls) -> list[str]:
        """The flat names, with the first of each list."""
        return [f"{f.name}1" if f.name in cls._LISTS else f.name for f in _fields(cls)]

    @classmethod
    def from_params(cls, params: Mapping[str, Any]) -> Self:
        """Build from flat names or whole lists. A skipped coefficient is zero."""
        arguments: dict[str, Any] = {}
        for name in params:
            if not cls.accepts(name):
                raise unknown(f"{cls.__name__} parameter", name, cls.parameter_names())
            stem = name.rstrip("0123456789")
            if stem == name or stem not in cls._LISTS:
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

    @property
    def has_mean(self) -> bool:
        """Whether the series stays about a mean, rather than wandering from its start."""
        return True

    def check_sampling(self, n: int, method: str = "auto", **options: Any) -> dict[str, Any]:
        """Refuse options that `simulate` would refuse; return them all, with their defaults."""
        return dict(vars(self._sampling(n, method, options)))

    def spectral_curves(self, frequencies: Floats) -> dict[str, Floats]:
        """What a figure of the fitted spectrum shows, by panel."""
        return {"spectral density": self.spectrum(frequencies)}

    def acovf(self, nlags: int) -> Floats:
        """The autocovariances at lags 0 to ``nlags - 1``."""
        return self._acovf(checks.whole("the number of lags", nlags, 1, limits.SERIES_LENGTH))

    def covariance_at(self, times: Floats) -> Floats:
        """The covariance matrix of the values at these times."""
        lags = np.abs(np.subtract.outer(times, times)).astype(np.int32)
        return np.asarray(self.acovf(int(lags.max()) + 1))[lags]

    def spectrum(self, frequencies: Any) -> Floats:
        """The spectral density, in radians per observation. Over (-pi, pi] it sums to acovf[0]."""
        raise InputError(f"{type(self).__name__} has no spectral density. Give it `spectrum`.")

    def simulate(
        self, n: int, size: int | None = None, rng: Any = None, method: str = "auto", **options: Any
    ) -> Floats:
        """Draw series.

        Parameters
        ----------
        n : int
            Their length.
        size : int, optional
            Draw this many, as the rows of a 2-D array.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        method : {"auto", "davies_harte", "cholesky", "filter"}
            The second and third are exact and Gaussian. The last filters innovations.
        **options
            For "filter": ``innovations`` ("normal", "t" or "skewed"), ``df``, ``burn_in`` and
            ``truncation``.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import mcsim
        >>> mcsim.ARFIMA(d=0.3).simulate(100, size=5, rng=1).shape
        (5, 100)
        """
        n = checks.whole("n", n, 1, limits.SERIES_LENGTH)
        rows = 1 if size is None else checks.whole("size", size, 1, limits.SIMULATED_VALUES)
        limits.require_at_most("n * size", n * rows, limits.SIMULATED_VALUES, "Draw in batches.")
        build = _cached_sampler if self._is_a_value() else type(self)._sampler
        series = build(self, n, self._sampling(n, method, options))(checks.generator(rng), rows)
        return series[0] if size is None else series

    def asymptotic_se(self, n: int, fixed: Sequence[str] = (), **options: Any) -> dict[str, float]:
        """Standard errors of an efficient Gaussian fit to n values, from the information integral.

        Parameters
        ----------
        n : int
            The sample size.
        fixed : sequence of str
            Parameters that are taken as known.
        **options
            These go to `spectrum`.

        Returns
        -------
        dict
            By parameter.
        """
        n = checks.whole("n", n, 1, 10**18)
        numbers = [name for name, value in self.params.items() if isinstance(value, float)]
        names = [name for name in numbers if name not in self._NOT_IN_SPECTRUM]
        for name in fixed:
            checks.one_of("parameter", name, names)
        frequencies, weights = frequency_rule(getattr(self, "period", 1), 4096)
        free = (name for name in names if name not in fixed)
        by_name = {name: self.spectral_score(name, frequencies, **options) for name in free}
        # A subclass's own field need not enter the spectrum.
        names = [name for name, score in by_name.items() if score.any()]
        scores = np.array([by_name[name] for name in names])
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

    def _validate(self) -> None:
        """Refuse parameters that make no model."""

    def _acovf(self, nlags: int) -> Floats:
        raise InputError(f"{type(self).__name__} has no autocovariances. Give it `acovf`.")

    def _is_a_value(self) -> bool:
        """Whether equal models behave alike, so that one's sampler may serve another."""
        try:
            hash(self)
        except TypeError:
            return False
        return vars(self).keys() == {field.name for field in _fields(type(self))}

    def _sampling(self, n: int, method: str, options: Mapping[str, Any]) -> samplers.Sampling:
        """The checked sampling options, with defaults filled in. Allocates nothing."""
        return samplers.checked_sampling(n, method, options, self._METHODS)

    def _exact_sampler(self, n: int, method: str) -> Sampler:
        # An embedding may need more lags than a user may ask of `acovf`.
        is_overridden = type(self).acovf is not Process.acovf
        return samplers.exact_sampler(self.acovf if is_overridden else self._acovf, n, method)

    def _sampler(self, n: int, sampling: samplers.Sampling) -> Sampler:
        draw, mean = self._exact_sampler(n, sampling.method), getattr(self, "mean", 0.0)
        return (lambda rng, size: draw(rng, size) + mean) if mean else draw


@lru_cache(maxsize=4)
def _cached_sampler(model: Process, n: int, sampling: samplers.Sampling) -> Sampler:
    return model._sampler(n, sampling)


def as_frequencies(frequencies: Any) -> Floats:
    try:
        values = np.asarray(frequencies, dtype=float)
    except (TypeError, ValueError):
        raise InputError("frequencies must be numbers, in radians per observation.") from None
    if not np.isfinite(values).all():
        raise InputError("frequencies must be finite.")
    return values
