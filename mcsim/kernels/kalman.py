"""Chan and Palma's exact Kalman recursion, with missing values.

The state is the vector of predictions of all the observations still to come, which is all that a
sample of size n needs of the infinite state. O(n^3), or O(n m^2) for a moving average of order m.
"""

import math

from mcsim.arrays import Floats
from mcsim.kernels.jit import kernel
from mcsim.kernels.lanes import LaneArray, empty, fma, log, splat, sqrt
from mcsim.kernels.regression import Regression, Whitened, put_columns


@kernel
def filter_series(covariance: LaneArray, y: Floats, regression: Regression) -> Whitened:
    """The standardised innovations of y and of the regressors, with zeros where y is NaN.

    covariance[t, j] is Cov(y_t, y_(t+j)). It becomes the state's covariance and is overwritten.
    """
    n, width = covariance.shape
    errors = empty((1 + len(regression.columns), n))  # the values, less their predictions so far
    for t in range(n):
        errors[0, t] = y[t]
    put_columns(regression, errors[1:])
    log_determinant, count = splat(0.0), 0
    for t in range(n):
        if math.isnan(y[t]):
            for k in range(len(errors)):
                errors[k, t] = 0.0
            continue
        row = covariance[t][: min(width, n - t)]
        for i in range(1, len(row)):
            gain = row[i] / row[0]
            for k in range(len(errors)):
                errors[k, t + i] -= gain * errors[k, t]
            later, shared = covariance[t + i], row[i:]
            for j in range(len(shared)):
                later[j] = fma(-gain, shared[j], later[j])
        for k in range(len(errors)):
            errors[k, t] /= sqrt(row[0])
        log_determinant += log(row[0])
        count += 1
    return errors, log_determinant, count
