"""The filter's time update."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.kalman import predict
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.view import remembered
from apbm_nav.inertial import kinematic, riss, strapdown
from apbm_nav.inertial.increments import (
    END,
    GAP,
    GYRO_LOSS,
    GYRO_VIBRATION,
    GYRO_WANDER,
    MISSING,
    NO_IMU,
    START,
    at_end,
)
from apbm_nav.inertial.mechanization import RISS_2D, STRAPDOWN, mechanization_of
from apbm_nav.inertial.state import GYRO_BIAS, INERTIAL_SIZE, MOTION_SIZE, YAW

Figures = tuple[float, ...]
#: The state, the covariance, and the transition matrix as `kalman.predict` takes it.
Propagated = tuple[Array, Array, Array, Array]


class Propagator:
    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._layout = layout
        self._mechanization = mechanization_of(settings)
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
        size = len(belief.state)
        rates = self._layout.decay_rate[:size], self._layout.walk_density[:size]
        noise: Figures = self._noise
        if any(shares := belief.shaking_shares):
            noise = (*noise[:2], max(noise[2], shares[0]), max(noise[3], shares[1]), *noise[4:])
        noise += belief.axis_noise
        given = (belief.state, belief.covariance, increment, noise, belief.imu_noise_scale)
        if increment[MISSING]:
            result = _by_kinematics(*given, *rates)
        elif self._mechanization == STRAPDOWN:
            result = _by_strapdown(*given, *rates)
        else:
            planar = self._mechanization == RISS_2D
            result = _by_riss(*given, *rates, planar)
        dt = increment.item(END) - increment.item(START)
        belief.recent = remembered(belief.recent, belief.state, result[0], dt)
        belief.state, belief.covariance, rows, decay = result
        belief.motion = at_end(increment, belief.motion)
        if belief.trace:
            transition = np.diag(decay)
            transition[:MOTION_SIZE, :INERTIAL_SIZE] = rows
            belief.trace = belief.trace.after_change(transition)


@compiled
def _by_strapdown(
    state: Array,
    covariance: Array,
    increment: Array,
    noise: Figures,
    scale: Figures,
    decay_rate: Array,
    walk_density: Array,
) -> Propagated:
    density, decay, walk = _noise_over(increment, noise, scale, decay_rate, walk_density)
    after = state.copy()
    strapdown.advance(after, increment)
    rows, motion_noise = strapdown.error_model(state, after, increment, density)
    return after * decay, predict(covariance, rows, motion_noise, decay, walk), rows, decay


@compiled
def _by_riss(
    state: Array,
    covariance: Array,
    increment: Array,
    noise: Figures,
    scale: Figures,
    decay_rate: Array,
    walk_density: Array,
    planar: bool,
) -> Propagated:
    density, decay, walk = _noise_over(increment, noise, scale, decay_rate, walk_density)
    after = state.copy()
    riss.advance(after, increment, planar)
    rows, motion_noise = riss.error_model(state, after, increment, density, planar)
    return after * decay, predict(covariance, rows, motion_noise, decay, walk), rows, decay


@compiled
def _by_kinematics(
    state: Array,
    covariance: Array,
    increment: Array,
    noise: Figures,
    scale: Figures,
    decay_rate: Array,
    walk_density: Array,
) -> Propagated:
    density, decay, walk = _noise_over(increment, noise, scale, decay_rate, walk_density)
    after = state.copy()
    kinematic.advance(after, increment)
    rows, motion_noise = kinematic.error_model(state, after, increment, density)
    covariance = predict(covariance, rows, motion_noise, decay, walk)
    if increment[MISSING] == NO_IMU:
        dt, rate = increment[END] - increment[START], GYRO_BIAS + 2
        covariance[rate, rate] += kinematic.RATE_WALK**2 * dt
        covariance[YAW, rate] -= kinematic.RATE_WALK**2 * dt * dt / 2
        covariance[rate, YAW] = covariance[YAW, rate]
    return after * decay, covariance, rows, decay


@compiled
def _noise_over(
    increment: Array, noise: Figures, scale: Figures, decay_rate: Array, walk_density: Array
) -> tuple[Array, Array, Array]:
    """The six sensors' noise densities, and how much each state decays and walks."""
    dt = increment[END] - increment[START]
    density, decay, walk = np.empty(6), np.ones(len(decay_rate)), walk_density * dt
    for i in range(6):
        vibration, wander = increment[GYRO_VIBRATION + i], increment[GYRO_WANDER + i // 3]
        density[i] = noise[i // 3] ** 2 + (noise[2 + i // 3] * vibration) ** 2
        walk[GYRO_BIAS + i] += (noise[4 + i // 3] * vibration) ** 2 * dt
        density[i] *= scale[i // 3] ** 2
        walk[GYRO_BIAS + i] *= scale[2 + i // 3] ** 2
        density[i] += increment[GYRO_LOSS + i] + noise[6 + i]
        # One sample stands in for a whole gap. It is off by its own noise and by the motion.
        gap = increment[GAP]
        density[i] += (vibration**2 * gap + (wander * gap * min(1.0, gap / 0.2)) ** 2) / dt
    for i in range(len(decay)):
        if decay_rate[i] > 0:
            decay[i] = math.exp(-decay_rate[i] * dt)
            walk[i] = walk_density[i] * (1 - decay[i] ** 2) / (2 * decay_rate[i])
    return density, decay, walk
