from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcsim.measures import statistics, table
from mcsim.measures.statistics import Draws


def draws(rng, count=400):
    """Skewed estimates of 1, with errors that grow with them, and a correlated competitor."""
    values = 0.1 + rng.gamma(4, 0.25, count)
    se = 0.3 * values * rng.uniform(0.8, 1.2, count)
    other = values + rng.normal(0, 0.3, count)
    return Draws(np.zeros(count, int), values, 0.9, se, reference=other)


def compute(name, sample, **options):
    return table.built_in(name, sample, **options).compute(sample)


def scatter_and_error(numbers):
    return np.std([n.value for n in numbers]), np.sqrt(np.mean([n.mcse**2 for n in numbers]))


DEFINITIONS = {
    "mse": lambda d: ((d.values - 0.9) ** 2).mean(),
    "variance": lambda d: d.values.var(ddof=1),
    "mae": lambda d: np.abs(d.values - 0.9).mean(),
    "relative_bias": lambda d: d.values.mean() / 0.9 - 1,
    "relative_precision": lambda d: d.reference.var() / d.values.var() - 1,
    "relative_se_error": lambda d: np.sqrt((d.se**2).mean()) / d.values.std(ddof=1) - 1,
    "bias_eliminated_coverage": lambda d: (abs(d.values - d.values.mean()) < 1.96 * d.se).mean(),
    "interval_width": lambda d: 2 * 1.959964 * d.se.mean(),
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_measure_and_its_error(name):
    one = draws(np.random.default_rng(0))
    assert compute(name, one).value == pytest.approx(DEFINITIONS[name](one))
    numbers = [compute(name, draws(np.random.default_rng(seed))) for seed in range(800)]
    scatter, error = scatter_and_error(numbers)
    assert error == pytest.approx(scatter, rel=0.08)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, stats.norm.sf(1.96 - 2) + stats.norm.cdf(-1.96 - 2)),
        ({"alternative": "greater", "level": 0.1}, stats.norm.sf(1.2816 - 2)),
        ({"alternative": "less", "null_value": 3}, stats.norm.cdf(1 - 1.6449)),
        ({"null_value": 2.0}, 0.05),
    ],
)
def test_power_from_an_estimate_and_its_error(options, expected):
    values = 2 + stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    sample = Draws(np.zeros(4000, int), values, se=np.ones(4000))
    assert compute("power", sample, **options).value == pytest.approx(expected, abs=0.001)
    plain = table.built_in("rejection_rate", sample, **options)
    assert plain.applies(sample) == bool(options)  # Unasked, it still needs a p-value.


def test_a_returned_interval_wins_unless_a_level_is_given():
    one = draws(np.random.default_rng(0))
    one = replace(one, lower=one.values - 1, upper=one.values + 2)
    assert compute("interval_width", one).value == pytest.approx(3)
    expected = 2 * 1.644854 * one.se.mean()
    assert compute("interval_width", one, level=0.9).value == pytest.approx(expected)
    assert compute("interval_width", replace(one, upper=one.upper + np.inf)).value == np.inf


def test_relative_bias_needs_a_truth_other_than_zero():
    sample = replace(draws(np.random.default_rng(0)), truth=0.0)
    assert np.isnan(compute("relative_bias", sample).value)


def test_rsimsums_values(data_folder):
    frame = pd.read_csv(data_folder / "misim_replications.csv").sort_values("dataset")
    methods = {
        name: Draws(np.zeros(1000, int), group["b"].to_numpy(), 0.5, group["se"].to_numpy())
        for name, group in frame.groupby("method")
    }
    paired = [table.with_reference(d, methods["CC"]) for d in methods.values()]
    for name, values, errors in [
        ("mse", [0.0231, 0.0174, 0.0181], None),
        ("relative_precision", [0, 0.310463, 0.263682], [0, 0.039375, 0.038424]),
        ("relative_se_error", [-0.026594, 0.022233, -0.004412], [0.022055, 0.023323, 0.022695]),
        ("bias_eliminated_coverage", [0.940, 0.949, 0.943], None),
    ]:
        numbers = [compute(name, sample) for sample in paired]
        assert [n.value for n in numbers] == pytest.approx(values, abs=1e-6 if errors else 5e-5)
        if errors:  # rsimsum's assume normal estimates, so the bootstrap is the closer check.
            assert [n.mcse for n in numbers] == pytest.approx(errors, rel=0.15)
            picks = np.random.default_rng(0).integers(1000, size=(1000, 1000))
            again = [np.std([compute(name, d.take(rows)).value for rows in picks]) for d in paired]
            assert [n.mcse for n in numbers] == pytest.approx(again, rel=0.06)


@pytest.mark.parametrize("correlation", [0.0, 0.9, 0.98])
def test_the_error_of_a_difference_of_size_adjusted_powers(correlation):
    def difference(rng, count=1000):
        mix = np.linalg.cholesky([[1, correlation], [correlation, 1]])
        null, shifted = (stats.norm.sf(mean + mix @ rng.normal(size=(2, count))) for mean in (0, 2))
        null[0, :10] = np.nan  # One test's failures leave the pairs in step.
        powers = [statistics.size_adjusted_power(shifted[i], null[i], 0.05) for i in (0, 1)]
        return statistics.paired_difference(*powers)

    scatter, error = scatter_and_error([difference(np.random.default_rng(s)) for s in range(300)])
    assert error == pytest.approx(scatter, rel=0.15)
