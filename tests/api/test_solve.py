"""`solve` finds known answers, and its interval holds its level."""

import numpy as np
import pytest
from scipy import optimize, stats

import mcsim
from mcsim.api.root_search import Range, find_root


def t_power(n, effect=0.5):
    freedom, shift = 2 * n - 2, effect * np.sqrt(n / 2)
    critical = stats.t.ppf(0.975, freedom)
    return stats.nct.sf(critical, freedom, shift) + stats.nct.sf(critical, freedom, -shift)


@mcsim.batch
def two_groups(rng, size, n, effect):
    return rng.normal([[0], [effect]], size=(size, 2, n))


@mcsim.batch
def student(samples):
    return {"t_pvalue": stats.ttest_ind(samples[:, 0], samples[:, 1], axis=1).pvalue}


@pytest.fixture
def solve(client, tmp_path):
    def call(grid=None, **changes):
        grid = grid or {"n": [20], "effect": [0.5]}
        study = mcsim.Study("t", process=two_groups, grid=grid, estimators={"student": student})
        asked = {"factor": "n", "between": (5, 300), "statistic": "power", "value": 0.8}
        return mcsim.solve(study, **asked | changes, client=client, out=tmp_path)

    return call


@pytest.mark.slow
def test_the_sample_size_of_a_t_test_and_resuming(solve):
    n = solve(level=0.999, reps=500)
    assert n.lower < 63.77 < n.upper < n.lower + 10
    again = solve(level=0.999, reps=500)
    assert again == n and again.result.provenance["timings"]["computed"] == 0


@pytest.mark.slow
def test_a_continuous_factor_in_a_chosen_cell(solve):
    grid = {"n": [20, 40], "effect": [0.5]}
    with pytest.raises(mcsim.InputError, match="--cell 'n=20'"):
        solve(grid, factor="effect", between=(0, 2))
    effect = solve(grid, factor="effect", between=(0, 2), cell={"n": 40}, level=0.999, reps=300)
    assert effect.lower < optimize.brentq(lambda e: t_power(40, e) - 0.8, 0.1, 2) < effect.upper


@pytest.mark.slow
def test_points_that_share_their_samples_share_their_error(client, tmp_path):
    """The RMSE is proportional to the weight, so more points add no precision."""
    study = mcsim.Study(
        "shrunk",
        process=mcsim.batch(lambda rng, size: rng.normal(size=(size, 1))),
        grid={"weight": [1.0]},
        truth={"mu": 0},
        estimators={"shrunk": mcsim.batch(lambda x, weight: {"mu": weight * x[:, 0]})},
    )
    asked = {"factor": "weight", "between": (0.5, 1.4), "statistic": "rmse", "value": 1.0}
    weight = mcsim.solve(study, **asked, reps=250, client=client, out=tmp_path)
    one = mcsim.run(study, reps=1000, client=client, out=tmp_path).summary.set_index("statistic")
    rmse, margin = one.loc["rmse", "value"], 1.96 * one.loc["rmse", "mcse"]
    expected = 1 / np.array([rmse + margin, rmse, rmse - margin])
    assert [weight.lower, weight.value, weight.upper] == pytest.approx(expected, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"between": (5, 20), "reps": 100}, "does not reach 0.8 in this range: it is 0.\\d+ at 5"),
        ({"factor": "effect", "between": (-2, 2), "reps": 100}, "crosses 0.8 between .* and"),
        ({"value": 80}, "Write 80% as 0.8"),
        ({"between": (9, 3)}, "the smaller first"),
        ({"factor": "m"}, "unknown factor 'm'"),
        ({"statistic": "powre"}, "Did you mean 'power'"),
        ({"statistic": "coverage", "reps": 100}, "the study gives no coverage"),
        ({"estimator": "welch"}, "unknown estimator"),
    ],
)
def test_a_question_without_an_answer(solve, changes, message):
    with pytest.raises(mcsim.InputError, match=message):
        solve(**changes)


@pytest.mark.parametrize(
    ("curve", "spread", "span", "goal", "answer", "shared"),
    [
        (lambda n: stats.norm.cdf(0.35 * n**0.5 - 1.96), 0.4, Range(5, 500, True), 0.8, 64.07, 0),
        (lambda n: n**-0.5, 0.07, Range(2, 10_000, True), 0.1, 100, 0),
        (lambda x: np.exp(3 * x), 2.0, Range(-1.0, 2.0, False), np.e, 1 / 3, 0.99),
    ],
)
def test_the_interval_holds_its_level(curve, spread, span, goal, answer, shared):
    """Each point's replications are normal; the final ones include the pilot's."""
    covered = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        common, own = rng.normal(size=4), {}

        def measure(points, rng=rng, common=common, own=own):
            (multiple,) = set(points.values())
            draws = np.array([own.setdefault(x, rng.normal(size=4)) for x in points])
            noise = (shared**0.5 * common + (1 - shared) ** 0.5 * draws)[:, :multiple].mean(axis=1)
            covariance = (shared + (1 - shared) * np.eye(len(points))) / multiple
            error = spread / 1000**0.5
            return curve(np.array(list(points), float)) + error * noise, error**2 * covariance

        root = find_root(measure, span, goal, 0.95, "it")
        covered.append(root.lower <= answer <= root.upper)
    assert 0.92 <= np.mean(covered) <= 0.98


def test_whole_numbers_that_lie_far_apart_give_no_tight_interval():
    def power(points):
        values = np.array([stats.norm.cdf(5 * effect - 1.96) for effect in points])
        return values, np.diag(
            np.maximum(values * (1 - values), 1e-3) / 1000 / list(points.values())
        )

    root = find_root(power, Range(0, 2, is_whole=True), 0.8, 0.95, "power")
    assert root.lower < 0.56 < root.upper and not root.is_smooth
