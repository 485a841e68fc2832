import numpy as np
import pytest
from scipy import stats

from mcsim.measures import statistics, table
from mcsim.measures.statistics import Draws


def draws(rng, count=400):
    """Skewed estimates of 1, so that normal-theory errors would not do."""
    status = rng.choice(4, count, p=[0.6, 0.2, 0.2, 0.0])
    values = 0.1 + rng.gamma(4, 0.25, count)
    return Draws(status, values, 1.0, rng.uniform(0.2, 0.5, count), pvalue=rng.beta(0.5, 1, count))


DEFINITIONS = {
    "mean": lambda d: d.values.mean(),
    "bias": lambda d: d.values.mean() - 1,
    "sd": lambda d: d.values.std(ddof=1),
    "rmse": lambda d: np.sqrt(((d.values - 1) ** 2).mean()),
    "rms": lambda d: np.sqrt((d.values**2).mean()),
    "median": lambda d: np.median(d.values),
    "spread": lambda d: np.sqrt(np.pi / 2) * np.abs(d.values - np.median(d.values)).mean(),
    "q025": lambda d: np.percentile(d.values, 2.5),
    "q9": lambda d: np.percentile(d.values, 90),
    "coverage": lambda d: (np.abs(d.values - 1) < 1.959964 * d.se).mean(),
    "rejection_rate": lambda d: (d.pvalue < 0.05).mean(),
    "mean_se": lambda d: d.se.mean(),
    "root_mav": lambda d: np.sqrt((d.se**2).mean()),
    "failure_rate": lambda d: (d.status == 2).mean(),
    "bound_rate": lambda d: (d.status == 1).mean(),
}


def assert_errors_match_the_scatter(make, seeds=800):
    numbers = [make(np.random.default_rng(seed)) for seed in range(seeds)]
    reported = np.sqrt(np.mean([number.mcse**2 for number in numbers]))
    assert reported == pytest.approx(np.std([number.value for number in numbers]), rel=0.12)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_statistic_and_its_error(name):
    one = draws(np.random.default_rng(0))
    statistic = table.built_in(name, one)
    assert statistic.compute(one).value == pytest.approx(DEFINITIONS[name](one))
    assert_errors_match_the_scatter(lambda rng: statistic.compute(draws(rng)))


@pytest.mark.parametrize("name", ["bias", "rmse", "median", "coverage"])
def test_paired_errors(name):
    def difference(rng):
        first = draws(rng)
        second = Draws(first.status, first.values + rng.normal(0, 0.2, 400), 1.0, first.se)
        compute = table.built_in(name, first).compute
        return statistics.paired_difference(compute(first), compute(second))

    assert_errors_match_the_scatter(difference)


def test_size_adjusted_power_and_its_error():
    def power(rng, count=500):
        null, shifted = (stats.norm.sf(1.5 * rng.normal(mean, 1, count)) for mean in (0, 2))
        return statistics.size_adjusted_power(shifted, null, 0.05)

    expected = stats.norm.cdf(2 - stats.norm.isf(0.05))
    assert power(np.random.default_rng(0), 200_000).value == pytest.approx(expected, abs=0.006)
    assert_errors_match_the_scatter(power)


def test_size_adjustment_holds_its_level_with_tied_p_values():
    null, shifted = np.repeat([0.01, 0.5], [2, 98]), np.repeat([0.01, 0.5], [51, 49])
    assert statistics.size_adjusted_power(null, null, 0.05).value == pytest.approx(0.05)
    assert statistics.size_adjusted_power(shifted, null, 0.05).value == pytest.approx(0.525)


def test_the_bootstrap_error_of_a_users_statistic():
    def trimmed(rng):
        return statistics.bootstrapped(lambda d: np.sort(d.values)[10:-10].mean(), draws(rng, 100))

    assert_errors_match_the_scatter(trimmed, seeds=200)


def test_a_rate_of_zero_or_one_has_an_error():
    for events in (np.zeros(100, bool), np.ones(100, bool)):
        assert statistics.rate(events).mcse == pytest.approx(0.0137, abs=1e-4)


def test_only_outliers_make_a_statistic_unstable():
    samples = np.random.default_rng(0).normal(size=(300, 100))
    assert np.mean([statistics.standard_deviation(x).unstable for x in samples]) < 0.01
    assert statistics.standard_deviation(np.append(samples[0], 30)).unstable
