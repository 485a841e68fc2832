"""What every registered model, method and test promises. A new plug-in is tested unasked."""

import inspect
import pickle
import typing

import numpy as np
import pytest

import mcsim
from mcsim import plugins
from mcsim.diagnostics.applying import DiagnosticOptions
from mcsim.estimators import fitting

SERIES = mcsim.ARFIMAGARCH(0.2, [0.3], alpha=[0.4]).simulate(301, size=11, rng=0)
COLUMN = np.random.default_rng(0).normal(size=304)
# Options that reach more of a method than its defaults do.
VARIANTS = {
    "exact_ml": [{"ar": 1}, {"alpha": 1}],
    "modified_profile": [{"intervals": "wald"}],
    "truncated_ml": [{"ma": 1}],
    "whittle": [{"ar": 1}, {"alpha": 1}],
    "css": [{"ar": 1, "period": 4, "centre": "estimate"}],
    "garch_ml": [{"alpha": 1}],
    "ar_distance": [{"ar": 1}],
    "exact_local_whittle": [{"two_step": True}],
    "autoregression": [{"m": 3}],
}
CASES = [
    (name, options) for name in plugins.names("method") for options in VARIANTS.get(name, [{}])
]
every_case = pytest.mark.parametrize(("method", "options"), CASES, ids=str)
every_method = pytest.mark.parametrize(
    ("method", "options"),
    [(name, VARIANTS.get(name, [{}])[0]) for name in plugins.names("method")],
    ids=str,
)
every_test = pytest.mark.parametrize("test", plugins.names("test"))

_SEARCH = "ar ma fixed bounds start starts max_iterations"
_SEASONS, _CARFIMA = "period sar sma seasonal_differences", "model alpha beta step"
RELEASED_OPTIONS = {
    "exact_ml": f"{_SEARCH} {_CARFIMA} arma_bound algorithm times",
    "truncated_ml": f"{_SEARCH} arma_bound m difference",
    "whittle": f"{_SEARCH} {_SEASONS} {_CARFIMA} arma_bound aliases",
    "css": f"{_SEARCH} {_SEASONS} memory optimiser",
    "garch_ml": f"{_SEARCH} memory alpha beta information_at",
    "ar_distance": f"{_SEARCH} arma_bound m autoregression",
    "gph": "m",
    "local_whittle": "m bounds",
    "exact_local_whittle": "m bounds two_step trend",
    "autoregression": "m autoregression",
    "sample_mean": "",
    "portmanteau": "df up_to",
    "squared_portmanteau": "df",
    "jarque_bera": "",
    "ling_li_q": "lags",
    "ling_li_q2": "lags skip",
    "lm": "null parameters alternative regressors",
    "k_factor_lm": "null regressors",
    "wald": "null parameters alternative",
}


def load(kind, name):
    return plugins.find(kind, name).load()


@every_case
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_and_origin_change_only_what_they_should(method, options, scale):
    plain, moved = (mcsim.fit(y, method, **options) for y in (SERIES[0], scale * (SERIES[0] + 100)))
    for name, value in plain.params.items():
        unit = scale ** {"sigma": 1, "mean": 1, "sigma2": 2, "omega": 2}.get(name, 0)
        origin = 100 if name == "mean" else 0
        assert moved.params[name] / unit - origin == pytest.approx(value, abs=2e-6)
        assert moved.se[name] / unit == pytest.approx(plain.se[name], rel=1e-4, nan_ok=True)
    assert moved.loglik == pytest.approx(plain.loglik - plain.nobs * np.log(scale), nan_ok=True)
    np.testing.assert_allclose(moved.forecast(3).upper / scale - 100, plain.forecast(3).upper, 1e-5)
    np.testing.assert_allclose(moved.residuals, plain.residuals, atol=1e-5)
    assert plain.residuals.std() == pytest.approx(1, abs=0.05) and moved.message == plain.message


@every_method
def test_a_regressor_shifts_its_coefficient_and_nothing_else(method, options):
    own = {"regressors": {"price": COLUMN[:301]}} | options
    plain, moved = (mcsim.fit(SERIES[:2] + slope * COLUMN[:301], method, **own) for slope in (0, 5))
    for name, values in plain.params.items():
        assert moved.params[name] - (5 if name == "price" else 0) == pytest.approx(values, abs=1e-5)
    ahead = [fit.forecast(3, regressors=COLUMN[301:]).mean[0] for fit in (plain, moved)]
    assert ahead[1] - ahead[0] == pytest.approx(5 * COLUMN[301:], abs=1e-4)


@every_case
def test_a_rows_bits_do_not_depend_on_its_batch(method, options):
    whole = mcsim.fit(SERIES, method, **options).columns()
    for rows in (slice(0, 1), slice(3, 10), slice(10, 11)):
        for name, values in mcsim.fit(SERIES[rows], method, **options).columns().items():
            np.testing.assert_array_equal(values, whole[name][rows], name)


@every_case
def test_a_bad_row_fails_alone(method, options):
    series = SERIES[:4].copy()
    series[1], series[2, 5] = 3.0, np.inf
    fit = mcsim.fit(series, method, **options)
    assert fit.converged.tolist() == [True, False, False, True]
    assert "constant" in fit.message[1] and "value 6 is infinite" in fit.message[2]
    assert all(np.isnan(column[1:3]).all() for column in fit.params.values())
    assert fit[3].params == mcsim.fit(SERIES[3:4], method, **options)[0].params
    assert np.isnan(fit.forecast(2).mean[:, 0]).tolist() == [False, True, True, False]


