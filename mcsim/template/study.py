"""The functions that study.toml names. mcsim executes this file, like any script."""

import numpy as np


def estimate(y: np.ndarray, m: int) -> dict[str, float]:
    """Regress the log periodogram on log frequency. Replace this with your own estimator.

    Return each estimate under its parameter's name. NAME_se gives coverage, and NAME_pvalue gives
    a rejection rate.
    """
    frequencies = 2 * np.pi * np.arange(1, m + 1) / len(y)
    periodogram = np.abs(np.fft.rfft(y)[1 : m + 1]) ** 2
    x = -2 * np.log(frequencies)
    x -= x.mean()
    return {"d": x @ np.log(periodogram) / (x @ x), "d_se": np.pi / np.sqrt(6 * x @ x)}
