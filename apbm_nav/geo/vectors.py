"""3-vectors as tuples. Compiled, they live in registers; arrays would each need the heap."""

import numpy as np
import numpy.typing as npt

from apbm_nav.compiled import compiled

Vector = tuple[float, float, float]
Matrix = npt.NDArray[np.float64]
Indices = npt.NDArray[np.int64]
Flags = npt.NDArray[np.bool_]

ZERO: Vector = (0.0, 0.0, 0.0)
AXES: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def as_vector(values: npt.ArrayLike) -> Vector:
    x, y, z = np.asarray(values, dtype=float).tolist()
    return x, y, z


@compiled
def vector_at(row: Matrix, start: int) -> Vector:
    return row[start], row[start + 1], row[start + 2]


@compiled
def put_vector(row: Matrix, start: int, v: Vector) -> None:
    row[start], row[start + 1], row[start + 2] = v


@compiled
def put_column(matrix: Matrix, row: int, column: int, v: Vector) -> None:
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = v


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    """a + b·factor."""
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@compiled
def times(a: Vector, b: Vector) -> Vector:
    """The product axis by axis."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
