"""The diagnostic plot of one fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import dates as date_ticks
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from mcsim import canvas, checks, limits
from mcsim.arrays import Floats
from mcsim.data import indexes
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.estimators.fitted_series import FittedSeries

_MOST_LAGS, _MOST_DOTS = 40, 2000
_MOST_IRREGULAR_FREQUENCIES = 500


def plot_fit(fit: Fit, steps: int = 0, regressors: Any = None) -> Figure:
    """Draw the series, the residuals, their ACF and QQ plot, and the spectrum.

    Parameters
    ----------
    fit : Fit
        Of one series.
    steps : int
        The forecasts to draw after the series.
    regressors : optional
        Their future regressors, as for `Fit.forecast`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel that these estimates cannot support says why, and the others are still drawn.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"plot_fit takes the result of mcsim.fit, not {type(fit).__name__}.")
    steps = checks.whole("steps", steps, 0, limits.FORECAST_STEPS)
    fit.record.single(fit.row)
    times = _times(fit)
    shown = [name for name in fit.params if name != "sigma2" and not name.startswith("season")]
    estimates = ", ".join(f"{name} = {fit.params[name]:.3g}" for name in shown)
    remark = "" if fit.status == "converged" else f" ({fit.status.replace('_', ' ')})"
    figure = canvas.titled_figure(f"{fit.method}{remark}: {estimates}", 9, 7.5)
    panels: dict[str, Callable[[Axes], None]] = {
        "Series": lambda axes: _series(axes, fit, times, steps, regressors),
        "Standardised residuals": lambda axes: _residuals(axes, times, _residuals_of(fit)),
        "Residual autocorrelations": lambda axes: _acf(axes, _residuals_of(fit)),
        "Periodogram and fitted spectrum": lambda axes: _spectrum(axes, fit),
        "Residuals against the normal law": lambda axes: _qq(axes, _residuals_of(fit)),
    }
    grid = figure.add_gridspec(3, 3, height_ratios=[1.1, 0.8, 1.2])
    for place, (title, draw) in zip(
        (grid[0, :], grid[1, :], grid[2, 0], grid[2, 1], grid[2, 2]), panels.items(), strict=True
    ):
        width = 3 * len(place.colspan)
        axes = canvas.tidy(figure.add_subplot(place), title, width)
        try:
            with np.errstate(all="ignore"):
                draw(axes)
        except InputError as error:
            _explain(axes, error, width)
    return figure


def _plottable(labels: Any) -> Any:
    if not indexes.is_dated(labels):
        return labels.to_numpy(float)
    return (
        (labels.to_timestamp() if hasattr(labels, "to_timestamp") else labels)
        .tz_localize(None)
        .to_numpy()
    )


def _times(fit: Fit) -> Any:
    """Irregular times, or the series' own labels if they rise, or else 1, 2, and so on."""
    observed, irregular = fit.record.observed, fit.record.method.family.times
    if irregular is not None:
        return irregular
    index = observed.index
    is_time = index is not None and (indexes.is_dated(index) or index.dtype.kind in "iuf")
    if is_time and index.is_monotonic_increasing:
        return _plottable(index)
    return np.arange(1.0, observed.values.shape[1] + 1)


def _explain(axes: Axes, error: InputError, width: int) -> None:
    text = canvas.literal(f"Not drawn: {error}", 11 * width, 7)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    axes.text(0.03, 0.05, text, transform=axes.transAxes, fontsize=8, bbox=box, in_layout=False)
    if not axes.has_data():
        axes.set(xticks=[], yticks=[])


def _residuals_of(fit: Fit) -> Floats:
    residuals = np.where(np.isfinite(fit.residuals), fit.residuals, np.nan)
    if np.isfinite(residuals).sum() < 2:
        raise InputError("these estimates give no finite residuals.")
    return residuals


def _trace(axes: Axes, times: Floats, values: Floats) -> None:
    axes.plot(times, values, color=canvas.BLUE, linewidth=0.7)
    gap = np.pad(np.isnan(values), 1, constant_values=True)
    alone = ~gap[1:-1] & gap[:-2] & gap[2:]  # A line would not show these.
    axes.plot(times[alone], values[alone], ".", color=canvas.BLUE, markersize=2)
    axes.margins(x=0.01)


