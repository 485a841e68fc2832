"""The dates of a pandas series: their order, the ones that are skipped, and the next ones."""

from typing import Any

import numpy as np

from mcsim.arrays import Integers
from mcsim.data import indexes
from mcsim.errors import InputError


def arrange(
    index: Any, takes_gaps: bool, is_seasonal: bool = False
) -> tuple[Any, Integers | None, list[str]]:
    """The index in time order, each entry's old place (-1 if it is new), and what to say."""
    index = indexes.with_dates(index)
    if not indexes.is_dated(index):
        return index, None, _doubts(index) if indexes.counts_time(index) else []
    if index.hasnans:
        raise InputError(f"value {np.argmax(index.isna()) + 1} has no date. Give it one.")
    rows, notes = None, []
    if not index.is_monotonic_increasing:
        if not index.is_unique:
            raise InputError("the dates repeat and are not in order. Keep one series, and sort it.")
        rows = np.argsort(index)
        index = index[rows]
        notes.append("The values were put in date order, oldest first.")
    if not index.is_unique:
        return index, rows, [*notes, "Some dates repeat. Each value counts as one step."]
    calendar = _calendar(index)
    if calendar is None or len(calendar) == len(index):
        return index, rows, notes
    # A holiday is no gap, except that it would shift the days of a weekly season.
    if _is_trading(index, calendar) and not (is_seasonal and _is_business_days(calendar)):
        return index, rows, notes
    skipped = f"The dates skip {len(calendar) - len(index):,} period(s)"
    if not takes_gaps:
        return index, rows, [*notes, f"{skipped}, which this method ignores. Use exact_ml."]
    places = index.get_indexer(calendar)
    rows = places if rows is None else np.where(places < 0, -1, rows[places])
    return calendar, rows, [*notes, f"{skipped}, which count as missing values."]


def _doubts(index: Any) -> list[str]:
    """Numbers may be the rows of a table that was reversed or thinned, so nothing is moved."""
    steps = np.diff(index.to_numpy(float))
    if (steps < 0).any():
        return [
            "The index looks like times, and does not rise. The values were fitted in the order "
            "given; if that is not oldest first, use series.sort_index()."
        ]
    if (steps > 1.5 * np.median(steps)).any():
        return [
            "The index looks like times, and skips some. The values were fitted as consecutive; "
            "reindex the series to make the others missing values."
        ]
    return []


def _is_business_days(calendar: Any) -> bool:
    return getattr(calendar, "freqstr", None) in ("B", "C")


def places(labels: Any, wanted: Any) -> Integers:
    """Where each wanted label is among `labels`, or -1. A timestamp matches its period."""
    if hasattr(wanted, "to_timestamp") and hasattr(labels, "to_period"):
        labels = labels.tz_localize(None).to_period(wanted.freq)
    elif hasattr(labels, "to_timestamp") and hasattr(wanted, "to_period"):
        wanted = wanted.tz_localize(None).to_period(labels.freq)
    if not labels.is_unique:
        raise InputError("the regressors have several rows for one date. Keep one for each.")
    return np.asarray(labels.get_indexer(wanted))


def places_ahead(labels: Any, index: Any, steps: int) -> Integers | None:
    """The rows of a forecast's regressors, by their labels; None to take them by position."""
    is_dated = indexes.is_dated(labels) and indexes.is_dated(index)
    if not (is_dated or (indexes.counts_time(index) and not indexes.is_default(labels))):
        return None
    wanted = following(index, steps)
    rows = None if wanted is None else places(labels, wanted)
    if rows is not None and (rows >= 0).all():
        return rows
    # Holidays and irregular dates cannot be foreseen, so there the next rows will do.
    if is_dated and (wanted is None or _is_business_days(wanted)) and labels.dtype == index.dtype:
        later = np.array([row for row in np.argsort(labels) if labels[row] > index[-1]][:steps])
        if len(later) == steps and (wanted is None or (labels[later[-1]] - wanted[-1]).days < 15):
            return later
    if wanted is None and not is_dated:
        return None
    lacking = "the forecast's dates" if rows is None else wanted[int(np.argmax(rows < 0))]
    raise InputError(f"the future regressors have no row for {lacking}. Add it.")


