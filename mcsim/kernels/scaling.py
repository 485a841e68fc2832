"""Centring and scaling, so that searches see the same numbers whatever the data's units."""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.jit import entry
from mcsim.kernels.lanemath import dot


def centre_and_scale(series: Floats, demean: bool, values: Floats) -> Floats:
    """Fill `values` with rows of unit mean square; return the centres, scales and counts of NaN.

    The scale is 0 or NaN for a row that is constant or not finite.
    """
    measures = np.empty((3, len(series)))
    _centre_and_scale(series, demean, np.ones(series.shape[1]), values, measures)
    return measures


@entry
def _centre_and_scale(
    series: Floats, demean: bool, ones: Floats, values: Floats, measures: Floats
) -> None:
    rows, n = series.shape
    for row in range(rows):
        y, out, gaps = series[row], values[row], 0
        for t in range(n):
            gaps += y[t] != y[t]
            out[t] = 0.0 if y[t] != y[t] else y[t]
        mean = dot(out, ones) / (n - gaps)
        for t in range(n):
            out[t] = 0.0 if y[t] != y[t] else y[t] - mean
        variance = dot(out, out) / (n - gaps)
        centre = mean if demean else 0.0
        scale = math.sqrt(variance + (mean - centre) * (mean - centre))
        if not 1e-28 * mean * mean < variance < 1e300:
            scale = 0.0
        inverse = 1 / scale
        for t in range(n):
            out[t] = (y[t] - centre) * inverse
        measures[0, row], measures[1, row], measures[2, row] = centre, scale, gaps
