import numpy as np
import pytest

from apbm_nav.learning.apbm import motion
from apbm_nav.learning.apbm.invariant import InvariantModel
from apbm_nav.learning.apbm.motion import KINEMATIC, SIZE, WEIGHTS
from apbm_nav.learning.apbm.published import coordinated_turn


def moved(state, dt=1.0):
    point, gains = state[:KINEMATIC].copy(), np.empty((2, WEIGHTS))
    motion._move(point, state[KINEMATIC:].copy(), -20 + 5j, dt, gains)
    return np.r_[point, state[KINEMATIC:]], gains


def test_the_gains_match_finite_differences():
    state = np.r_[0, 0, 6, -3, np.random.default_rng(0).normal(0, 0.1, WEIGHTS)]
    after, gains = moved(state, 0.1)
    nudged = [moved(state + 1e-6 * step, 0.1)[0] for step in np.eye(SIZE)[KINEMATIC:]]
    assert gains == pytest.approx(((nudged - after) / 1e-6)[:, 2:4].T, abs=5e-3)


def test_the_prediction_matches_monte_carlo():
    rng = np.random.default_rng(1)
    factor = rng.normal(size=(SIZE, SIZE)) * np.r_[[0.1] * KINEMATIC, [0.02] * WEIGHTS][:, None]
    mean, covariance = np.r_[0, 0, 6, -3, rng.normal(0, 0.1, WEIGHTS)], factor @ factor.T
    samples = np.array([moved(s)[0] for s in rng.multivariate_normal(mean, covariance, 8000)])
    motion.steer(mean, covariance, np.ones(WEIGHTS), -20 + 5j, 1.0)
    stds = samples.std(axis=0)
    assert (mean - samples.mean(axis=0)) / stds == pytest.approx(0, abs=0.08)
    assert (covariance - np.cov(samples.T)) / np.outer(stds, stds) == pytest.approx(0, abs=0.1)


@pytest.mark.core
def test_a_coordinated_turn_keeps_to_its_circle():
    quarter = coordinated_turn(np.array([10, 0, 0, 5, 0.5]), np.pi)
    assert quarter == pytest.approx([0, -5, 10, 0, 0.5])
    assert coordinated_turn(np.array([0, 1, 0, 2, 0.0]), 3) == pytest.approx([3, 1, 6, 2, 0])


def test_the_default_stays_sound_for_100_000_steps():
    """With a millimetre of noise 4000 km out, at rest for half of the time."""
    times, model = np.arange(100_000) * 0.1, InvariantModel()
    phase = np.cumsum(np.maximum(np.sin(times / 200), 0)) * 0.01
    truth = 4e6 + 50 * np.c_[np.cos(phase), np.sin(2 * phase)]
    readings = np.random.default_rng(2).normal(truth, 1e-3).tolist()
    model.start((*readings[0], 1e-6, 0.0, 1e-6))
    for x, y in readings[1:]:
        model.predict(0.1)
        assert model.update((x, y, 1e-6, 0.0, 1e-6), 7.0)
    assert model.state[:2] == pytest.approx(truth[-1], abs=5e-3)
    for covariance in (model.covariance, model.learned()["covariance"]):
        assert covariance == pytest.approx(covariance.T)
        assert np.linalg.eigvalsh(covariance).min() > 0
