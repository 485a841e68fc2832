"""A caution is raised where intervals miss, and stays rare where they cover."""

import numpy as np
import pytest

import mcsim
from mcsim import ARFIMA, ARFIMAGARCH

ARCH = ARFIMAGARCH(omega=0.1, alpha=[0.4])
ONLY_ARCH = {"alpha": 1, "memory": "none"}
HEAVY = {"innovations": "t", "df": 5}


def misses_and_cautions(model, n, method, options, sampling):
    fits = mcsim.fit(model.simulate(n, 200, rng=1, **sampling), method, **options)
    name = next(key for key in ("ma1", "alpha1", "d") if key in fits.params)
    errors = np.abs(fits.params[name] - model.true_values[name])
    return errors > 1.96 * fits.se[name], fits.message


@pytest.mark.parametrize(
    ("model", "n", "method", "options", "sampling", "remedy"),
    [
        (ARFIMA(0.45), 10_000, "ar_distance", {}, {}, "Raise m"),
        (ARFIMA(0.1, ma=[0.9]), 500, "ar_distance", {"ma": 1}, {}, "Raise m"),
        (ARFIMA(0.2, [0.9]), 500, "gph", {}, {}, "modified_profile"),
        (ARFIMA(0.2, [0.9]), 100, "local_whittle", {}, {}, "differences = 1"),
        (ARCH, 2000, "garch_ml", ONLY_ARCH | {"errors": "information"}, HEAVY, '"t"'),
    ],
)
def test_an_interval_that_misses_comes_with_a_remedy(model, n, method, options, sampling, remedy):
    misses, messages = misses_and_cautions(model, n, method, options, sampling)
    assert misses.mean() > 0.15
    assert np.mean(misses & (messages == "")) < 0.08
    assert np.mean([remedy in text for text in messages]) > 0.7


@pytest.mark.parametrize(
    ("model", "n", "method", "options", "sampling"),
    [
        (ARFIMA(0.1), 10_000, "ar_distance", {}, {}),
        (ARFIMA(0.2), 500, "gph", {"taper": "cosine"}, {}),
        (ARFIMA(0.2), 100, "whittle", {"taper": "cosine"}, {}),
        (ARCH, 2000, "garch_ml", ONLY_ARCH, {}),
        (ARCH, 2000, "garch_ml", ONLY_ARCH | {"distribution": "t"}, HEAVY),
    ],
)
def test_an_interval_that_covers_comes_without_one(model, n, method, options, sampling):
    misses, messages = misses_and_cautions(model, n, method, options, sampling)
    assert misses.mean() < 0.1 and np.mean(messages != "") < 0.1


def test_squared_residuals_are_tested_at_their_level_after_garch():
    series = ARFIMAGARCH(omega=0.3, alpha=[0.25], beta=[0.45]).simulate(1000, 600, rng=1)
    fits = mcsim.fit(series, "garch_ml", alpha=1, beta=1, memory="none")
    corrected, printed = (
        np.mean(mcsim.diagnose(fits, "squared_portmanteau", df=4, corrected=flag).pvalue < 0.05)
        for flag in (True, False)
    )
    assert printed < 0.025 < corrected < 0.08
