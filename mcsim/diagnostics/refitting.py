"""Fitting a series again by conditional sum of squares, as some tests need."""

from collections.abc import Mapping

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimators import Css, Fit
from mcsim.estimators.observed import observe
from mcsim.estimators.record import Record


def css_twin(fit: Fit, held: Mapping[str, float], **options: object) -> Css:
    """The fit's model, for its differenced series. `held` gives values of d and ds."""
    method = fit.record.method
    fixed = {k: v for k, v in method.held_values.items() if k not in ("d", "ds")} | dict(held)
    period = method.family.seasons if method.family.seasons > 1 else None
    model = {**method.family.orders, "period": period, "fixed": fixed}
    return Css.checked(model | {"centre": "none", "mean_error": "asymptotic"} | options)


def refit(fit: Fit, method: Css, values: Floats) -> Record:
    return method.record(observe(values, takes_gaps=True), None, not fit.record.observed.is_batch)


def span(rows: Floats) -> Floats | None:
    """Independent columns that span these rows, to serve as regressors."""
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    if not sizes.any():
        return None
    _, singular, directions = np.linalg.svd(rows / np.maximum(sizes, 1e-300), full_matrices=False)
    return np.asarray(directions[singular > 1e-9].T)
