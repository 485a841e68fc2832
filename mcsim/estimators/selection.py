"""Order selection by an information criterion."""

import itertools
import math
from typing import Any, Literal

from mcsim import checks, limits
from mcsim.errors import InputError
from mcsim.estimators.fitting import fit
from mcsim.estimators.observed import as_series
from mcsim.estimators.result import Fit
from mcsim.estimators.specification import ORDERS


def select_order(
    series: Any, method: str = "exact_ml", criterion: Literal["aic", "bic"] = "aic", **options: Any
) -> list[Fit]:
    """Fit every order up to those given, and rank the fits.

    Parameters
    ----------
    series : array_like or pandas.Series
        One series.
    method : str
        A method that has a likelihood.
    criterion : {"aic", "bic"}
        What ranks them.
    **options
        As for `fit`. ``ar``, ``ma``, ``sar``, ``sma``, ``alpha`` and ``beta`` are the largest
        orders to try.

    Returns
    -------
    list of Fit
        Best first, with those that did not converge last. ``fit.orders`` tells them apart.

    Examples
    --------
    >>> import mcsim
    >>> y = mcsim.ARFIMA(d=0.2, ar=[-0.6]).simulate(1000, rng=0)
    >>> mcsim.select_order(y, "exact_ml", "bic", ar=2)[0].orders
    {'ar': 1}
    """
    checks.one_of("criterion", criterion, ("aic", "bic"))
    if as_series(series).ndim != 1:
        raise InputError("order selection takes one series.")
    largest = {
        name: checks.whole(name, options[name], 0, limits.MODEL_ORDER)
        for name in ORDERS
        if name in options
    }
    count = math.prod(order + 1 for order in largest.values())
    limits.require_at_most("the number of candidate models", count, 1000, "Lower the orders.")
    fits = [fit(series, method, **options)]
    if math.isnan(getattr(fits[0], criterion)):
        raise InputError(f"{method} has no likelihood, so it cannot select orders. Use exact_ml.")
    record = fits[0].record
    shared = options | record.method.comparable_options(record.sample.n)
    for choice in itertools.product(*(range(order + 1) for order in largest.values())):
        orders = dict(zip(largest, choice, strict=True))
        if orders != largest and record.method.allows_orders(orders):
            fits.append(fit(series, method, **shared | orders))
    return sorted(fits, key=lambda each: (not each.converged, getattr(each, criterion)))
