"""What a fit says when its numbers may mislead. `docs/calibration.md` shows when each is raised."""

from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Flags, Floats


class Caution(NamedTuple):
    text: str  # the same for every row, so that a study can count it
    rows: Any  # a flag for each


ON_BOUND = "An estimate on a bound has no valid standard error or interval."
NOT_CONVERGED = "The search did not converge. These are its last values."
SINGULAR = "The parameters are not identified, so they have no standard errors. Use fewer."
WANDERS = (
    "The series may be non-stationary, and these options then bias d. Try differences = 1 "
    '(--differences 1), or css with centre = "estimate".'
)
SEASONS_WANDER = (
    "The series may be non-stationary, and these options then bias d and ds. Try differences = 1 "
    "or seasonal_differences = 1."
)
BIASED = (
    "In a sample of this size the estimates are biased, so their intervals may cover too rarely. "
    "Use modified_profile, with its profile intervals."
)
NO_PROFILE = (
    "Short memory can stand in for the long, and all but the last coefficient of a polynomial have "
    "only Wald's interval, which then covers too rarely. Trust the others, or lower the order."
)
COMMON_ROOT = (
    "The AR and MA parts nearly cancel, so Wald's intervals of their coefficients cover too "
    "rarely. Lower the orders."
)
NO_MEAN = (
    "The fitted model is not stationary, so its mean and slopes have no standard errors. For them, "
    "use differences = 1."
)
HIGH_HURST = (
    "H is within sampling error of 1, so the series may be non-stationary, and the intervals of "
    "sigma and the mean may cover too rarely. Compare with differences = 1."
)
MANY_REGRESSORS = "So many regressors make the innovations look too small. Use modified_profile."
MA_ROOT = (
    "An MA root is near the unit circle, where these intervals cover too rarely. Use "
    "modified_profile, with its profile intervals."
)
ENDS = (
    "This method guesses the values beyond the sample, which biases the estimates of so persistent "
    "a model. Use exact_ml."
)
RIVAL = (
    "Another optimum with a very different memory fits almost as well; see other_optima. Use "
    'conf_int(method="profile"), or a smaller model.'
)
HEAVY_TAILS = (
    "The series has heavy tails, so sigma's interval is too narrow. If its variance changes, use "
    "garch_ml."
)
UNSTABLE = "The ARMA part is not stationary and invertible. Lower the orders, or use exact_ml."
START_UP = (
    "The series starts far from its mean, and a zero start takes that for one huge innovation. If "
    'it is stationary use exact_ml, and otherwise centre = "estimate".'
)
WEAK_GARCH = (
    "The ARCH effect is too weak for this sample to pin down omega and beta, so their intervals "
    "cover too rarely. Use beta = 0, or a longer series. Profile intervals help only a little."
)
HEAVY_INNOVATIONS = (
    "The innovations have heavy tails, so the intervals of omega, alpha and beta cover too rarely. "
    'If they are symmetric, use distribution = "t".'
)
SKEWED = (
    "The innovations are skewed, which biases a fit of Student's t, above all in the mean. Use "
    'distribution = "normal".'
)
INFINITE_VARIANCE = (
    "The alphas and betas sum to 1 or more, so the variance is infinite and forecasts of it grow "
    "without limit. Look for a break in the variance."
)
FEW_VALUES = (
    "A regressor rests on so few values that its robust standard error is too small. For that "
    'one, use errors = "information".'
)
TRUNCATED = (
    "For a sample of this size, m lags leave out enough of the model to bias its estimates. Raise "
    "m, or use exact_ml or css."
)
IGNORED_TREND = (
    "The series has a trend. This taper keeps it out of d, but not out of the mean, residuals and "
    'forecasts. Add regressors = "trend".'
)
LOST_CHANGES = "This method discards every change across a gap. exact_ml keeps them."
LEAKAGE = 'The jump between the two ends biases the periodogram. Use taper = "cosine", or exact_ml.'
SHORT_MEMORY = (
    "The series has short memory that biases d at this bandwidth. Lower m, or model it with "
    "modified_profile."
)
PERSISTENT = (
    "The whole spectrum is as steep as a random walk's, so d is biased by a unit root or by an AR "
    "root near it. Use differences = 1, or model the root with modified_profile."
)
AUTOREGRESSIVE = (
    "An AR(1) with no memory fits as well as this d does. Model the root with modified_profile, "
    "and ar = 1."
)
ANTIPERSISTENT = (
    "The whole spectrum rises like that of a series differenced once too often, so an MA root near "
    "the unit circle may bias d. Take fewer differences, or model it with modified_profile."
)
MOVED_CENTRE = (
    "Between 0.5 and 0.75, two_step moves its centre, and here that has raised d. Below d = 1, use "
    "two_step = false."
)


def has_heavy_tails(values: Floats) -> Flags:
    """From the kurtosis of the changes, which are nearer to independent than the values."""
    squares = np.diff(values)
    np.square(squares, out=squares)
    present, totals = np.full(len(values), squares.shape[1]), squares.sum(axis=1)
    if np.isnan(totals).any():
        present -= np.isnan(squares).sum(axis=1)
        totals = np.nan_to_num(squares, copy=False).sum(axis=1)
    kurtosis = present * np.square(squares, out=squares).sum(axis=1) / totals**2
    return np.asarray(kurtosis > 3.1 + 2.7 * np.sqrt(24 / present))


def is_skewed(values: Floats) -> Flags:
    """From the mean of a bounded odd function, since heavy tails may have no third moment."""
    centred = values - values.mean(axis=1, keepdims=True)
    bent = np.tanh(centred)
    scores = bent - (1 - bent**2).mean(axis=1, keepdims=True) * centred
    return np.asarray(
        np.abs(scores.mean(axis=1)) * np.sqrt(values.shape[1]) > 2.5 * scores.std(axis=1)
    )
