"""An estimator of d in the batch form: it sees many series at once, one in each row."""

import numpy as np
from scipy.special import digamma, polygamma

import mcsim


@mcsim.batch
def haar(series: np.ndarray, finest: int) -> dict[str, np.ndarray]:
    """Regress the log variance of the Haar details on their octave: the slope is 2 d log 2."""
    octaves, logs, weights = [], [], []
    smooth, octave = series, 0
    while (pairs := smooth.shape[1] // 2) >= 4:
        even, odd = smooth[:, 0 : 2 * pairs : 2], smooth[:, 1 : 2 * pairs : 2]
        smooth, detail, octave = (even + odd) / np.sqrt(2), (even - odd) / np.sqrt(2), octave + 1
        if octave >= finest:
            # The log of a mean of squares is biased, by an amount known for independent details.
            bias = digamma(pairs / 2) - np.log(pairs / 2)
            octaves.append(octave)
            logs.append(np.log((detail**2).mean(axis=1)) - bias)
            weights.append(1 / polygamma(1, pairs / 2))
    x = 2 * np.log(2) * (np.array(octaves) - np.average(octaves, weights=weights))
    information = np.dot(weights, x**2)
    d = sum(w * level * y for w, level, y in zip(weights, x, logs, strict=True)) / information
    return {"d": d, "d_se": np.full(len(series), information**-0.5)}
