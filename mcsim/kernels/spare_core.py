"""The process that `meanwhile` starts. Its machine code reaches the others through the cache."""

import importlib
import pickle
import sys

import numpy as np


def _compile_common_kernels() -> None:
    """Residuals, exact and from a zero start. Most methods and tests are built on their parts."""
    from mcsim.kernels import css, filters, schur

    series = np.ones((1, 1))
    schur.whiten_rows(series[0], series)
    model = css.Filter((0, 0, 0, 0), 1, filters.convolution_table(1))
    css.residuals_each(model, series, np.zeros((1, 3)), np.zeros(3, bool))


if __name__ == "__main__":
    module, name, signature = pickle.load(sys.stdin.buffer)
    getattr(importlib.import_module(module), name).compile(signature)
    _compile_common_kernels()  # Only until the first process has finished its own, and ends this.
