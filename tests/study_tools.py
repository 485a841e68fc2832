"""Shorthands for tests of whole studies."""


def number(result, **names):
    rows = result.summary
    for name, value in names.items():
        rows = rows[rows[name] == value]
    assert len(rows) == 1, result.summary
    return rows.iloc[0]


def value(result, statistic, **names):
    return number(result, statistic=statistic, **names)["value"]


def computed(result):
    return result.provenance["timings"]["computed"]


def told(result):
    return " ".join(result.notices)


def write_study(folder, code, toml, file="f.py"):
    folder.mkdir(exist_ok=True)
    (folder / file).write_text(code)
    (folder / "study.toml").write_text(toml)
    return folder


def normal(rng, mu):
    return rng.normal(mu, size=25)


def average(x):
    return {"mu": x.mean()}


MEANS = {"replications": 200, "process": normal, "grid": {"mu": [1.0]}}
