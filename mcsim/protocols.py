"""What the framework asks of a model, a method, a test and a statistic.

mcsim's own meet these like anybody's. Each protocol names the members that a class must have, and
its notes list those that it may have. A plain function, as in a study, will do in place of a class.
"""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Model(Protocol):
    """A process that can be simulated. Register it in the entry-point group ``mcsim.models``.

    The constructor's keywords are the parameters, which a study fills from its factors.

    Notes
    -----
    These members are optional.

    - ``from_params(params)``, ``accepts(name)`` and ``parameter_names()``: class methods, for
      flat names such as ``ar1`` that are not keywords of the constructor.
    - ``sampling_options``: the further keywords of ``simulate`` that a study may set.
      ``check_sampling(n, **options)`` refuses bad ones, and returns them all with their defaults.
    - ``batch``: true if ``simulate`` should be called with ``size``. It counts only on the class
      that defines ``simulate``, so an override is called for one sample at a time.
    - ``shared_options``: parameters, such as a period, that a method takes in the same sense.
    - ``true_values``: what estimators aim at, if that is more than ``params``.
    - ``order_symbols``: further names for a study's expressions.
    - ``asymptotic_se(n, fixed)``: for the statistic of that name.
    """

    @property
    def params(self) -> Mapping[str, float]:
        """Every parameter by name."""

    def simulate(self, n: int, size: int | None = None, rng: Any = None) -> Any:
        """One sample of length `n` or, with `size`, that many. All randomness comes from `rng`."""


@runtime_checkable
class Method(Protocol):
    """An estimator with its options. Register it in the entry-point group ``mcsim.methods``.

    The constructor's keywords are the options, and it raises `InputError` for bad ones.

    Notes
    -----
    These members are optional.

    - ``batch``: true if ``fit`` takes many samples as rows, and returns arrays.
    - ``takes_gaps``: true if a series may hold NaN.
    - ``targets``, ``extras``: the names of the estimates and of any other numbers returned, so
      that a misspelt one is refused before any work. ``tabulated``: those shown by default.
    - ``check(n)``, ``check_holdout()``: refuse a sample size, or a forecast.
    - ``takes_factor(name, value)``: a class method that keeps a factor from the option of its name.
    - ``late_options``: options added since the first release. They take a factor only if nothing
      else in the study uses it, so that existing studies keep their numbers.
    """

    def fit(self, sample: Any) -> Any:
        """A dict of numbers or a `Fit`, as from a study's function.

        It also gets ``rng``, ``truth`` and ``thorough`` if it names them. ``thorough`` is true
        for a real series, which deserves a slower search.
        """


@runtime_checkable
class Test(Protocol):
    """A test of a fit, with its options. Register it in the entry-point group ``mcsim.tests``.

    Notes
    -----
    These members are optional.

    - ``batch``: true if ``apply`` takes the fit of a whole batch, and returns arrays.
    - ``check_method(method, n)``: refuse a method whose fits it cannot test.
    - ``limiting_power(model, n, level)``: for the statistic of that name.
    - ``takes_factor`` and ``late_options``, as for a `Method`.
    """

    def apply(self, fit: Any) -> Any:
        """``statistic`` and ``pvalue``, as attributes or in a dict.

        `fit` is what the estimator returned. It also gets ``rng`` and ``truth`` if it names them.
        """


@runtime_checkable
class Statistic(Protocol):
    """A summary of replications. Register it in the entry-point group ``mcsim.statistics``.

    The constructor gets ``level`` if it names it and the study sets it.

    Notes
    -----
    With the optional ``influence``, which takes the arguments of ``compute`` and returns each
    replication's influence on the value, the Monte Carlo error needs no bootstrap.
    """

    def compute(self, estimates: Any) -> float:
        """The statistic's value.

        It also gets those that it names of ``se``, ``lower``, ``upper``, ``pvalue``
        (arrays, with an entry for each replication), ``truth`` and the cell's factors.
        """
