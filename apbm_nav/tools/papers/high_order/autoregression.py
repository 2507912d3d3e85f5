"""The AR(3) scenario of Tang et al., section 3.1, with the values that its authors ran."""

import numpy as np

from apbm_nav.config import Array
from apbm_nav.tools.papers.apbm.monte_carlo import Trial, follow
from apbm_nav.tracking import Apbm, Network

STEPS = 500
_LAGS = np.array([[1, -0.6, 0.4, 0.2, -0.2, 0.1], [0.8, -0.4, 0.2, 0.4, -0.1, 0.2]])
_COMPANION = np.vstack([_LAGS, np.eye(4, 6)])
#: The first three states, newest first. Only the true model knows of the tens.
_START = np.array([0, 0, 0, 0, 10.0, 10.0])
_START_VARIANCE, _Q, _R = 0.01, 1e-4, 0.1


def trial(seed: int, steps: int = STEPS) -> Trial:
    rng = np.random.default_rng([3, seed])
    state, truth = rng.normal(_START, _START_VARIANCE**0.5), np.empty((steps, 2))
    for row in truth:
        state = _COMPANION @ state
        state[:2] += rng.normal(0, _Q**0.5, 2)
        row[:] = state[:2]
    readings = rng.normal(truth, _R**0.5)

    def true_model() -> Array:
        noise = [_Q, _Q, 0, 0, 0, 0]
        model = Apbm(
            _COMPANION.dot, _newest, _START, _START_VARIANCE, noise, _R, None, vectorized=True
        )
        return follow(model, readings)[:, :2]

    def first_lag(network: Network | None) -> Array:
        physics = _LAGS[:, :2].dot
        model = Apbm(physics, _newest, [0, 0], _START_VARIANCE, _Q, _R, network, vectorized=True)
        return follow(model, readings)

    return Trial(
        truth,
        readings,
        {
            "True model": true_model,
            "Physics alone": lambda: first_lag(None),
            "First order": lambda: first_lag(Network(blend=False, seed=seed)),
            "AG": lambda: first_lag(Network(blend=False, seed=seed, order=3)),
            "AP": lambda: first_lag(
                Network(blend=False, seed=seed, order=3, history="approximated")
            ),
        },
    )


def _newest(states: Array) -> Array:
    return states[:2]
