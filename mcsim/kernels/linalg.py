"""Cholesky factors of the small matrices in a fit, where a LAPACK call costs more than the work."""

import math

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.kernels.jit import entry, kernel


@kernel
def factorise(matrix: Floats, free: Flags, ridge: float, factor: Floats) -> bool:
    """The lower Cholesky factor of matrix + ridge I on the free rows, and I on the others."""
    for i in range(len(free)):
        for j in range(i + 1):
            if not (free[i] and free[j]):
                factor[i, j] = 1.0 if i == j else 0.0
                continue
            rest = matrix[i, j] + (ridge if i == j else 0.0)
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            elif rest > 1e-14 * abs(matrix[i, i]):
                factor[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@kernel
def solve(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with the solution, given the matrix's Cholesky factor."""
    size = len(vector)
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]


def invert_each(matrices: Floats, free: Flags) -> Floats:
    """The inverse of each matrix's free block, zero elsewhere; NaN if not positive definite."""
    inverses = np.zeros(matrices.shape)
    _invert_each(matrices, free, np.zeros(matrices.shape[1:]), inverses)
    return inverses


@entry
def _invert_each(matrices: Floats, free: Flags, factor: Floats, inverses: Floats) -> None:
    for row in range(len(matrices)):
        definite = factorise(matrices[row], free, 0.0, factor)
        for i in range(len(free)):
            if free[i]:
                inverses[row, i, i] = 1.0 if definite else np.nan
                solve(factor, inverses[row, i])
