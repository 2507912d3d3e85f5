"""The filter's time update."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.kalman import predict
from apbm_nav.fusion.layout import Layout
from apbm_nav.inertial.increments import (
    ACCEL_VIBRATION,
    ACCEL_WANDER,
    END,
    GAP,
    GYRO_VIBRATION,
    GYRO_WANDER,
    START,
)
from apbm_nav.inertial.strapdown import advance, error_model
from apbm_nav.records import Array
from apbm_nav.settings import Settings


class Propagator:
    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._layout = layout
        self._noise = (
            settings.number("imu.gyro_noise"),
            settings.number("imu.accel_noise"),
            settings.number("imu.gyro_vibration_share"),
            settings.number("imu.accel_vibration_share"),
        )

    def propagate(self, belief: Belief, increment: Array) -> None:
        belief.state, belief.covariance = _propagate(
            belief.state,
            belief.covariance,
            increment,
            self._noise,
            self._layout.decay_rate,
            self._layout.walk_density,
        )
        belief.motion = increment


@compiled
def _propagate(
    state: Array,
    covariance: Array,
    increment: Array,
    noise: tuple[float, float, float, float],
    decay_rate: Array,
    walk_density: Array,
) -> tuple[Array, Array]:
    dt = increment[END] - increment[START]
    gyro_noise, accel_noise, gyro_share, accel_share = noise
    gyro = gyro_noise**2 + (gyro_share * increment[GYRO_VIBRATION]) ** 2
    accel = accel_noise**2 + (accel_share * increment[ACCEL_VIBRATION]) ** 2
    gap = increment[GAP]
    if gap > 0:
        # One sample stands in for the whole gap. It is off by its own noise and by the motion.
        gyro += _gap_variance(gap, increment[GYRO_VIBRATION], increment[GYRO_WANDER]) / dt
        accel += _gap_variance(gap, increment[ACCEL_VIBRATION], increment[ACCEL_WANDER]) / dt

    after = state.copy()
    advance(after, increment)
    decay, walk = np.ones(len(state)), walk_density * dt
    for i in range(len(state)):
        if decay_rate[i] > 0:
            decay[i] = math.exp(-decay_rate[i] * dt)
            walk[i] = walk_density[i] * (1 - decay[i] ** 2) / (2 * decay_rate[i])
            after[i] *= decay[i]
    rows, motion_noise = error_model(state, after, increment, gyro, accel)
    return after, predict(covariance, rows, motion_noise, decay, walk)


@compiled
def _gap_variance(gap: float, vibration: float, wander: float) -> float:
    return vibration**2 * gap + (wander * gap * min(1.0, gap / 0.2)) ** 2
