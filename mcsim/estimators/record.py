"""All that is known of a fitted batch. `Fit` is the public view of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators import cautions
from mcsim.estimators.coordinates import Coordinates
from mcsim.estimators.estimates import Estimates, Searched
from mcsim.estimators.observed import Observed
from mcsim.estimators.sample import Sample
from mcsim.estimators.specification import Specification
from mcsim.kernels.search import Solutions

T = TypeVar("T")


class Searcher(Protocol):
    """What a method offers if its estimates come from a search, as `Parametric`'s do."""

    coordinates: Coordinates

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions: ...
    def handicap(self, sample: Sample, x: Floats) -> Any: ...
    def describe(self, solutions: Solutions, sample: Sample, truth: Any) -> Estimates: ...
    def coefficients(self, sample: Sample, x: Floats) -> tuple[Floats, Floats]: ...


@dataclass
class Record:
    method: Specification
    observed: Observed
    sample: Sample
    estimates: Estimates
    truth: Mapping[str, Any] | None
    _shared: dict[Any, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.observed.values)

    def search(self) -> tuple[Searcher, Searched]:
        """For a method that searches: itself, and where the search ended."""
        assert self.estimates.searched is not None
        return cast(Searcher, self.method), self.estimates.searched

    def single(self, row: int | None) -> int:
        """The row of a fit that must be of one series."""
        if row is None:
            raise InputError("this needs one series. Choose a row of the batch: fit[0].")
        if row in self.sample.errors:
            raise InputError(f"this row was not fitted: {self.sample.errors[row]}")
        return row

    def pick(self, values: Any, row: int | None) -> Any:
        """One row's value, or for None a copy of them all."""
        column = np.asarray(values)
        if column.shape != (len(self),):
            column = np.broadcast_to(column, len(self))
        return column.copy() if row is None else column.item(row)

    def shared(self, key: Any, compute: Callable[[], T]) -> T:
        """Work that is done once, for all the rows and tests that need it."""
        if key not in self._shared:
            with np.errstate(all="ignore"):
                self._shared[key] = compute()
        return self._shared[key]

    @cached_property
    def conditional_errors(self) -> Floats | None:
        """The criterion's own standardised residuals above their SDs, if it has any."""
        errors = self.method.conditional_errors(self.sample, self.estimates)
        if errors is not None:
            errors[:, list(self.sample.errors)] = np.nan
        return errors

    @cached_property
    def cautions(self) -> Any:
        """The text for each row, as an array of objects."""
        texts, codes = [" ".join(self.observed.notes)], np.zeros(len(self), np.int64)
        with np.errstate(all="ignore"):
            for text, rows in self.method.cautions(self.sample, self.estimates):
                if rows.any():  # Rows with the same cautions share one text.
                    codes = 2 * codes + rows
                    occurs = np.bincount(codes) > 0
                    codes = (occurs.cumsum() - 1)[codes]
                    pairs = (divmod(kind, 2) for kind in occurs.nonzero()[0].tolist())
                    texts = [
                        f"{texts[k]} {text}".strip() if adds else texts[k] for k, adds in pairs
                    ]
        by_row = np.array(texts, object)[codes]
        by_row[list(self.sample.errors)] = ""
        return by_row

    def message(self, row: int) -> str:
        if row in self.sample.errors:
            return self.sample.errors[row]
        texts, ended = [], self.estimates.status[row]
        if ended == status.ON_BOUND:
            texts = [self.method.bounds_reached(self.estimates, row), cautions.ON_BOUND]
        elif ended == status.NOT_CONVERGED:
            texts = [cautions.NOT_CONVERGED]
        return " ".join(filter(None, [*texts, self.cautions[row]]))
