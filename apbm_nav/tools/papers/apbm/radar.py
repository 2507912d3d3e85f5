"""S1 (turning) and S2 (straight) of Imbiriba et al., section IV-A."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.apbm.published import constant_velocity, coordinated_turn, process_noise
from apbm_nav.tools.papers.apbm.monte_carlo import (
    Trial,
    follow_signal,
    follow_with_tracker,
    located,
)
from apbm_nav.tracking import Choice, Network, SignalAndBearing

STEPS = 1000
SENSOR = SignalAndBearing(std=(0.1, 0.1), place_std=1.0)
_START = np.array([50, 0, 50, 0, 0.05 * math.pi])
_START_VARIANCE = np.array([0.1, 0.01, 0.1, 0.01, 1e-5])
_Q, _RATE_VARIANCE = 0.01, 1e-5
#: The candidates for the best CV. Each set has its best inside it.
_TURNING_Q, _STRAIGHT_Q = (0.1, 0.2, 0.4, 0.8, 1.6), (0.005, 0.01, 0.02)


def simulate(turning: bool, seed: int, steps: int = STEPS) -> tuple[Array, Array]:
    """The true positions, and the readings."""
    rng = np.random.default_rng([1 if turning else 2, seed])
    pushes = np.kron(rng.normal(0, _Q**0.5, (steps, 2)), [0.5, 1])
    drifts = rng.normal(0, _RATE_VARIANCE**0.5, steps) * turning
    state, truth = _START * [1, 1, 1, 1, turning], np.empty((steps, 2))
    for row, noise in zip(truth, np.c_[pushes, drifts], strict=True):
        state = coordinated_turn(state, 1.0) + noise
        row[:] = state[0:3:2]
    seen = rng.normal(truth, SENSOR.place_std)
    return truth, rng.normal(SENSOR.read(*seen.T).T, 0.1)


def trial(turning: bool, seed: int, steps: int = STEPS) -> Trial:
    truth, readings = simulate(turning, seed, steps)
    first = np.random.default_rng([0, seed]).normal(_START, _START_VARIANCE**0.5)

    def cvvt() -> Array:
        noise = process_noise(_Q, 1.0, _RATE_VARIANCE)
        return follow_signal(
            coordinated_turn, first, _START_VARIANCE, noise, None, SENSOR, readings
        )

    def published(network: Network | None, physics: bool = True) -> Array:
        moves, noise = constant_velocity if physics else None, process_noise(_Q, 1.0)
        return follow_signal(
            moves, first[:4], _START_VARIANCE[:4], noise, network, SENSOR, readings
        )

    tracked = partial(follow_with_tracker, readings)
    candidates = {
        f"Best CV, q = {q}": partial(tracked, Choice("cv", q), SENSOR, math.inf)
        for q in (_TURNING_Q if turning else _STRAIGHT_Q)
    }
    models: dict[str, Callable[[], Array]] = {
        "CVVT": cvvt,
        "CV": lambda: published(None),
        "Pure network": lambda: published(Network(seed=seed), physics=False),
        "APBM": lambda: published(Network(seed=seed)),
        **candidates,
        "IMM": lambda: tracked(Choice("imm"), SENSOR),
        "Default": lambda: tracked(Choice(), SENSOR),
        "Default, noise estimated": lambda: tracked(Choice(), SignalAndBearing()),
    }
    return Trial(truth, located(SENSOR, readings), models)
