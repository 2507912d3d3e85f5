"""Tells whether the vehicle is at rest."""

import math

import numpy as np

from apbm_nav.config import Array, Settings
from apbm_nav.fusion.belief import Belief, Track
from apbm_nav.fusion.geometry import acceleration_with_jacobian
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.thresholds import (
    BRIEF_REST,
    CRUISE_SHARE,
    CRUISE_TIME,
    JITTER_WEIGHT,
    MAX_CREEP_TIME,
    MAX_FIX_CREEP,
    MAX_REST_SPEED,
    REST_ACCELERATION_FACTOR,
    REST_DWELL,
    REST_RATE_FACTOR,
    REST_SPEED_MARGIN,
    SURE_WAY,
    TRACK_TIME,
    UNKNOWN_SPEED_DWELL,
)
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import ZERO, Vector, scaled, vector_at
from apbm_nav.inertial.increments import (
    ACCEL_WANDER,
    GYRO_LOSS,
    GYRO_WANDER,
    MISSING,
    NO_IMU,
    RATE,
    START,
)
from apbm_nav.inertial.state import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, VELOCITY, true_rate


class RestDetector:
    """An IMU cannot tell rest from a smooth cruise, so the estimate and the sensors must agree."""

    def __init__(self, settings: Settings, max_speed_std: float) -> None:
        self._accel = settings.number("stillness.accel")
        self._gyro = settings.number("stillness.gyro")
        self._max_speed_std = max_speed_std

    def update(self, belief: Belief, increment: Array) -> None:
        t, was_at_rest = belief.t, belief.at_rest
        since, belief.quiet_since = _quiet_since(belief), None
        variance = belief.covariance.diagonal().tolist()
        speed, speed_std = (
            math.hypot(*vector_at(belief.state, VELOCITY)),
            math.sqrt(abs(sum(variance[VELOCITY:ATTITUDE]))),
        )
        if speed > REST_SPEED_MARGIN + 3 * speed_std:
            fading = math.exp(-(t - increment.item(START)) / CRUISE_TIME)
            belief.cruise = max(speed, fading * (belief.cruise or 0.0))
        belief.at_rest = False
        if self._may_rest(belief, increment, speed, speed_std):
            belief.quiet_since = since
            dwell = REST_DWELL if speed_std < MAX_REST_SPEED else UNKNOWN_SPEED_DWELL
            belief.at_rest = t - since >= dwell
        if belief.at_rest and not was_at_rest:
            belief.stop = (t, vector_at(belief.state, VELOCITY), speed_std)
        elif was_at_rest and not belief.at_rest:
            _take_back_if_brief(belief)
        elif belief.at_rest and t - belief.stop[0] > BRIEF_REST:
            belief.cruise = None

    def _may_rest(self, belief: Belief, increment: Array, speed: float, speed_std: float) -> bool:
        if (
            increment[MISSING] == NO_IMU  # A tick of the clock is always quiet.
            or increment[ACCEL_WANDER] >= self._accel
            or increment[GYRO_WANDER] >= self._gyro
            or increment[GYRO_LOSS] > 0
            or belief.t < belief.moving_until
            or speed > min(REST_SPEED_MARGIN + 3 * speed_std, MAX_REST_SPEED)
        ):
            return False
        # A vehicle that was seen to cruise has not stopped unless it has slowed down.
        if speed > max(CRUISE_SHARE * (belief.cruise or math.inf), REST_SPEED_MARGIN):
            return False
        if belief.moving_until > -math.inf and speed_std > self._max_speed_std:
            return False
        # A steady turn or push does not wander. The limits leave room for what vibration adds.
        state, measured = belief.state, vector_at(increment, RATE)
        bias_std = math.sqrt(abs(belief.covariance.diagonal()[GYRO_BIAS:ACCEL_BIAS].sum()))
        rate = min(math.hypot(*true_rate(state, measured)), math.hypot(*measured))
        if rate > REST_RATE_FACTOR * self._gyro + 3 * bias_std:
            return False
        push, jacobian = acceleration_with_jacobian(state, increment, False)
        push_std = math.sqrt(abs(np.vdot(jacobian[:2] @ belief.covariance, jacobian[:2])))
        limit = REST_ACCELERATION_FACTOR * self._accel + min(3 * push_std, speed_std)
        return math.hypot(*push[:2]) <= limit


def _take_back_if_brief(belief: Belief) -> None:
    """A rest that ends at once may have been a crawl, so its velocity is as open as before."""
    since, velocity, std = belief.stop
    if belief.t - since < BRIEF_REST:
        doubt = np.zeros(len(belief.state))
        doubt[VELOCITY:ATTITUDE] = scaled(velocity, min(MAX_REST_SPEED / (std + 1e-9), 1.0))
        belief.add_noise(doubt)


def _quiet_since(belief: Belief) -> float:
    return belief.t if belief.quiet_since is None else belief.quiet_since


def note_position(belief: Belief, name: str, pose: Pose, noise_scale: float) -> None:
    """Let a sensor of position overrule the IMU, to which creeping looks like rest."""
    if pose.place:
        place = (pose.place[0], pose.place[1], 0.0)
        _note_fix(belief, name, place, pose.place_std[0] / 2 * noise_scale)
    elif pose.point and not math.isnan(pose.point[0] + pose.point[1]):
        _note_point(belief, name, pose.point, max(pose.place_std[:2]) / 2)


def _note_fix(belief: Belief, name: str, place: Vector, std: float) -> None:
    """Fixes creep by themselves. So they must move on faster, and by more than they jitter."""
    track = belief.tracks.get(name) or Track(belief.t, place, place, ZERO, std * std)
    since, first, last, step, jitter = track
    new_step = step_between(last, place)
    kink = (new_step[0] - step[0]) ** 2 + (new_step[1] - step[1]) ** 2
    jitter += (min(kink / 12, std * std) - jitter) * JITTER_WEIGHT
    if (seconds := belief.t - since) >= TRACK_TIME:
        way = math.hypot(*step_between(first, place)[:2])
        least = min(MAX_FIX_CREEP * seconds, 3 * std) + 6 * math.sqrt(jitter)
        # The way of a vehicle that has braked meanwhile says nothing of its speed now.
        if way > least and _quiet_since(belief) <= since + REST_DWELL:
            if belief.at_rest:
                belief.inflate(VELOCITY, [way / seconds] * 2)
            belief.cruise, belief.moving_until = way / seconds, belief.t + TRACK_TIME
        since, first = belief.t, place
    belief.tracks[name] = Track(since, first, place, new_step, jitter)


def _note_point(belief: Belief, name: str, point: Vector, std: float) -> None:
    """After a sure way, the vehicle creeps on until the next one is overdue."""
    since, first, *_ = belief.tracks.setdefault(name, Track(belief.t, point, point))
    if math.dist(first[:2], point[:2]) > SURE_WAY * std:
        creeps_for = min(2 * (belief.t - since), MAX_CREEP_TIME)
        belief.moving_until = max(belief.moving_until, belief.t + creeps_for)
        belief.tracks[name] = Track(belief.t, point, point)
