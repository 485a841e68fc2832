"""`mcsim run`."""

import sys
from argparse import Namespace

from mcsim.cli import shared
from mcsim.clusters.connection import ClusterChoice, head_start
from mcsim.notices import notice
from mcsim.registry import catalogue

_STYLES = {r"(?m)(?<=\d) +ok\b": "green", r"DIFF(\[\d+\])?": "bold red", r"\?\[\d+\]": "yellow"}
_STYLES |= {r"(?m)^  holds ": "green", r"(?m)^  fails ": "bold red", r"(?m)^  undecided": "yellow"}


def execute(arguments: Namespace) -> None:
    entries = catalogue.select(arguments.selectors)
    with head_start(shared.where(arguments)) as where:
        _run(entries, where, arguments)


def _run(entries: list[catalogue.Entry], where: ClusterChoice, arguments: Namespace) -> None:
    from mcsim.api import running, studies, telling  # After the quick checks: these take a second.
    from mcsim.registry.build import Overrides, build_all, draft_of
    from mcsim.reporting import closing, terminal
    from mcsim.reporting.layout import arrange

    shared.announce_compiling()
    changes = {k: getattr(arguments, k) for k in ("reps", "scale", "seed", "precision", "max_reps")}
    precision, cap = arguments.precision, arguments.max_reps
    request = running.Request(
        arguments.out,
        where,
        precision,
        cap,
        flags=running.flags_of(**changes),
        strict=arguments.strict,
        shows_notices=True,
    )
    data = shared.data_files(arguments)
    overrides = Overrides(arguments.reps, arguments.seed, arguments.reading, data, arguments.scale)
    experiments = build_all([draft_of(entry) for entry in entries], overrides)
    studies.require_something_to_run(experiments)
    runs = running.execute(experiments, request)
    for run in runs:
        troubles = terminal.troubles(run.name, run.record["units"])
        _print(terminal.render(arrange(run)) + "".join(f"{line}\n" for line in troubles) + "\n")
    _print(closing.render(runs))
    for line in studies.needing_data(experiments, runs):
        notice(line)
    if runs:
        timings = runs[0].record["provenance"]["timings"]
        place = runs[0].folder if len(runs) == 1 else arguments.out
        work = (
            f"Computed {timings['computed']:,} new replications in {timings['wall_seconds']:.1f} s."
        )
        notice(f"{work} Tables are in {place}.")
    for run in runs:
        for each in run.notices:
            notice("\n".join(terminal.wrapped(f"{run.name}: {each}", "  ")))
    if arguments.strict:
        telling.require_sound(runs)


def _print(text: str) -> None:
    if not sys.stdout.isatty():
        print(text, end="", flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    styled = Text(text, end="")
    for pattern, style in _STYLES.items():
        styled.highlight_regex(pattern, style)
    Console(soft_wrap=True).print(styled, end="")
