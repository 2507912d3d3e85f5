import numpy as np
import pytest
from scipy.stats import multivariate_normal

from apbm_nav.fusion.kalman import predict, update

pytestmark = pytest.mark.core


@pytest.fixture
def problem():
    random = np.random.default_rng(1)
    root = random.normal(size=(7, 7))
    return root @ root.T, random.normal(size=(3, 7)), random.normal(size=3), np.array([0.1, 1, 2])


def test_update_equals_the_information_form(problem):
    prior, jacobian, innovation, variance = problem
    error, covariance, std, distance, half_log_determinant = update(*problem, np.inf)
    posterior = np.linalg.inv(np.linalg.inv(prior) + jacobian.T / variance @ jacobian)
    spread = jacobian @ prior @ jacobian.T + np.diag(variance)
    assert covariance == pytest.approx(posterior)
    assert error == pytest.approx(posterior @ jacobian.T @ (innovation / variance))
    assert std == pytest.approx(np.sqrt(spread.diagonal()))
    density = -(distance**2) / 2 - half_log_determinant - 1.5 * np.log(2 * np.pi)
    assert density == pytest.approx(multivariate_normal(cov=spread).logpdf(innovation))


def test_beyond_the_soft_limit_a_larger_innovation_moves_the_state_no_further(problem):
    prior, jacobian, innovation, variance = problem
    near, far = (update(prior, jacobian, k * innovation, variance, 3.0)[0] for k in (100, 1000))
    assert near == pytest.approx(far)


def test_predict_equals_the_dense_product(problem):
    prior, rows, _, noise = problem
    decay, walk = np.linspace(0.5, 1, 7), np.linspace(0, 1, 7)
    transition = np.vstack([rows, np.diag(decay)[3:]])
    expected = transition @ prior @ transition.T + np.diag(walk + np.append(noise, [0] * 4))
    assert predict(prior, rows, np.diag(noise), decay, walk) == pytest.approx(expected)
