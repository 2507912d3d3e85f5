"""The filter's time update."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.kalman import predict
from apbm_nav.fusion.layout import Layout
from apbm_nav.inertial.increments import (
    END,
    GAP,
    GYRO_VIBRATION,
    GYRO_WANDER,
    START,
)
from apbm_nav.inertial.state import GYRO_BIAS
from apbm_nav.inertial.strapdown import advance, error_model
from apbm_nav.records import Array
from apbm_nav.settings import Settings


class Propagator:
    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._layout = layout
        # In pairs: gyro, then accelerometer.
        self._noise = (
            settings.number("imu.gyro_noise"),
            settings.number("imu.accel_noise"),
            settings.number("imu.gyro_vibration_share"),
            settings.number("imu.accel_vibration_share"),
            settings.number("imu.gyro_vibration_drift"),
            settings.number("imu.accel_vibration_drift"),
        )

    def propagate(self, belief: Belief, increment: Array) -> None:
        belief.state, belief.covariance = _propagate(
            belief.state,
            belief.covariance,
            increment,
            self._noise,
            belief.imu_noise_scale,
            self._layout.decay_rate,
            self._layout.walk_density,
        )
        belief.motion = increment


@compiled
def _propagate(
    state: Array,
    covariance: Array,
    increment: Array,
    noise: tuple[float, ...],
    scale: tuple[float, ...],
    decay_rate: Array,
    walk_density: Array,
) -> tuple[Array, Array]:
    dt = increment[END] - increment[START]
    density, walk = np.empty(6), walk_density * dt
    for i in range(6):
        vibration, wander = increment[GYRO_VIBRATION + i], increment[GYRO_WANDER + i // 3]
        density[i] = noise[i // 3] ** 2 + (noise[2 + i // 3] * vibration) ** 2
        walk[GYRO_BIAS + i] += (noise[4 + i // 3] * vibration) ** 2 * dt
        density[i] *= scale[i // 3] ** 2
        walk[GYRO_BIAS + i] *= scale[2 + i // 3] ** 2
        # One sample stands in for a whole gap. It is off by its own noise and by the motion.
        gap = increment[GAP]
        density[i] += (vibration**2 * gap + (wander * gap * min(1.0, gap / 0.2)) ** 2) / dt

    after = state.copy()
    advance(after, increment)
    decay = np.ones(len(state))
    for i in range(len(state)):
        if decay_rate[i] > 0:
            decay[i] = math.exp(-decay_rate[i] * dt)
            walk[i] = walk_density[i] * (1 - decay[i] ** 2) / (2 * decay_rate[i])
            after[i] *= decay[i]
    rows, motion_noise = error_model(state, after, increment, density)
    return after, predict(covariance, rows, motion_noise, decay, walk)
