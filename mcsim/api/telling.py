"""Bringing a run's notices to the user, and failing a strict run on them."""

from collections.abc import Iterable, Mapping, Sequence, Sized

from mcsim.errors import RunError
from mcsim.notices import Notice, notice
from mcsim.registry.experiment import Experiment
from mcsim.storage.runs import StoredRun


def kept(experiment: Experiment, notices: Iterable[Notice]) -> list[Notice]:
    """Those of a kind that the study does not accept."""
    return [each for each in dict.fromkeys(notices) if each.kind not in experiment.settings.accept]


def tell(experiment: Experiment, notices: Iterable[Notice]) -> None:
    for each in kept(experiment, notices):
        notice(f"{experiment.id}: {each}")


def require_no_notices(by_experiment: Mapping[str, Sized]) -> None:
    if counts := {name: len(notices) for name, notices in by_experiment.items() if notices}:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise RunError(
            f"a strict run allows no notices, and {listed}. Remove their causes, or list their "
            "kinds under `accept` in the study."
        )


def require_sound(runs: Sequence[StoredRun]) -> None:
    require_no_notices({run.name: run.notices for run in runs})
