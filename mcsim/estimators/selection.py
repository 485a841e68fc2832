"""Order selection by an information criterion."""

import itertools
import math
from typing import Any

from mcsim import checks, limits
from mcsim.errors import InputError
from mcsim.estimators import Fit, fit
from mcsim.estimators.method import ORDERS
from mcsim.estimators.sample import as_series


def select_order(
    series: Any, method: str = "exact_ml", criterion: str = "aic", **options: Any
) -> list[Fit]:
    """Fit every order up to those given in the options; return the fits, best first.

    Fits that did not converge come last. `fit.orders` tells them apart.
    """
    checks.one_of("criterion", criterion, ("aic", "bic"))
    values = as_series(series)
    if values.ndim != 1:
        raise InputError("order selection takes one series.")
    largest = {
        name: checks.whole(name, options[name], 0, limits.MODEL_ORDER)
        for name in ORDERS
        if name in options
    }
    count = math.prod(order + 1 for order in largest.values())
    limits.require_at_most("the number of candidate models", count, 1000, "Lower the orders.")
    fits = [fit(values, method, **options)]
    if math.isnan(fits[0].loglik):
        raise InputError(f"{method} has no likelihood, so it cannot select orders. Use exact_ml.")
    continuous = getattr(fits[0]._method, "is_continuous", False)
    shared = options | ({"model": "carfima"} if continuous else {})
    if method == "ar_distance":  # One autoregression, so that all likelihoods cover one sample.
        shared["m"] = fits[0]._method._lags(len(values) - options.get("differences", 0))  # type: ignore[attr-defined]
    for choice in itertools.product(*(range(order + 1) for order in largest.values())):
        orders = dict(zip(largest, choice, strict=True))
        alpha, beta = orders.get("alpha", 0), orders.get("beta", 0)
        identified = not beta or alpha > (beta if continuous else 0)
        if identified and orders != largest:
            fits.append(fit(values, method, **shared | orders))
    return sorted(fits, key=lambda found: (not found.converged, getattr(found, criterion)))