def following(index: Any, steps: int) -> Any:
    """The labels of the next values, or None if the index has no regular step."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        stride = int(np.gcd.reduce(np.diff(index.asi8))) or 1
        first, count = index[-1].asfreq(index.freq.base), stride * steps + 1
        return pd.period_range(first, periods=count, name=index.name)[stride::stride]
    try:
        if isinstance(index, pd.DatetimeIndex):
            step, spacings = _step(index), index[1:] - index[:-1]
            if step is None or (spacings > 1.5 * spacings.min()).mean() > 0.5:
                return None
            ahead = pd.date_range(index[-1], periods=steps + 1, freq=step, name=index.name)[1:]
            return ahead if _continues(index, step, ahead) else None
    except (OverflowError, ValueError):  # beyond the last date that pandas can hold
        return None
    if index.dtype.kind not in "iuf":
        return None
    gaps = np.diff(index.to_numpy())
    if gaps[0] <= 0 or not np.allclose(gaps, gaps[0], rtol=0.02):
        return None
    step = gaps[0] if index.dtype.kind != "f" else gaps.mean()
    return pd.Index(index[-1] + step * np.arange(1, steps + 1), name=index.name)


def _continues(index: Any, step: Any, ahead: Any) -> bool:
    """Whether the step gives the last dates too, and no hour or day that the series skips."""
    import pandas as pd

    last = index[-12:]
    if index.freq is not None:
        return True
    if not last.isin(pd.date_range(last[0], last[-1], freq=step)).all():
        return False
    span, is_intraday = (index[-1] - index[0]).days, isinstance(step, pd.Timedelta)
    keeps_hours = span < 3 or ahead.hour.isin(index.hour).all()
    keeps_days = span < 14 or ahead.day_of_week.isin(index.day_of_week).all()
    return bool(not (is_intraday and step < pd.Timedelta(days=1)) or (keeps_hours and keeps_days))


def _is_trading(index: Any, calendar: Any) -> bool:
    """Weekends, holidays and nights are no gaps in a market's series."""
    import pandas as pd

    seen, whole = (x.to_timestamp() if hasattr(x, "to_timestamp") else x for x in (index, calendar))
    if (seen[1:] - seen[:-1]).min() > pd.Timedelta(hours=25):
        return False
    skips_days = seen.day_of_week.nunique() < min((seen[-1] - seen[0]).days, 7)
    return bool(skips_days or seen.hour.nunique() < whole.hour.nunique())


def _step(index: Any) -> Any:
    """The offset between neighbouring dates, allowing for skipped ones. None if there is none."""
    import pandas as pd

    if index.freq is not None or len(index) < 3 or not index.is_unique:
        return index.freq
    local = index.tz_localize(None)
    months = int(np.diff(local.year * 12 + local.month).min())
    if months and local.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    if months and local.day.nunique() == 1:
        return pd.DateOffset(months=months)
    for business in (pd.offsets.BMonthEnd, pd.offsets.BMonthBegin):
        if months and all(map(business().is_on_offset, local)):
            return business(months)
    if (local - local.normalize()).nunique() > 1:
        return (index[1:] - index[:-1]).min()
    days = (local[1:] - local[:-1]).min().days
    if days == 1 and local.day_of_week.max() < 5:
        return pd.offsets.BDay()
    if days == 1 and (local[-1] - local[0]).days > 28 and local.day_of_week.nunique() < 7:
        return pd.offsets.CustomBusinessDay(weekmask=[day in local.day_of_week for day in range(7)])
    weeks = (local.day - 1) // 7
    if months and local.day_of_week.nunique() == weeks.nunique() == 1 and weeks[0] < 4:
        # Such as each third Friday.
        return pd.offsets.WeekOfMonth(months, week=int(weeks[0]), weekday=local[0].weekday())
    return pd.DateOffset(days=days)


def _calendar(index: Any) -> Any:
    """Every date from the first to the last, if the index is most of a regular calendar."""
    import pandas as pd

    if len(index) < 3:
        return None
    if isinstance(index, pd.PeriodIndex):
        stride = int(np.diff(index.asi8).min())
        if index.asi8[-1] - index.asi8[0] > 2 * stride * len(index):
            return None
        first, last = (index[i].asfreq(index.freq.base) for i in (0, -1))
        calendar = pd.period_range(first, last, name=index.name)[::stride]
    else:
        step = _step(index)
        if index[-1] - index[0] > 2.2 * len(index) * (index[1:] - index[:-1]).min():
            return None
        calendar = pd.date_range(index[0], index[-1], freq=step, name=index.name)
    return calendar if calendar.dtype == index.dtype and index.isin(calendar).all() else None
