"""Chan and Palma's exact Kalman recursion, with missing values.

The state is the vector of predictions of all the observations still to come, which is all that a
sample of size n needs of the infinite state. O(n^3), or O(n m^2) for a moving average of order m.
"""

import math

from mcsim.arrays import Floats
from mcsim.kernels.jit import kernel
from mcsim.kernels.lanemath import zeros
from mcsim.kernels.lanes import LaneArray, Lanes, fma, log, splat, sqrt


@kernel
def filter_series(covariance: LaneArray, y: Floats) -> tuple[LaneArray, Lanes, int]:
    """Standardised innovations (0 where y is NaN), log determinant and number of observations.

    covariance[t, j] is Cov(y_t, y_(t+j)). It becomes the state's covariance and is overwritten.
    """
    n, width = covariance.shape
    state, innovations = zeros(n), zeros(n)
    log_determinant, count = splat(0.0), 0
    for t in range(n):
        if math.isnan(y[t]):
            continue
        row = covariance[t][: min(width, n - t)]
        error = y[t] - state[t]
        for i in range(1, len(row)):
            gain = row[i] / row[0]
            state[t + i] += gain * error
            later, shared = covariance[t + i], row[i:]
            for j in range(len(shared)):
                later[j] = fma(-gain, shared[j], later[j])
        innovations[t] = error / sqrt(row[0])
        log_determinant += log(row[0])
        count += 1
    return innovations, log_determinant, count
