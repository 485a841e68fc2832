"""All that the first release accepted still works. It wrote the fixture: never regenerate that."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import plugins
from mcsim.cli import parser
from mcsim.registry import schema

RELEASED = json.loads((Path(__file__).parent / "fixtures/released-1.0.json").read_text())


@pytest.mark.parametrize("name", RELEASED["callables"])
def test_functions_keep_their_arguments(name):
    code = mcsim
    for part in name.split("."):
        code = getattr(code, part)
    now = inspect.signature(code).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in now.values())
    for position, (key, kind, default) in enumerate(RELEASED["callables"][name]):
        if kind.startswith("VAR"):
            assert kind in [p.kind.name for p in now.values()]
        elif key in now or not (takes_any and kind == "KEYWORD_ONLY"):
            assert default is None or repr(now[key].default) == default
            assert kind == "KEYWORD_ONLY" or list(now).index(key) == position
    added = now.keys() - {key for key, _, _ in RELEASED["callables"][name]}
    assert all(
        now[key].default is not now[key].empty or now[key].kind.name[:3] == "VAR" for key in added
    )


def test_classes_keep_their_members():
    instances = {"Fit": mcsim.fit(np.sin(np.arange(64.0) ** 2), "gph")}
    for name, members in RELEASED["members"].items():
        assert set(members) <= set(dir(instances.get(name) or getattr(mcsim, name))), name


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands_keep_their_flags_and_defaults(command):
    words, defaults, flags = RELEASED["commands"][command]
    now = vars(parser.parse([command, *words]))
    assert {key: str(now[key]) for key in defaults} == defaults
    for flag in flags:
        parser.parse([command, *words, *flag])


def test_experiment_files_keep_their_keys():
    for section, keys in RELEASED["keys"].items():
        fields = getattr(schema, section).model_fields
        assert keys.keys() <= fields.keys(), section
        assert {k for k, f in fields.items() if f.is_required()} <= {k for k in keys if keys[k]}
        if getattr(schema, section).model_config["extra"] == "allow" and section != "Reading":
            assert fields.keys() == keys.keys()  # A new key would capture a function's argument.


@pytest.mark.parametrize("kind", ["method", "test"])
def test_options_stay_and_new_ones_capture_no_factor(kind):
    for name, options in RELEASED[kind].items():
        code = plugins.find(kind, name).load()
        unseasonal = {"period": None, "sar": 0, "sma": 0, "seasonal_differences": 0}
        if name == "garch_ml":  # These were the only values that it accepted.
            options = set(options) - unseasonal.keys()
            assert code.checked(unseasonal) == code.checked({})
        assert code.model_fields.keys() - code.late_options == set(options), name


def test_a_seed_keeps_its_samples(quick):
    def first(y, rng):
        return {"first": y[0], "own": rng.random(), "global": np.random.rand()}

    held = np.random.default_rng(0)
    functions = {
        "function": lambda rng, n: rng.normal(size=n) + held.random(),
        "batch": mcsim.batch(lambda rng, n, size: rng.normal(size=(size, n))),
    }
    for name, (process, expected) in RELEASED["samples"].items():
        keys = {"process": process or functions[name], "grid": {"n": [16]}, "seed": 3}
        draws = quick(**keys, estimators={"e": first}, replications=130).replications()
        np.testing.assert_allclose(draws[["first", "own", "global"]].iloc[[0, 129]], expected, 1e-9)
