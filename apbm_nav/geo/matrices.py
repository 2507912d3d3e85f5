"""Matrix algebra for compiled code.

There, `@` and `np.linalg` would import scipy's BLAS, at a cost of 25 MB and 0.2 s to each process.
Our matrices are small and mostly zero, so plain loops are as fast.
"""

import numpy as np

from apbm_nav.compiled import compiled, compiled_form_of
from apbm_nav.geo.vectors import Matrix


@compiled_form_of(np.matmul)
def product(left: Matrix, right: Matrix) -> Matrix:
    """It skips the zeros of `left`."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            if factor != 0:
                for j in range(right.shape[1]):
                    result[i, j] += factor * right[k, j]
    return result


@compiled
def transformed(covariance: Matrix, change: Matrix) -> Matrix:
    """change·covariance·changeᵀ, ordered so that the zeros of `change` are skipped both times."""
    return product(change, product(change, covariance).T)


@compiled_form_of(np.matmul)
def combination(weights: Matrix, rows: Matrix) -> Matrix:
    """A vector times a matrix."""
    result = np.zeros(rows.shape[1])
    for k in range(len(weights)):
        for j in range(len(result)):
            result[j] += weights[k] * rows[k, j]
    return result


@compiled_form_of(np.linalg.solve)
def solved(matrix: Matrix, rows: Matrix) -> Matrix:
    """matrix⁻¹·rows, for a positive definite matrix, which needs no pivoting."""
    left, result = matrix.copy(), rows.copy()
    for i in range(len(left)):
        for other in range(len(left)):
            if other != i:
                factor = left[other, i] / left[i, i]
                for j in range(len(left)):
                    left[other, j] -= factor * left[i, j]
                for j in range(result.shape[1]):
                    result[other, j] -= factor * result[i, j]
    for i in range(len(left)):
        for j in range(result.shape[1]):
            result[i, j] /= left[i, i]
    return result
