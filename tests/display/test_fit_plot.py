import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.canvas import image_bytes

SERIES = 5 + mcsim.ARFIMA(d=0.3, sigma=2.0).simulate(512, rng=1)


def line(axes, points):
    return next(each for each in axes.lines if len(each.get_xdata()) == points)


def test_it_shows_the_fits_own_numbers():
    fit = mcsim.fit(SERIES, "exact_ml")
    top, residuals, acf, spectrum, qq = mcsim.plot_fit(fit, steps=7).axes
    expected = np.column_stack([np.arange(513, 520), fit.forecast(7).mean])
    np.testing.assert_allclose(line(top, 7).get_xydata(), expected)
    np.testing.assert_allclose(residuals.lines[0].get_ydata(), fit.residuals)
    np.testing.assert_allclose(qq.lines[0].get_ydata(), np.sort(fit.residuals))
    e = fit.residuals - fit.residuals.mean()
    assert acf.collections[0].get_segments()[0][1] == pytest.approx([1, e[1:] @ e[:-1] / (e @ e)])
    periodogram, fitted = (each.get_ydata() for each in spectrum.lines)
    assert (periodogram / fitted).mean() == pytest.approx(1, abs=0.05)


def test_it_keeps_gaps():
    gappy = np.where(np.arange(512) % 50 == 7, np.nan, SERIES)
    figure = mcsim.plot_fit(mcsim.fit(gappy, "exact_ml"), steps=1)
    assert np.isnan(figure.axes[1].lines[0].get_ydata()).sum() == 11
    assert np.isfinite(figure.axes[3].lines[0].get_ydata()).all()
    assert not any(axes.texts for axes in figure.axes)


def test_it_draws_dates():
    months = pd.period_range("1980-01", periods=514, freq="M")
    figure = mcsim.plot_fit(mcsim.fit(pd.Series(SERIES, months[:512]), "css"), steps=2)
    assert list(line(figure.axes[0], 2).get_xdata()) == list(months[512:].to_timestamp())
    assert b">2000<" in image_bytes(figure, "svg")


def test_it_explains_estimates_that_are_not_a_model():
    fit = mcsim.fit(SERIES, "exact_ml")
    fit.record.estimates.params["sigma"][:] = np.nan
    figure = mcsim.plot_fit(fit, steps=3)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), SERIES)
    assert len(figure.axes[3].lines) == 1  # the periodogram needs no model
    assert all("valid" in axes.texts[0].get_text() for axes in figure.axes)


def test_it_refuses_a_batch_and_negative_steps():
    batch = mcsim.fit(SERIES.reshape(2, -1), "exact_ml")
    with pytest.raises(mcsim.InputError, match="Choose a row"):
        mcsim.plot_fit(batch)
    with pytest.raises(mcsim.InputError, match="steps"):
        mcsim.plot_fit(batch[1], steps=-1)
