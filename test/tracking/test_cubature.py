import numpy as np
import pytest

from apbm_nav.learning.apbm.cubature import upper_root
from apbm_nav.tracking import CubatureFilter

pytestmark = pytest.mark.core


def random_covariance(rng, size, rank=None):
    factor = rng.normal(size=(size, rank or size))
    return factor @ factor.T


def test_the_root_is_choleskys():
    covariance = random_covariance(np.random.default_rng(0), 7)
    assert upper_root(covariance) == pytest.approx(np.linalg.cholesky(covariance).T)


@pytest.mark.parametrize("seed", range(20))
def test_a_singular_or_slightly_indefinite_matrix_has_a_root_close_by(seed):
    rng = np.random.default_rng(seed)
    covariance = random_covariance(rng, 8, rank=3) - 1e-13 * random_covariance(rng, 8)
    root = upper_root(covariance)
    assert root.T @ root == pytest.approx(covariance, abs=1e-6)


@pytest.mark.parametrize("leading", [None, 3])
def test_linear_models_give_the_kalman_filter(leading):
    rng = np.random.default_rng(1)
    x, P, Q = rng.normal(size=5), random_covariance(rng, 5), random_covariance(rng, 5)
    F, H, z = rng.normal(size=(5, 5)), np.c_[rng.normal(size=(2, 3)), np.zeros((2, 2))], [1, 2]
    belief = CubatureFilter(x, P)
    belief.predict(lambda states: F @ states, Q)
    assert belief.update(lambda states: H[:, :3] @ states[:3], z, 0.5, leading=leading)
    x, P = F @ x, F @ P @ F.T + Q
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + 0.5 * np.eye(2))
    assert belief.mean == pytest.approx(x + gain @ (z - H @ x))
    assert belief.covariance == pytest.approx(P - gain @ H @ P)


def test_the_mean_of_a_cubic_is_exact():
    belief = CubatureFilter([2.0, 0.0], [0.25, 1.0])
    belief.predict(lambda states: [states[0] ** 3, states[1]], 0)
    assert belief.mean[0] == pytest.approx(2**3 + 3 * 2 * 0.25)


def test_a_pull_is_a_measurement_of_those_states():
    rng = np.random.default_rng(2)
    mean, covariance = rng.normal(size=5), random_covariance(rng, 5)
    pulled, measured = CubatureFilter(mean, covariance), CubatureFilter(mean, covariance)
    pulled.pull(slice(2, None), [1, 0, 0], 20.0)
    measured.update(lambda states: states[2:], [1, 0, 0], 20.0)
    assert pulled.mean == pytest.approx(measured.mean)
    assert pulled.covariance == pytest.approx(measured.covariance)


def test_a_bearing_wraps_behind_the_sensor():
    belief = CubatureFilter([-100.0, 0.1], 1.0)
    belief.update(lambda p: np.arctan2(p[1], p[0]), -np.pi + 0.001, 1e-4, angles=[0])
    assert belief.mean == pytest.approx([-100, 0], abs=0.01)


@pytest.mark.parametrize("measured", [np.nan, np.inf, 8.0])
def test_a_missing_or_gated_measurement_changes_nothing(measured):
    belief = CubatureFilter([0.0], 1.0)
    assert not belief.update(lambda states: states, measured, 1.0, gate=5)
    assert (belief.mean[0], belief.covariance[0, 0]) == (0, 1)
