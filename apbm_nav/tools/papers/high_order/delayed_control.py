"""The delayed-feedback scenario of Tang et al., section 3.2, with the values that its authors ran.

x_k = F·x_{k−1} − 5·(sigmoid(G(Ω_{k−3})·(x_{k−3} − reference_k)) − ½) + noise
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.apbm.published import constant_velocity, coordinated_turn, process_noise
from apbm_nav.learning.apbm.sensors import SignalAndBearing
from apbm_nav.tools.papers.apbm.monte_carlo import (
    Trial,
    follow_signal,
    follow_with_tracker,
    located,
)
from apbm_nav.tracking import Choice, Network

STEPS = 500
MEMORY = 5
_SENSOR = SignalAndBearing(std=(0.1, 0.1), place_std=0.0)
_START = np.array([10, 0, 10, 0, 0.05 * math.pi])
_START_VARIANCE = np.array([0.1, 0.01, 0.1, 0.01, 1e-4])
_Q, _RATE_VARIANCE = 0.01, 1e-4


def trial(seed: int, steps: int = STEPS) -> Trial:
    rng = np.random.default_rng([4, seed])
    states, truth = np.tile(_START, 3)[:, None], np.empty((steps, 2))
    for k in range(steps):
        states = _true_step(states, k + 1)
        push = rng.normal(0, _Q**0.5, 2)
        states[:5, 0] += [*np.kron(push, [0.5, 1]), rng.normal(0, _RATE_VARIANCE**0.5)]
        truth[k] = states[[0, 2], 0]
    readings = rng.normal(_SENSOR.read(*truth.T).T, 0.1)
    first = rng.normal(_START, _START_VARIANCE**0.5)

    def true_model() -> Array:
        noise = np.zeros((15, 15))
        noise[:5, :5] = process_noise(_Q, 1.0, _RATE_VARIANCE)
        spread = np.kron(np.eye(3), np.diag(_START_VARIANCE))
        start = np.tile(first, 3)
        return follow_signal(
            _true_step, start, spread, noise, None, _SENSOR, readings, range(1, steps + 1)
        )

    def published(network: Network | None, physics: bool = True) -> Array:
        moves, noise = constant_velocity if physics else None, process_noise(_Q, 1.0)
        return follow_signal(
            moves, first[:4], _START_VARIANCE[:4], noise, network, _SENSOR, readings
        )

    tracked = partial(follow_with_tracker, readings)
    models: dict[str, Callable[[], Array]] = {
        "True model": true_model,
        "CV": lambda: published(None),
        "Pure network": lambda: published(Network(seed=seed), physics=False),
        "First order": lambda: published(Network(seed=seed)),
        "AG": lambda: published(Network(seed=seed, order=MEMORY)),
        "AP": lambda: published(Network(seed=seed, order=MEMORY, history="approximated")),
        **{
            f"Best CV, q = {q}": partial(tracked, Choice("cv", q), _SENSOR, math.inf)
            for q in (1, 3, 10, 30)
        },
        "IMM": lambda: tracked(Choice("imm"), _SENSOR),
        "Default": lambda: tracked(Choice(), _SENSOR),
    }
    return Trial(truth, located(_SENSOR, readings), models)


def _true_step(states: Array, k: int) -> Array:
    """`states` holds x and Ω of the last three steps, newest first, in each column."""
    late = states[10:].copy()
    late[:4] -= _reference(0.1 * (k - 1))[:, None]
    error = coordinated_turn(late, 1.0)[:4] if k > 3 else -_reference(0.1 * (k - 1))[:, None]
    # 5·(sigmoid(e) − ½) is 2.5·tanh(e/2), which cannot overflow.
    moved = constant_velocity(states[:4], 1.0) - 2.5 * np.tanh(error / 2)
    return np.concatenate([moved, states[4:5], states[:10]])


def _reference(t: float) -> Array:
    """A leg east, then a leg north."""
    return np.array([*_leg(t), *_leg(t - 35)])


def _leg(t: float) -> tuple[float, float]:
    """Distance and speed: 0.4 m/s² for 10 s, 4 m/s for 15 s, and braking for 10 s."""
    rising, level, falling = (
        min(max(t - at, 0), span) for at, span in ((0, 10), (10, 15), (25, 10))
    )
    return 0.2 * rising**2 + 4 * (level + falling) - 0.2 * falling**2, 0.4 * (rising - falling)
