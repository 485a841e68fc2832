"""Sorting another program's rows into cells, estimators and replications, and checking them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits, status
from mcsim.arrays import Flags, Floats, Integers
from mcsim.data.fields import MISSING_MARKERS, Kind, kind_of, quoted
from mcsim.data.imported_table import NamedColumns
from mcsim.errors import InputError
from mcsim.notices import Notice
from mcsim.registry.design import check_factor_name
from mcsim.registry.published import cell_label
from mcsim.storage.encoding import BOOKKEEPING
from mcsim.storage.outputs import SUFFIXES, TRUTH, Outputs

_NO_ROW = "the table has no row for it"


@dataclass(frozen=True)
class Roles:
    """The columns that play each part."""

    estimate: str | None
    se: str | None
    lower: str | None
    upper: str | None
    pvalue: str | None
    truth: str | float | None
    estimator: str | None
    by: Sequence[str]
    replication: str | None

    def __post_init__(self) -> None:
        truth = self.truth
        is_number = isinstance(truth, Real) and not isinstance(truth, bool)
        if not (truth is None or isinstance(truth, str) or (is_number and np.isfinite(truth))):
            raise InputError(f"truth must be a number or a column's name, not {truth!r}.")
        for name in self.names:
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"{name!r} is not a column's name. Give one name, as text.")
        if not (self.estimate or self.pvalue or self.lower or self.upper):
            raise InputError("name the column of estimates with --estimate, or give --pvalue.")
        if self.se and not self.estimate:
            raise InputError("--se needs --estimate. Name the column of estimates too.")
        # The truth is often a factor too.
        for name, uses in Counter(self._names_besides_truth).items():
            if uses > 1:
                raise InputError(f"the column {name!r} is named twice. Give it one part.")

    @property
    def _names_besides_truth(self) -> list[str]:
        parts = self.estimate, self.se, self.lower, self.upper, self.pvalue
        return [n for n in (*parts, self.estimator, *self.by, self.replication) if n is not None]

    @property
    def names(self) -> list[str]:
        return self._names_besides_truth + ([self.truth] if isinstance(self.truth, str) else [])

    @property
    def target(self) -> str:
        name = self.estimate or (None if self.lower or self.upper else self.pvalue) or "estimate"
        is_taken = name in BOOKKEEPING or name.startswith("#")
        return "estimate" if is_taken or name.endswith(tuple(f"_{s}" for s in SUFFIXES)) else name


@dataclass(frozen=True)
class ImportedCell:
    factors: dict[str, Any]
    truth: float | None  # None if it is unknown, or differs between the rows
    outputs: dict[str, Outputs]  # by estimator


def factor_name(column: str) -> str:
    """A name that expressions can use, and that is not one of the results' own columns."""
    name = re.sub(r"\W+", "_", column).strip("_")
    try:
        check_factor_name(name)
    except InputError:
        return f"{name}_" if name.isidentifier() else f"x{name}"
    return name


