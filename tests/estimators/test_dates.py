"""Dated series are put in order, and their dates reach frames, forecasts and the command line."""

import json
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest

import mcsim

Y = 100 + mcsim.ARFIMA(1.1, drift=0.2).simulate(120, rng=1)
CALENDARS = {
    "days": pd.date_range("2020-01-01", periods=122),
    "month ends": pd.date_range("2001-01-31", periods=122, freq="ME"),
    "quarter starts": pd.date_range("2001-01-01", periods=122, freq="QS"),
    "weeks": pd.date_range("2020-01-05", periods=122, freq="W"),
    "hours": pd.date_range("2020-03-26", periods=122, freq="h", tz="Europe/London"),
    "periods": pd.period_range("1500-01", periods=122, freq="M"),
}


def fit(series, **options):
    return mcsim.fit(series, differences=1, **options)


@pytest.mark.parametrize("dates", CALENDARS.values(), ids=CALENDARS)
def test_dates_are_obeyed_and_carried(dates):
    kept = np.random.default_rng(0).permutation(np.delete(np.arange(120), [7, 50]))
    dated = fit(pd.Series(Y[kept], dates[kept]))
    plain = fit(np.where(np.isin(np.arange(120), kept), Y, np.nan))
    assert (
        dated.params == plain.params and "date order" in dated.message and "skip 2" in dated.message
    )
    assert list(dated.to_frame().index) == list(dates[:120])
    frame = dated.forecast(2).to_frame()
    assert (
        list(frame.index) == list(dates[120:]) and (frame["mean"] == plain.forecast(2).mean).all()
    )
    assert (
        "skip 2 period(s), which this" in fit(pd.Series(Y[kept], dates[kept]), method="css").message
    )


def test_weekends_and_holidays_are_no_gaps():
    days = pd.bdate_range("2021-01-04", periods=122).delete(30)
    dated = fit(pd.Series(Y, days[:120]))
    assert dated.params == fit(Y).params and dated.message == fit(Y).message
    assert dated.forecast().dates[0] == days[120]


def test_regressors_follow_a_series_that_is_newest_first():
    dates, x = CALENDARS["days"][:120], np.random.default_rng(0).normal(size=120)
    expected, backwards = fit(Y, regressors=x).params, pd.Series(Y, dates)[::-1]
    assert fit(backwards, regressors=x[::-1]).params == expected
    assert fit(backwards, regressors=pd.Series(x, dates)).params == expected


def test_filters_run_down_a_frame_in_date_order():
    frame = pd.DataFrame({"a": Y, "b": np.r_[np.nan, Y[1:]]}, CALENDARS["days"][:120])[::-1]
    filtered = mcsim.fracdiff(frame, 0.4)
    assert filtered.index.equals(frame.index) and np.isnan(filtered["b"].iloc[-1])
    np.testing.assert_allclose(filtered["a"][::-1], naive.zero_start_residuals(Y, 0.4))
    np.testing.assert_allclose(filtered["b"][-2::-1], naive.zero_start_residuals(Y[1:], 0.4))
    np.testing.assert_allclose(mcsim.gegenbauer_filter(frame, [0], [0.4]), filtered)
    np.testing.assert_allclose(mcsim.fracdiff(mcsim.fracdiff(Y, 0.4), -0.4), Y)
    with pytest.raises(mcsim.InputError, match="gaps only at its ends"):
        mcsim.fracdiff([1, np.nan, 2], 0.4)


def test_the_command_line_forecasts_with_dates_regressors_and_the_original_scale(cli):
    x, dates = np.random.default_rng(0).normal(size=122), CALENDARS["month ends"]
    table = pd.DataFrame({"date": dates, "sales": np.append(Y, [np.nan] * 2), "price": x})
    table[::-1].to_csv("y.csv", index=False)
    words = [
        "fit",
        "y.csv",
        "--column",
        "sales",
        "--log",
        "--differences",
        "1",
        "--regressors",
        "price",
        "--forecast",
    ]
    status, out, _ = cli(*words, 2, "--json")
    facts, forecast = json.loads(out), fit(np.log(Y), regressors=x[:120]).forecast(2, 0.95, x[120:])
    assert status == 0 and facts["forecast_dates"] == ["2011-01-31", "2011-02-28"]
    assert facts["forecast_original"]["upper"] == pytest.approx(np.exp(forecast.upper))
    assert facts["forecast_original"]["mean"] == pytest.approx(
        np.exp(forecast.mean + forecast.se**2 / 2)
    )
    assert "original scale" in cli(*words, 2)[1] and "next 3 value(s) of price" in cli(*words, 3)[2]
    assert mcsim.data.read_series(str(Path("y.csv")), "price").to_pandas().index[0] == dates[0]


