"""`mcsim.fit`."""

from typing import Any, Literal, Unpack, overload

from mcsim import plugins
from mcsim.errors import InputError
from mcsim.estimators import typed_options as typed
from mcsim.estimators.method import Method
from mcsim.estimators.observed import as_series
from mcsim.estimators.plugged import fit_plugin
from mcsim.estimators.result import Fit


@overload
def fit(
    series: Any,
    method: Literal["exact_ml", "modified_profile"] = ...,
    **options: Unpack[typed.ExactMlOptions],
) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["whittle"], **options: Unpack[typed.WhittleOptions]
) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["truncated_ml"], **options: Unpack[typed.TruncatedMlOptions]
) -> Fit: ...
@overload
def fit(series: Any, method: Literal["css"], **options: Unpack[typed.CssOptions]) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["garch_ml"], **options: Unpack[typed.GarchMlOptions]
) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["ar_distance"], **options: Unpack[typed.ArDistanceOptions]
) -> Fit: ...
@overload
def fit(series: Any, method: Literal["gph"], **options: Unpack[typed.GphOptions]) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["local_whittle"], **options: Unpack[typed.LocalWhittleOptions]
) -> Fit: ...
@overload
def fit(
    series: Any,
    method: Literal["exact_local_whittle"],
    **options: Unpack[typed.ExactLocalWhittleOptions],
) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["autoregression"], **options: Unpack[typed.AutoregressionOptions]
) -> Fit: ...
@overload
def fit(
    series: Any, method: Literal["sample_mean"], **options: Unpack[typed.SampleMeanOptions]
) -> Fit: ...
@overload
def fit(series: Any, method: str, **options: Any) -> Fit: ...
def fit(series: Any, method: str = "exact_ml", **options: Any) -> Fit:
    """Fit a model to one series, or to each row of a batch.

    Parameters
    ----------
    series : array_like or pandas.Series
        One series, or a 2-D array with one in each row. NaN is a missing value. A dated series is
        put in date order, and its dates are carried to forecasts and frames.
    method : str
        "exact_ml", "modified_profile", "whittle", "css", "truncated_ml" or "ar_distance" for an
        ARFIMA model; "garch_ml" for ARFIMA-GARCH; "gph", "local_whittle" or
        "exact_local_whittle" for d alone; "autoregression"; "sample_mean"; or a plug-in's name.
    **options
        The method's options. The usual ones follow, and an unknown one gets a list of them all.

    Other Parameters
    ----------------
    ar, ma, sar, sma : int
        The orders. ``period`` makes the model seasonal.
    differences, seasonal_differences : int
        Whole differences to take first. The reported d and ds include them.
    centre : {"sample", "none", "estimate"}
        Subtract the sample mean, take the mean as zero, or estimate it with the model.
    regressors : "trend", "seasonal", array_like, DataFrame, or a list of these
        The coefficients are named after the columns, or else x1, x2, and so on.
    fixed, bounds, start : dict
        Values to hold, ranges, and starting values, by parameter.
    alpha, beta : int
        The orders of GARCH or, for exact_ml and whittle, of CARFIMA.
    distribution : {"normal", "t"}
        The innovations' law in garch_ml.
    m : int
        The bandwidth or truncation lag.
    taper : {"cosine", "hurvich_chen"}
        For gph and local_whittle. whittle takes the first.

    Returns
    -------
    Fit
        Read its ``message``, which gives any reason for caution.

    Raises
    ------
    InputError
        If an option is wrong, or if one series cannot be fitted. In a batch, a row that cannot be
        fitted gets the status "error".

    Notes
    -----
    One series is searched from several starts. A batch is searched from one, as in a study.

    Examples
    --------
    >>> import mcsim
    >>> y = mcsim.ARFIMA(d=0.3, ar=[-0.5], drift=0.01).simulate(1000, rng=1)
    >>> fit = mcsim.fit(y, ar=1, regressors="trend")
    >>> list(fit.params)
    ['d', 'ar1', 'sigma', 'sigma2', 'mean', 'trend']
    >>> round(fit.params["trend"], 2)
    0.01
    """
    plugin = plugins.find("method", method)
    kind = plugin.load()
    if isinstance(kind, type) and issubclass(kind, Method):
        chosen = kind.checked(options, f"{plugin.name} option")
        result = chosen.fit(series, None, thorough=as_series(series).ndim == 1)
    else:
        result = fit_plugin(plugin, series, options)
    if result.row in result.record.sample.errors:
        raise InputError(result.record.sample.errors[result.row])
    return result
