"""What `mcsim.run` and `mcsim.load` return."""

import html
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim import checks
from mcsim.errors import InputError
from mcsim.notices import printable
from mcsim.reporting import closing, terminal
from mcsim.reporting.layout import arrange
from mcsim.reporting.tables import FORMATS, table_text
from mcsim.storage.runs import StoredRun


class Result:
    """The results of one or more experiments. ``result["paper/name"]`` picks one.

    Attributes
    ----------
    summary : pandas.DataFrame
        One row for each number, with its Monte Carlo error and any verdict.
    claims : pandas.DataFrame
        One row for each declared claim, with its outcome.
    names : list of str
        The experiments that it holds.

    Notes
    -----
    `mcsim.run`, `mcsim.load` and `mcsim.summarise` return one. It prints as its tables, followed
    by the scorecard, the material differences and the claims.
    """

    def __init__(self, runs: Sequence[StoredRun]) -> None:
        self._runs = list(runs)

    @property
    def names(self) -> list[str]:
        """Each experiment's id, followed by " [reading]" unless that is the default."""
        return [run.name for run in self._runs]

    def __getitem__(self, name: str) -> "Result":
        return Result([self._runs[self.names.index(checks.one_of("experiment", name, self.names))]])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each number. With several readings, a `reading` column tells them apart."""
        several = len({run.reading for run in self._runs}) > 1
        frames = [r.summary.assign(reading=r.reading) if several else r.summary for r in self._runs]
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def claims(self) -> pd.DataFrame:
        """One row for each claim, and with several readings for each of those.

        `outcome` is "holds", "fails" or "undecided", and `printed` is the outcome in the published
        numbers. At face value the condition is true in `true_in` of its `comparisons`.
        """
        columns = ["experiment", "claim", "text", "outcome", "true_in", "comparisons", "printed"]
        columns.append("source")
        if len({run.reading for run in self._runs}) > 1:
            columns.append("reading")
        rows = [
            entry
            | {"experiment": run.id, "reading": run.reading}
            | {"printed": entry["printed"] and entry["printed"]["outcome"]}
            for run in self._runs
            for entry in run.claims
        ]
        return pd.DataFrame(rows, columns=columns)

    @property
    def notices(self) -> list[str]:
        """Each reason to doubt the numbers. With `strict=True`, any of them fails the run."""
        return [f"{run.name}: {each}" for run in self._runs for each in run.notices]

    @property
    def folder(self) -> Path:
        """Where its files are."""
        return self._one().folder

    @property
    def provenance(self) -> dict[str, Any]:
        """How it was made: the command, the seed, hashes of the code, versions and timings."""
        return dict(self._one().record["provenance"])

    def replications(self, estimator: str | None = None) -> pd.DataFrame:
        """One row for each cell, estimator and replication, with all that it returned.

        Parameters
        ----------
        estimator : str, optional
            Only this one's.

        Returns
        -------
        pandas.DataFrame
        """
        run = self._one()
        if not run.has_replications:
            raise InputError(f"{run.folder} holds no replications. Run the experiment first.")
        units = [unit for unit in run.record["units"] if run.unit_path(unit).is_dir()]
        if estimator is not None:
            checks.one_of("estimator", estimator, [unit["estimator"] for unit in units])
        frames = []
        for unit in (unit for unit in units if estimator in (None, unit["estimator"])):
            frames.append(run.replications(unit))
            for name in ("estimator", "cell"):
                frames[-1].insert(0, name, unit[name])
        return pd.concat(frames, ignore_index=True)

    def table(self, format: str = "terminal") -> str:
        """The tables as text.

        Parameters
        ----------
        format : {"terminal", "markdown", "latex", "csv"}

        Returns
        -------
        str
        """
        kind = checks.one_of("format", format, FORMATS)
        return "\n".join(table_text(run, kind) for run in self._runs)

    def plot(self, kind: str, **choices: Any) -> Any:
        """Draw one plot.

        Parameters
        ----------
        kind : str
            "bias", "rmse", "zip", "power", "nested_loop", "histogram", or a declared figure's name.
        **choices
            `target`, `estimator` and `cell` select. Some kinds take `x`, `statistic` or `level`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from mcsim.reporting.plots import plot  # matplotlib is slow to import.

        return plot(self._one(), kind, **choices)

    def _one(self) -> StoredRun:
        if len(self._runs) != 1:
            raise InputError(
                f"this holds several experiments. Pick one: result[{self.names[0]!r}]."
            )
        return self._runs[0]

    def _troubles(self) -> list[str]:
        lines = [line for r in self._runs for line in terminal.troubles(r.name, r.record["units"])]
        return lines + [
            line for text in self.notices for line in terminal.wrapped(printable(text), "  ")
        ]

    def __repr__(self) -> str:
        return "\n".join(
            filter(None, [self.table(), *self._troubles(), closing.render(self._runs)])
        )

    def _repr_html_(self) -> str:
        from mcsim.reporting.html import table_fragment

        tables = "\n".join(table_fragment(arrange(run)) for run in self._runs)
        below = "\n".join(filter(None, [*self._troubles(), closing.render(self._runs)]))
        return (
            f'{tables}<pre class="tex2jax_ignore">{html.escape(below)}</pre>' if below else tables
        )
