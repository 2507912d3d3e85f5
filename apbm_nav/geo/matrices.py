"""Matrix algebra for compiled code. There, `@` skips the zeros of its left side."""

from apbm_nav.compiled import compiled
from apbm_nav.geo.vectors import Matrix


@compiled
def product(left: Matrix, right: Matrix) -> Matrix:
    """For small matrices, this is quicker than numpy's `@`. `left` may be a vector."""
    return left @ right


@compiled
def transformed(covariance: Matrix, change: Matrix) -> Matrix:
    """change·covariance·changeᵀ, ordered so that the zeros of `change` are skipped both times."""
    return product(change, product(change, covariance).T)


@compiled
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
