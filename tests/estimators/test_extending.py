"""Other people's models, methods and tests, through the toolkit's own functions and commands."""

import dataclasses
import json
import sys

import numpy as np
import pytest

import mcsim
from mcsim import plugins

MODULE = """
import mcsim, numpy as np

def spread(sample, power=2):
    return {"size": np.mean(np.abs(sample) ** power), "size_se": 0.1, "d": 0.3, "d_se": 0.1}

class Lags:
    def __init__(self, ar=0):
        self.ar = ar
    def fit(self, sample, thorough):
        return mcsim.fit(sample, "css", ar=self.ar)

def is_large(fit, limit=1.0):
    return {"statistic": fit.params["size"], "pvalue": float(fit.params["size"] < limit)}

def steps(rng, n, height=1.0):
    return height * rng.integers(0, 2, n)
"""
ENTRY_POINTS = """
[mcsim.methods]
spread = stranger:spread
lags = stranger:Lags
[mcsim.tests]
is_large = stranger:is_large
[mcsim.models]
steps = stranger:steps
"""
Y = mcsim.ARFIMA(0.2, [-0.5]).simulate(200, size=3, rng=0)


@pytest.fixture
def stranger(tmp_path, monkeypatch):
    (info := tmp_path / "stranger-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: stranger\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    (tmp_path / "stranger.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("stranger", None)
    plugins.refresh()


def test_a_strangers_functions_and_classes(stranger):
    one, batch = mcsim.fit(Y[0], "spread", power=1), mcsim.fit(Y, "spread")
    assert (one.method, one.params["size"], one.se["size"]) == ("spread", np.abs(Y[0]).mean(), 0.1)
    assert batch.params["size"] == pytest.approx((Y**2).mean(axis=1)) and "size" in one.summary()
    assert mcsim.diagnose(batch, "is_large", limit=99).pvalue.tolist() == [1, 1, 1]
    assert mcsim.diagnose(one, "wald").statistic == pytest.approx(3)
    assert mcsim.select_order(Y[0], "lags", "bic", ar=2)[0].orders == {"ar": 1}
    assert mcsim.fit(Y, "lags", ar=1).params["d"][1] == mcsim.fit(Y[1], "css", ar=1).params["d"]
    for refused, message in [
        (lambda: one.forecast(), "only estimates"),
        (lambda: mcsim.fit(Y[0], "spread", pwr=1), "package stranger.*pwr"),
        (lambda: mcsim.limiting_power(mcsim.ARFIMA(), 10, "is_large"), "no limiting power"),
        (lambda: mcsim.fit(Y[0], model="steps"), "model"),
    ]:
        with pytest.raises(mcsim.InputError, match=message):
            refused()


def test_the_commands_find_them(stranger, cli):
    assert cli("simulate", "steps", "height=3", "--n", 40, "--save", "y.csv")[0] == 0
    y = np.loadtxt("y.csv", skiprows=1)
    status, out, errors = cli("fit", "y.csv", "--method", "spread", "--set", "power=1", "--json")
    assert set(y) == {0, 3} and status == 0 and "No residual tests" in errors
    assert json.loads(out)["params"]["size"] == y.mean()


@dataclasses.dataclass(frozen=True)
class Noise(mcsim.Process):
    """Fractional noise again, so that the compiled fits are its reference."""

    d: float = 0.0
    sigma: float = 1.0
    search_ranges = {"d": (-0.499, 0.499)}  # noqa: RUF012

    def acovf(self, nlags):
        return mcsim.ARFIMA(self.d, sigma=self.sigma).acovf(nlags)

    def spectrum(self, frequencies):
        return mcsim.ARFIMA(self.d, sigma=self.sigma).spectrum(frequencies)


@pytest.mark.parametrize("method", ["exact_ml", "modified_profile", "whittle"])
def test_a_declared_model_is_fitted_like_a_compiled_one(method):
    y = Noise(0.2).simulate(150, rng=1)
    y[[] if method == "whittle" else [3, 70]] = np.nan
    ours, compiled = (mcsim.fit(y, method, regressors="trend", **o) for o in ({"model": Noise}, {}))
    assert ours.params == pytest.approx(compiled.params, abs=1e-5) and ours.converged
    assert ours.se == pytest.approx(compiled.se, rel=1e-3) and isinstance(ours.model, Noise)
    assert ours.conf_int()["d"] == pytest.approx(compiled.conf_int()["d"], abs=1e-3)
    assert ours.forecast(2).upper == pytest.approx(compiled.forecast(2).upper, abs=1e-4)


def test_a_subclass_behaves_as_itself():
    @dataclasses.dataclass(frozen=True)
    class Noisy(mcsim.ARFIMA):
        noise2: float = 1.0
        label: str = "noisy"

        def acovf(self, nlags):
            return super().acovf(nlags) + self.noise2 * np.eye(1, nlags)[0]

        def spectrum(self, frequencies):
            return super().spectrum(frequencies) + self.noise2 / (2 * np.pi)

    model = Noisy.from_params({"d": 0.3, "ar1": 0.2, "noise2": 4})
    assert model.params["label"] == "noisy" and model == Noisy(0.3, [0.2], noise2=4.0)
    squares = model.simulate(20, size=2000, rng=0) ** 2
    assert squares.mean() == pytest.approx(model.acovf(1)[0], rel=0.05)
    errors, plain = model.asymptotic_se(100), mcsim.ARFIMA(0.3, [0.2]).asymptotic_se(100)
    assert "noise2" in errors and errors["d"] > 1.5 * plain["d"]


def test_a_factor_named_like_a_new_option_keeps_its_old_meaning(client, tmp_path):
    def estimates(name, process, **grid):
        methods = {"exact_ml": {}, "local_whittle": {}}
        study = mcsim.Study(name, process=process, grid=grid, estimators=methods, replications=4)
        return mcsim.run(study, client=client, out=tmp_path, progress=False).replications()["d"]

    def process(rng, taper, regressors, period):
        return Y[0] + 0.01 * len(taper + regressors) * period * np.arange(200) + 1e-9 * rng.normal()

    stored = estimates("old", process, taper=["cosine"], regressors=["trend"], period=[4])
    y = process(np.random.default_rng(0), "cosine", "trend", 4)
    expected = [mcsim.fit(y, method).params["d"] for method in ("exact_ml", "local_whittle")]
    assert list(stored) == pytest.approx(np.repeat(expected, 4), abs=1e-6)