def _series(axes: Axes, fit: Fit, times: Any, steps: int, regressors: Any) -> None:
    family = fit.record.method.family
    _trace(axes, times, fit.record.observed.values[fit.record.single(fit.row)])
    if times.dtype.kind == "M":
        axes.xaxis.set_major_locator(locator := date_ticks.AutoDateLocator())
        axes.xaxis.set_major_formatter(date_ticks.ConciseDateFormatter(locator))
    if not family.has_constant_variance:
        edges = fit.fitted - 2 * fit.volatility, fit.fitted + 2 * fit.volatility
        later = times[-len(fit.fitted) :]
        axes.fill_between(later, *edges, color="#dddddd", lw=0, label="fitted ± 2 volatilities")
        _legend(axes)
    if not steps:
        return
    forecast = fit.forecast(steps, regressors=regressors)
    step = family.step if family.times is not None else (times[-1] - times[0]) / (len(times) - 1)
    ahead = times[-1] + step * np.arange(1, steps + 1)
    if forecast.dates is not None:
        ahead = _plottable(forecast.dates)
    band: dict[str, Any] = {"color": canvas.PALE, "label": "95% interval"}
    if steps > 1:
        axes.fill_between(ahead, forecast.lower, forecast.upper, **band)
    else:
        axes.vlines(ahead, forecast.lower, forecast.upper, linewidth=4, **band)
    marker = "o" if steps == 1 else ""
    axes.plot(ahead, forecast.mean, "--", marker=marker, ms=3, c=canvas.ORANGE, label="forecast")
    _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False, fontsize=8)


def _residuals(axes: Axes, times: Floats, residuals: Floats) -> None:
    _trace(axes, times[-len(residuals) :], residuals)  # Differencing loses the first values.
    axes.sharex(axes.figure.axes[0])
    canvas.rule(axes, 0)


def _acf(axes: Axes, residuals: Floats) -> None:
    centred, count = np.nan_to_num(residuals - np.nanmean(residuals)), np.isfinite(residuals).sum()
    lags = np.arange(1, min(_MOST_LAGS, max(len(centred) // 4, 1)) + 1)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    axes.vlines(lags, 0, products / (centred @ centred), color=canvas.BLUE, linewidth=1.4)
    canvas.rule(axes, 0)
    for side in (-1.96, 1.96):
        axes.axhline(side / np.sqrt(count), color=canvas.GREY, linestyle=":", linewidth=1)
    axes.set_xlabel("lag (dotted: 95% for white noise)")


def _periodogram(centred: Floats, times: Floats | None) -> tuple[Floats, Floats]:
    """On the scale of `spectrum`. A missing value counts as the mean."""
    present, n = np.isfinite(centred), len(centred)
    values = np.where(present, centred - centred[present].mean(), 0.0)
    if times is None:
        frequencies, sums = 2 * np.pi * np.fft.rfftfreq(n)[1:], np.fft.rfft(values)[1:]
    else:
        lowest = min(2 * np.pi / np.ptp(times), np.pi / 2)
        frequencies = np.linspace(lowest, np.pi, min(n // 2, _MOST_IRREGULAR_FREQUENCIES))
        sums = np.array([np.exp(-1j * w * times) @ values for w in frequencies])
    return frequencies, np.abs(sums) ** 2 / (2 * np.pi * present.sum())


def _spectrum(axes: Axes, fit: Fit) -> None:
    one, family = FittedSeries(fit.record, fit.record.single(fit.row)), fit.record.method.family
    in_steps = None if family.times is None else family.times / family.step
    frequencies, periodogram = _periodogram(one.centred.values, in_steps)
    shown = periodogram > 1e-20 * periodogram.max()
    dots: dict[str, Any] = {"markersize": 2.5, "rasterized": len(frequencies) > _MOST_DOTS}
    axes.plot(frequencies[shown], periodogram[shown], ".", color="#8fa9bf", **dots)
    # Seasonal peaks are evenly spaced; long memory is a straight line on logarithmic axes.
    is_seasonal = family.seasons > 1
    axes.set(xscale="linear" if is_seasonal else "log", yscale="log")
    axes.tick_params(which="minor", labelsize=7, labelbottom=False)
    differenced = fit.record.method.differencing
    axes.set_xlabel("frequency, of the differenced series" if differenced else "frequency")
    low, high = axes.get_ylim()
    axes.plot(frequencies, one.working_model().spectrum(frequencies), color="black", lw=1.2)
    # A pole of the spectrum must not flatten the rest.
    axes.set_ylim(max(axes.get_ylim()[0], low / 10), min(axes.get_ylim()[1], high * 10))


def _qq(axes: Axes, residuals: Floats) -> None:
    ordered = np.sort(residuals[np.isfinite(residuals)])
    normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    many = len(ordered) > _MOST_DOTS
    axes.plot(normal, ordered, ".", color=canvas.BLUE, markersize=3, rasterized=many)
    axes.axline((0, 0), slope=1, color=canvas.GREY, linestyle="--", linewidth=0.8)
    axes.set_xlabel("normal quantile")