@every_method
def test_a_method_refuses_bad_input(method, options):
    for series, more in [(SERIES[0, :1], {}), (["a", "b"], {}), (SERIES[0], {"nonsense": 1})]:
        with pytest.raises(mcsim.InputError):
            mcsim.fit(series, method, **options | more)


@every_case
def test_a_method_does_what_it_declares_and_survives_pickling(method, options):
    chosen = pickle.loads(pickle.dumps(load("method", method).checked(options)))
    fit = pickle.loads(pickle.dumps(chosen.fit(SERIES[:2])))
    assert isinstance(chosen, mcsim.Method) and chosen.batch and list(fit.params) == chosen.targets
    stored = {name for name in fit.columns() if not name.endswith(("_se", "_lower", "_upper"))} - {
        "status",
        "caution",
    }
    assert set(chosen.tabulated) <= stored <= {*chosen.targets, *chosen.extras}
    assert fit[0].summary().startswith(method)
    gappy = np.where(np.arange(301) == 9, np.nan, SERIES[0])
    assert chosen.fit(gappy).converged == chosen.takes_gaps == (chosen.gap_remedy is None)
    try:
        chosen.check_holdout()
    except mcsim.InputError:
        assert not chosen.family.predicts_by_autoregression
    else:
        expected = COLUMN[:2] - fit.forecast().mean[:, 0]
        assert fit.holdout_errors(COLUMN[:2]) == pytest.approx(expected, abs=0.02)
    if chosen.doubts_one_start:
        assert (chosen.fit(SERIES[:2], thorough=True).loglik > fit.loglik - 1e-6).all()
        assert not type(chosen).checked(options | {"starts": 1}).doubts_one_start


@every_test
def test_a_test_ignores_units_and_batches_and_refuses_bad_input(test):
    instance = pickle.loads(pickle.dumps(load("test", test).checked({})))
    assert isinstance(instance, mcsim.Test)
    applied = 0
    for method, options in (("css", {"period": 4}), ("garch_ml", {"alpha": 1})):
        fit = mcsim.fit(SERIES[:3], method, **options)
        try:
            instance.check_method(fit.record.method, 301)
        except mcsim.InputError:
            with pytest.raises(mcsim.InputError):
                instance.apply(fit)
            continue
        pvalues, applied = instance.apply(fit).pvalue, applied + 1
        alone = mcsim.fit(1e4 * SERIES[2:3] + 7, method, **options)[0]
        assert mcsim.diagnose(alone, test).pvalue == pytest.approx(pvalues[2], rel=1e-3)
        assert mcsim.diagnose(fit[1], test).pvalue == pvalues[1] and 0 <= pvalues.min() <= 1
    assert applied
    for argument, options in ((SERIES[0], {}), (fit, {"nonsense": 1})):
        with pytest.raises(mcsim.InputError):
            mcsim.diagnose(argument, test, **options)


@pytest.mark.parametrize("name", plugins.names("model"))
def test_a_model_is_rebuilt_from_its_params_and_draws_from_its_seed(name):
    kind = load("model", name)
    scale = "sigma" if kind.accepts("sigma") else "omega"
    model = pickle.loads(pickle.dumps(kind.from_params({scale: 4.0})))
    assert isinstance(model, mcsim.Model) and kind.from_params(model.params) == model
    assert all(map(kind.accepts, kind.parameter_names())) and model.true_values[scale] == 4
    batch = model.simulate(50, size=3, rng=1)
    np.testing.assert_allclose(model.simulate(50, rng=1), batch[0])
    np.testing.assert_allclose(batch, kind().simulate(50, 3, 1) * (4 if scale == "sigma" else 2))
    assert set(model.check_sampling(50)) == set(kind.sampling_options)
    for bad in (lambda: kind.from_params({"nonsense": 1}), lambda: kind(**{scale: -1})):
        with pytest.raises(mcsim.InputError):
            bad()
    with pytest.raises(mcsim.InputError):
        model.simulate(0)


@pytest.mark.parametrize("name", RELEASED_OPTIONS)
def test_every_option_since_the_release_is_declared_late(name):
    kind = load("method" if name in plugins.names("method") else "test", name)
    released = {"centre", "differences", *RELEASED_OPTIONS[name].split()}
    assert kind.model_fields.keys() - released == kind.late_options & kind.model_fields.keys()


def test_editors_see_every_option():
    typed = {}
    for overload in typing.get_overloads(fitting.fit)[:-1]:
        hints = inspect.get_annotations(overload)
        keys = typing.get_args(hints["options"])[0].__annotations__.keys()
        typed |= dict.fromkeys(typing.get_args(hints["method"]), keys)
    built_in = [
        name for name in plugins.names("method") if plugins.find("method", name).is_built_in
    ]
    assert typed == {name: load("method", name).model_fields.keys() for name in built_in}
    tests = [plugins.find("test", name) for name in plugins.names("test")]
    fields = {key for test in tests if test.is_built_in for key in test.load().model_fields}
    assert DiagnosticOptions.__annotations__.keys() == fields
