"""The compiled loops against numpy."""

import numpy as np
import pytest

from apbm_nav.geo.matrices import product, solved


@pytest.mark.parametrize("size", [1, 3, 7])
def test_the_loops_do_what_numpy_does(size):
    rng = np.random.default_rng(size)
    sparse = rng.normal(size=(size, 21)) * (rng.random((size, 21)) < 0.4)
    rows = rng.normal(size=(size, 21))
    np.testing.assert_allclose(product(sparse, rows.T), sparse @ rows.T, atol=1e-13)
    np.testing.assert_allclose(product(sparse.T, rows), sparse.T @ rows, atol=1e-13)
    weights = rng.normal(size=size)
    np.testing.assert_allclose(product(weights, rows), weights @ rows, atol=1e-13)
    positive = rows @ rows.T
    np.testing.assert_allclose(positive @ solved(positive, sparse), sparse, atol=1e-12)


def test_a_matrix_times_its_transpose_is_exactly_symmetric():
    rows = np.random.default_rng(0).normal(size=(3, 40)).clip(0)
    square = product(rows.T, rows)
    np.testing.assert_array_equal(square, square.T)
