"""The claims that the registry's notes make, each confirmed by a separate calculation."""

import naive
import numpy as np
import pytest
from scipy import optimize

import mcsim
from mcsim.hashing import PACKAGE

RESULTS = PACKAGE.parent / "results"


def truncated_limit(d, m=14):
    """Where the MA(m) likelihood of the differences peaks, as n grows, when the truth is d."""
    w = np.pi * (np.arange(20_000) + 0.5) / 20_000
    true = (2 * np.sin(w / 2)) ** (2 - 2 * d)

    def divergence(trial):
        fitted = np.abs(np.polyval(naive.difference_weights(1 - trial, m + 1), np.exp(1j * w))) ** 2
        return np.log(np.mean(true / fitted)) + np.mean(np.log(fitted))

    return optimize.minimize_scalar(divergence, bounds=(0.01, 0.49), options={"xatol": 1e-7}).x


@pytest.mark.slow
def test_chan_and_palmas_table_3_means_are_the_large_sample_limits(client, tmp_path):
    summary = mcsim.run("chan/table3", reps=400, client=client, out=tmp_path).summary
    means = summary.query("target == 'd' and statistic == 'mean'")
    limits = np.array([truncated_limit(d) for d in means["d"]])
    assert limits == pytest.approx([0.0427, 0.0959, 0.2003, 0.3030, 0.4043], abs=6e-5)
    # Near d = 0 the moving average has almost a unit root, and n = 10,000 leaves a bias of 0.0008.
    assert (np.abs(means["value"] - limits) < 3 * means["mcse"] + 0.001 * (means["d"] < 0.1)).all()
    longer = mcsim.ARFIMA(0.05).simulate(100_000, size=300, rng=0)
    d = mcsim.fit(longer, "truncated_ml", m=14, centre="none").params["d"]
    assert abs(d.mean() - limits[0]) < 3 * d.std() / np.sqrt(300) < 0.0006
    assert (np.abs(means["published"] - limits) > 3 * 0.0009).sum() == 4


def test_from_a_zero_start_d_only_shifts_the_garch_fit():
    fits = []
    for d in (0.7, 1.4):
        y = mcsim.ARFIMAGARCH(d, [], [], 0.3, [0.3], [0.3]).simulate(400, rng=0, burn_in=0)
        fit = mcsim.fit(y, "garch_ml", alpha=1, beta=1, centre="none")
        fits.append(fit.params | {"d": fit.params["d"] - d})
    assert fits[0] == pytest.approx(fits[1], abs=1e-6)


@pytest.mark.parametrize("level", [0.2, 0.3])
def test_no_test_reaches_ling_and_lis_printed_power(level):
    true = mcsim.ARFIMAGARCH(0, [], [], level, [level, 0.2, 0.05], [level])
    options = {"alpha": 1, "beta": 1, "memory": "none", "centre": "none", "starts": 1}
    nearest = mcsim.fit(true.simulate(200_000, rng=0), "garch_ml", **options).model

    def loglik(model, e):
        squares, h, total = e**2, model.acovf(1)[0], 0
        for t in range(3, e.shape[1]):
            past = sum(a * squares[:, t - i] for i, a in enumerate(model.alpha, 1))
            h = model.omega + past + model.beta[0] * h
            total -= (t >= 20) * (np.log(h) + squares[:, t] / h) / 2
        return total

    null, alternative = (m.simulate(520, 3000, rng=1, burn_in=0) for m in (nearest, true))
    critical = np.quantile(loglik(true, null) - loglik(nearest, null), 0.95)
    power = (loglik(true, alternative) - loglik(nearest, alternative) > critical).mean()
    assert 0.3 < power < 0.65


def test_the_printed_aic_steps_weigh_the_likelihood_by_half(real_series):
    options = {"model": "carfima", "aliases": 100, "starts": 1}
    fits = [
        mcsim.fit(real_series("nm560_tree_rings"), "whittle", alpha=p, **options) for p in range(3)
    ]
    halved = [-fit.loglik + 2 * p for p, fit in enumerate(fits)]
    assert np.diff(halved) == pytest.approx(np.diff([-2178.74, -2178.93, -2179.88]), abs=0.011)


def test_every_published_number_has_a_committed_verdict():
    summary = mcsim.load(RESULTS).summary.query("reading == 'default'")
    judged = summary[summary["verdict"].notna()]
    # Running table3 without the tree rings rewrites four rows as needing them.
    waiting = summary["note"].str.startswith("Needs the series", na=False).sum()
    assert len(judged) + waiting == 1258 and waiting <= 4 and judged["value"].notna().all()
    assert (judged.loc[judged["replications"].notna(), "mcse"] > 0).all()