class ImportedRows:
    def __init__(self, table: NamedColumns, roles: Roles) -> None:
        self._table, self._roles = table, roles
        if not len(table.lines):
            raise InputError(
                "there are no rows below the header. Check that it is the right table."
            )
        self.notices: list[Notice] = []
        self._unpaired: dict[str, list[str]] = {}
        self._numbers = self._read_numbers()
        self._truth = self._read_truth()
        everyone = np.zeros(len(table.lines), int), [roles.estimate or roles.target]
        self._require_filled(roles.estimator, [""])
        self._require_filled(roles.replication, MISSING_MARKERS)
        self._estimator = self._names(roles.estimator) if roles.estimator else everyone
        self._ids = self._levels(roles.replication) if roles.replication else None
        names = [factor_name(column) for column in roles.by]
        if len(set(names)) < len(names):
            raise InputError(f"two of the factors {', '.join(roles.by)} are too alike. Rename one.")
        factors = [self._levels(column) for column in roles.by]
        groups = _groups([codes for codes, _ in factors], len(table.lines))
        limits.require_at_most("the number of cells", len(groups), limits.CELLS, "Check --by.")
        self.cells = []
        for rows in groups:
            levels = [levels[codes[rows[0]]] for codes, levels in factors]
            # A factor need not apply to every cell.
            given = {k: v for k, v in zip(names, levels, strict=True) if v is not None}
            self.cells.append(self._cell(given, rows))
        self._check_counts()
        for first, *others in self._unpaired.values():
            more = f" There are {len(others):,} more such cases." if others else ""
            self.notices.append(Notice("omissions", first + more))

    def _refuse(self, bad: Flags, problem: str) -> None:
        if bad.any():
            more = f" So do {bad.sum() - 1:,} more." if bad.sum() > 1 else ""
            raise InputError(
                f"line {self._table.lines[int(bad.argmax())]} has {problem}.{more} Correct or "
                "delete it, or check which column is which."
            )

    def _read_numbers(self) -> dict[str, Floats]:
        """By the suffix of their stored column."""
        roles = self._roles
        columns = {"": roles.estimate} | {f"_{part}": getattr(roles, part) for part in SUFFIXES}
        numbers = {part: self._table.numbers(name) for part, name in columns.items() if name}
        for part, values in numbers.items():
            if np.isnan(values).all():
                raise InputError(f"the column {columns[part]!r} has no values. Choose another.")
        absent = np.full(len(self._table.lines), np.nan)
        se, lower, upper, p = (numbers.get(f"_{part}", absent) for part in SUFFIXES)
        self._refuse(se < 0, f"a negative standard error in {roles.se!r}")
        self._refuse(lower > upper, f"{roles.lower!r} above {roles.upper!r}")
        self._refuse((p < 0) | (p > 1), f"a p-value outside 0 to 1 in {roles.pvalue!r}")
        if len(p) > 1 and set(np.unique(p[~np.isnan(p)])) == {0, 1}:
            raise InputError(
                f"{roles.pvalue!r} holds only 0 and 1, so it looks like decisions, not p-values. "
                "Give it as the estimate: its mean is the rejection rate."
            )
        for part in {"_se", "_lower", "_upper"} & numbers.keys():
            bad = ~np.isfinite(numbers[part]) if part == "_se" else np.isnan(numbers[part])
            if (bad := bad & np.isfinite(numbers.get("", 0.0))).any():
                text = (
                    f"{columns[part]!r} has no usable value in {bad.sum():,} of {len(bad):,} rows, "
                    f"the first on line {self._table.lines[int(bad.argmax())]}. They are left out "
                    "of the statistics that need it."
                )
                self.notices.append(Notice("failures", text))
        self.notices.sort()
        return numbers

    def _read_truth(self) -> Floats | None:
        truth = self._roles.truth
        if not isinstance(truth, str):
            return None if truth is None else np.full(len(self._table.lines), float(truth))
        values = self._table.decimals(truth)
        known = np.isfinite(values) | ~np.isfinite(self._numbers.get("", np.zeros(len(values))))
        self._refuse(~known, f"no true value in {truth!r}")
        return values

    def _names(self, name: str) -> tuple[Integers, list[Any]]:
        """Each row's code, and the texts as they first appear, or in a categorical's order."""
        texts, kind = [text or "NA" for text in self._table.texts(name)], self._table.columns[name]
        distinct = list(dict.fromkeys(texts))
        if isinstance(kind.dtype, pd.CategoricalDtype):
            order = {str(level).strip(): i for i, level in enumerate(kind.dtype.categories)}
            distinct.sort(key=lambda text: order.get(text, len(order)))
        code_of = {text: code for code, text in enumerate(distinct)}
        return np.array([code_of[text] for text in texts]), [str(text) for text in distinct]

    def _levels(self, name: str) -> tuple[Integers, list[Any]]:
        """The same, but numbers are in order, with None where there is none."""
        texts = self._table.texts(name)
        kinds = {text: kind_of(text) for text in set(texts)}
        words = sorted(text for text, kind in kinds.items() if kind in (Kind.TEXT, Kind.DATE))
        is_too_long = any(text.isdecimal() and len(text) > 15 for text in kinds)  # as a seed is
        if words and Kind.NUMBER in kinds.values():
            self._table.notes.append(f"read {name!r} as text, since it holds {quoted(words[0])}")
        if words or is_too_long or Kind.NUMBER not in kinds.values():
            return self._names(name)
        values, codes = np.unique(self._table.decimals(name), return_inverse=True)
        known = values[~np.isnan(values)]
        is_whole = np.isfinite(known).all() and (known == known.round()).all()
        levels = [int(value) if is_whole else float(value) for value in known]
        return codes, [*levels, None]

    def _require_filled(self, name: str | None, blanks: Collection[str]) -> None:
        if name is not None:
            empty = [text.lower() in blanks for text in self._table.texts(name)]
            self._refuse(np.array(empty), f"nothing in {name!r}")

    def _cell(self, factors: dict[str, Any], rows: Integers) -> ImportedCell:
        codes, names = self._estimator
        place = f" in {cell_label(factors)}" if factors else ""
        own = {names[codes[rows[g[0]]]]: rows[g] for g in _groups([codes[rows]], len(rows))}
        for name in (name for name in names if name not in own):
            self._unpaired.setdefault("absent", []).append(f"{name} has no rows{place}.")
        truths = np.array([]) if self._truth is None else np.unique(self._truth[rows])
        truths = truths[np.isfinite(truths)]
        outputs = {
            name: self._outputs(own[name], positions, count, has_own_truth=len(truths) > 1)
            for name, (positions, count) in self._aligned(own, place).items()
        }
        return ImportedCell(factors, float(truths[0]) if len(truths) == 1 else None, outputs)

    def _aligned(self, own: dict[str, Integers], place: str) -> dict[str, tuple[Integers, int]]:
        """For each estimator: which replication each of its rows is, and how many there are."""
        in_order: dict[str, tuple[Integers, int]]
        in_order = {name: (np.arange(len(rows)), len(rows)) for name, rows in own.items()}
        if self._ids is None:
            if len(counts := {len(rows) for rows in own.values()}) > 1:
                self._unpaired.setdefault("counts", []).append(
                    f"The estimators{place} have {min(counts):,} to {max(counts):,} rows, so their "
                    "order cannot pair them. Name the replications' column with --replication."
                )
            return in_order
        codes, ids = self._ids
        for name, rows in own.items():
            self._require_distinct(rows, f"{name}{place}")
        every = np.unique(np.concatenate([codes[rows] for rows in own.values()]))
        if len(own) > 1 and len(every) == sum(map(len, own.values())):
            self._unpaired.setdefault("disjoint", []).append(
                f"The estimators{place} share no value of {self._roles.replication!r}, so they are "
                "unpaired. Comparisons take their rows in order."
            )
            return in_order
        for name, rows in own.items():
            if len(lacking := np.setdiff1d(every, codes[rows])):
                self._unpaired.setdefault(f"lacking {name}", []).append(
                    f"{name}{place} is unpaired in {len(lacking):,} of {len(every):,} "
                    f"replications, such as {self._roles.replication} {ids[lacking[0]]}: it has no "
                    "row there. Those count as its failures."
                )
        return {n: (np.searchsorted(every, codes[rows]), len(every)) for n, rows in own.items()}

    def _require_distinct(self, rows: Integers, owner: str) -> None:
        assert self._ids is not None
        codes, ids = self._ids
        values, counts = np.unique(codes[rows], return_counts=True)
        if (counts > 1).any():
            repeated = values[(counts > 1).argmax()]
            first, second = (self._table.lines[i] for i in rows[codes[rows] == repeated][:2])
            others = (
                f" Unused columns: {', '.join(self._table.unused)}." if self._table.unused else ""
            )
            raise InputError(
                f"{self._roles.replication} {ids[repeated]} of {owner} is a duplicate, on lines "
                f"{first} and {second}. Remove one, or name what tells them apart with --by or "
                f"--estimator.{others}"
            )

    def _outputs(
        self, rows: Integers, positions: Integers, count: int, has_own_truth: bool
    ) -> Outputs:
        outputs, target = Outputs.blank(0, count), self._roles.target
        columns = {target + part: values for part, values in self._numbers.items()}
        if has_own_truth and self._truth is not None:
            columns[TRUTH + target] = self._truth
        for name, values in columns.items():
            outputs.columns[name] = np.full(count, np.nan)
            outputs.columns[name][positions] = values[rows]
        for index in np.setdiff1d(np.arange(count), positions).tolist():
            outputs.fail(index, _NO_ROW)
        return outputs

    def _check_counts(self) -> None:
        units = [outputs for cell in self.cells for outputs in cell.outputs.values()]
        if len(units) > 1 and all((outputs.status != status.ERROR).sum() == 1 for outputs in units):
            raise InputError(
                "every cell and estimator has a single row. The table must hold one row for each "
                "replication, and --by must not name the replications' column."
            )


def _groups(codes: list[Integers], count: int) -> list[Integers]:
    """The positions that share each combination of codes, in the codes' order."""
    if not codes:
        return [np.arange(count)]
    order = np.lexsort(codes[::-1])
    changes = np.diff(np.array(codes)[:, order]).any(axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)