@pytest.mark.parametrize("kind", ["month ends", "periods", "years"])
def test_regressors_are_matched_by_label_in_fits_and_forecasts(kind):
    labels = pd.Index(np.arange(1900, 2022)) if kind == "years" else CALENDARS[kind]
    x = pd.Series(np.random.default_rng(0).normal(size=122), labels)
    y, plain = pd.Series(Y, labels[:120]), fit(Y, regressors=x.to_numpy()[:120])
    labelled, expected = (
        fit(y, regressors={"x1": x[::-1]}),
        plain.forecast(2, 0.95, x.to_numpy()[120:]),
    )
    assert labelled.params == plain.params
    for future in (x, x.iloc[120:][::-1]):
        assert (labelled.forecast(2, regressors=future).mean == expected.mean).all()
    with pytest.raises(mcsim.InputError, match="no row for"):
        labelled.forecast(2, regressors=x.iloc[:2])
    with pytest.raises(mcsim.InputError, match="1 missing"):
        fit(y, regressors={"x": x.iloc[1:121]})


def test_other_kinds_of_index():
    months, x = CALENDARS["month ends"][:120], np.random.default_rng(0).normal(size=120)
    expected = fit(Y, regressors=x).params
    texts = pd.Series(Y, months.strftime("%Y-%m-%d"))[::-1]
    assert fit(texts, regressors=pd.Series(x, months.to_period("M"))).params == expected
    np.testing.assert_allclose(mcsim.fracdiff(texts, 1)[::-1][1:], np.diff(Y))
    years = pd.Series(Y, range(1900, 2020))
    assert "does not rise" in fit(years[::-1]).message and "skips" in fit(years.drop(1950)).message
    assert "index" not in fit(years).message + fit(pd.Series(Y)[::-1]).message
    for refused, message in [
        (lambda: mcsim.fracdiff(years[::-1], 1), "does not rise"),
        (lambda: mcsim.fracdiff(Y[:, None], 1), "1-D"),
        (lambda: fit(Y, regressors=pd.Series(np.arange(120) % 3, dtype="category")), "get_dummies"),
    ]:
        with pytest.raises(mcsim.InputError, match=message):
            refused()


def test_a_holiday_does_not_shift_the_days_of_the_week():
    days = pd.bdate_range("2021-01-04", periods=120)
    y = pd.Series(np.diff(Y, prepend=100) + 10 * (days.day_of_week == 1), days).drop(days[30])
    assert mcsim.fit(y, regressors="seasonal:5").params["season2"] == pytest.approx(10, abs=1)
    assert "skip 1" in mcsim.fit(y, "css", regressors="seasonal:5").message


def test_a_taper_that_hides_a_trend_says_so():
    noise = mcsim.ARFIMA(0.2).simulate(300, size=50, rng=0)
    for slope, share in ((0.0, 0), (0.04, 1)):
        fits = mcsim.fit(noise + slope * np.arange(300), "local_whittle", taper="hurvich_chen")
        assert np.mean(["has a trend" in text for text in fits.message]) == pytest.approx(
            share, abs=0.1
        )


def test_the_command_line_notices_a_month_missing_from_the_future(cli):
    x, dates = np.random.default_rng(0).normal(size=122), CALENDARS["month ends"]
    table = pd.DataFrame({"date": dates, "sales": np.append(Y, [np.nan] * 2), "price": x})
    table.drop(120).to_csv("y.csv", index=False)
    status, _, errors = cli("fit", "y.csv", "--column=sales", "--regressors=price", "--forecast=1")
    assert status == 2 and "no row for 2011-01-31" in errors


@pytest.mark.parametrize(
    ("frequency", "is_known"),
    [
        ("WOM-3FRI", True),
        (pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu"), True),
        (pd.offsets.CDay(weekmask="Mon Tue Wed Thu Fri Sat"), True),
        ("SMS", False),
        ("bh", False),
    ],
)
def test_a_forecast_has_the_right_dates_or_none(frequency, is_known):
    dates = pd.date_range("2020-01-01", periods=len(Y) + 12, freq=frequency)
    ahead = mcsim.fit(pd.Series(Y, dates[: len(Y)].to_numpy())).forecast(12).dates
    assert ahead.equals(dates[len(Y) :]) if is_known else ahead is None
