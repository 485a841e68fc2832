"""The one place where a batch is differenced, cleared of its regressors, centred and scaled."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.arrays import Flags, Floats, Integers
from mcsim.errors import InputError
from mcsim.estimators import gaps
from mcsim.estimators.design import Design
from mcsim.estimators.differencing import Differencing
from mcsim.estimators.observed import Observed
from mcsim.kernels.scaling import centre_and_scale


@dataclass
class Sample:
    """Row by row, the differenced series is offsets @ design.basis + scale * values.

    A missing value is NaN. After differencing it is filled in instead, and only `gaps` shows it.
    """

    values: Floats
    offsets: Floats  # by least squares
    scale: Floats
    gaps: Flags  # at the times of the series before differencing
    missing: Integers  # their number
    design: Design
    errors: dict[int, str]  # rows that cannot be fitted; `values` holds a stand-in for them

    @property
    def n(self) -> int:
        return int(self.values.shape[1])

    @property
    def differencing(self) -> Differencing:
        return self.design.terms.differencing

    def rows(self, chosen: Any) -> "Sample":
        arrays = (self.values, self.offsets, self.scale, self.gaps, self.missing)
        values, offsets, scale, holes, missing = (array[chosen] for array in arrays)
        return Sample(values, offsets, scale, holes, missing, self.design, {})

    def head(self, n: int) -> "Sample":
        """The beginning, for a rough search."""
        holes = self.gaps[:, : n + self.differencing.lost]
        design = dataclasses.replace(self.design, basis=self.design.basis[:, :n].copy())
        values = self.values[:, :n].copy()
        return Sample(values, self.offsets, self.scale, holes, holes.sum(axis=1), design, {})

    def with_holes(self) -> Floats:
        """The values, with NaN for every difference that involves a missing value."""
        return self.values + self.differencing.apply(np.where(self.gaps, np.nan, 0.0))


def prepare(observed: Observed, design: Design, least: int, gap_remedy: str | None) -> Sample:
    """`least` is the fewest differenced observations that the method can use.

    `gap_remedy` is the advice of a method that takes no missing values, or else None.
    """
    series, terms, errors = observed.used, design.terms, {}
    holes, working = np.isnan(series), terms.differencing.apply(series)
    (rows, n), missing = working.shape, holes.sum(axis=1)
    unusable = missing > (0 if gap_remedy else n - least)
    offsets = np.zeros((rows, len(design.basis)))
    if terms.slope_names or (terms.differencing and missing.any()):
        working = working.copy()
        for row in np.flatnonzero(~unusable & ~np.isinf(series).any(axis=1)):
            try:
                offsets[row, terms.has_constant :] = _regress(series[row], working[row], design)
            except InputError as error:
                errors[int(row)], unusable[row] = str(error), True
    values = np.empty(working.shape)  # NumPy asks for huge pages, which numba does not.
    centre, scale, _ = centre_and_scale(
        np.require(working, None, ["C", "W"]), terms.has_constant, values
    )
    offsets[:, : terms.has_constant] = centre[:, None]
    for row in np.flatnonzero(unusable | ~(scale > 0)):
        reason = _why_unusable(series[row], least + terms.differencing.lost, gap_remedy, observed)
        errors.setdefault(int(row), reason)
        values[row], offsets[row], scale[row] = np.sin(np.arange(n) ** 2.0), 0, 1
        holes[row], missing[row] = False, 0
    return Sample(values, offsets, scale, holes, missing, design, errors)


def _regress(series: Floats, working: Floats, design: Design) -> Floats:
    """Take the slopes out of `working`, in place, and return them."""
    differencing, missing = design.terms.differencing, np.isnan(series)
    if missing.any():
        working[:] = gaps.bridged(series, design.basis, differencing)
    size, slopes = np.abs(working).max(), design.slopes @ working / len(working)
    working -= slopes @ design.slopes
    if len(slopes) and np.ptp(working) < 1e-12 * size:
        raise InputError("the regressors explain the series exactly, so there is nothing to fit.")
    if not differencing:
        working[missing] = np.nan
    return np.asarray(slopes)


def _why_unusable(series: Floats, least: int, gap_remedy: str | None, observed: Observed) -> str:
    holes, first = np.flatnonzero(np.isnan(series)), observed.span.start + 1
    if np.isinf(series).any():
        return f"value {np.argmax(np.isinf(series)) + first} is infinite. Correct or remove it."
    if len(holes) and gap_remedy:
        return f"{len(holes)} values are missing, first value {holes[0] + first}. {gap_remedy}"
    if len(series) - len(holes) < least:
        return f"only {len(series) - len(holes)} values are present, and this fit needs {least}."
    if np.nanmax(np.abs(series)) > 1e140:
        return "the values are too large to square. Rescale the series."
    return "the series is constant (after any differencing), so there is nothing to fit."
