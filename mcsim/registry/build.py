"""Turning drafts into experiments. All bad input is refused here, before any work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mcsim import checks, limits, plugins
from mcsim.arrays import Floats
from mcsim.errors import InputError, located, unknown
from mcsim.registry.binding import Binder
from mcsim.registry.catalogue import Entry, read_toml
from mcsim.registry.cells import CellBuilder
from mcsim.registry.claims import check_claims
from mcsim.registry.datasets import DataFiles
from mcsim.registry.design import design_points
from mcsim.registry.experiment import DEFAULT_READING, Draft, Experiment
from mcsim.registry.margins import check_margins
from mcsim.registry.own_statistics import bind_statistics
from mcsim.registry.published import read_published
from mcsim.registry.references import STATISTICS, check_folder_name, check_references
from mcsim.registry.schema import Settings
from mcsim.registry.statistic_options import check_statistic_options
from mcsim.registry.sweeps import merged, with_sweeps_expanded


@dataclass(frozen=True)
class Overrides:
    """What a command may change about the experiments that it selects."""

    reps: int | None = None
    seed: int | None = None
    reading: str | None = None  # a name, or "all"
    data: DataFiles = field(default_factory=DataFiles)
    scale: int | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("reps", 1, limits.REPLICATIONS),
            ("seed", 0, 2**128),
            ("scale", 1, 10**6),
        ):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.whole(f"--{name}", value, least, most))
        if self.reps and self.scale:
            raise InputError("--reps and --scale exclude each other. Keep one.")

    def count(self, declared: int) -> int:
        return checks.whole(
            "replications", self.reps or declared * (self.scale or 1), 1, limits.REPLICATIONS
        )


def draft_of(entry: Entry) -> Draft:
    place = f"{entry.id}.toml" if entry.selector == entry.id else entry.selector
    return Draft(entry.id, read_toml(entry.path), entry.path.parent, place, entry.selector)


def build_all(drafts: Sequence[Draft], overrides: Overrides) -> list[Experiment]:
    """One experiment for each draft and chosen reading."""
    plugins.refresh()
    wanted = overrides.reading or DEFAULT_READING
    parsed = [(d, _settings(d, DEFAULT_READING)) for d in map(with_sweeps_expanded, drafts)]
    declared = [item for _, settings in parsed for item in settings.readings.items()]
    readings = [label for name, reading in declared for label in (reading.family, name) if label]
    if wanted not in (DEFAULT_READING, "all", *readings):
        raise unknown("reading", wanted, [*readings, DEFAULT_READING, "all"])
    series = overrides.data.load({k: v for _, settings in parsed for k, v in settings.data.items()})
    experiments = []
    for draft, settings in parsed:
        for reading in (DEFAULT_READING, *settings.readings):
            family = settings.readings[reading].family if reading != DEFAULT_READING else None
            is_wanted = wanted in (reading, family, "all")
            # A study's own readings are checked even when they are not run.
            if is_wanted or draft.selector != draft.id:
                chosen = settings if reading == DEFAULT_READING else _settings(draft, reading)
                with located(_place(draft, reading)):
                    experiment = _build(draft, chosen, reading, overrides, series)
                if is_wanted:
                    experiments.append(experiment)
    return experiments


def _place(draft: Draft, reading: str) -> str:
    return draft.place + (f", readings.{reading}" if reading != DEFAULT_READING else "")


def _settings(draft: Draft, reading: str) -> Settings:
    keys = draft.keys
    with located(_place(draft, reading)):
        if reading != DEFAULT_READING:
            check_folder_name(reading)
            declared = keys["readings"][reading]
            changes = {k: v for k, v in declared.items() if k not in ("why", "family")}
            for name in changes.get("estimators", {}):
                section = changes["estimators"][name]
                if not (isinstance(section, dict) and section.keys() & {"method", "function"}):
                    checks.one_of("estimator", name, keys.get("estimators", {}))
            keys = merged({**keys, "notes": []}, changes)  # Notes explain the default reading.
        settings = Settings.checked(keys, "key")
        if reserved := {DEFAULT_READING, "all"} & settings.readings.keys():
            raise InputError(f"readings.{reserved.pop()}: this name is reserved. Choose another.")
        return settings


def _build(
    draft: Draft,
    settings: Settings,
    reading: str,
    overrides: Overrides,
    series: Mapping[str, Floats],
) -> Experiment:
    binder, points = Binder(draft.folder), design_points(settings)
    cells = CellBuilder(settings, binder, series, overrides.count).build_all(points)
    statistics = bind_statistics(binder, settings, cells[0].factors, STATISTICS)
    with located("published"):
        published = read_published(settings.published, draft.folder)
    own = {name: series[name] for name in settings.data if name in series}
    seed = settings.seed if overrides.seed is None else overrides.seed
    experiment = Experiment(
        draft.id,
        draft.selector,
        settings,
        reading,
        seed,
        cells,
        published,
        statistics,
        own,
        binder.routes,
    )
    check_references(experiment)
    check_statistic_options(experiment)
    check_margins(settings)
    check_claims(experiment)
    return experiment
