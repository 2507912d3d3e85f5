"""What becomes of the readings of a sensor that is frozen, or that has been set aside."""

import math
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.records import SILENT_AFTER
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.model import Model
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.thresholds import (
    DISAGREEMENT,
    DRIFT_MARGIN,
    LASTING_TIME,
    LONGEST_PLACE_RETRY,
    MAX_MISS,
    MAX_REJECTION_INTERVAL,
    MIN_AGREEMENT_TIME,
    RETRY_TIME,
    SHAKEN_TIME,
    SURE_SPEED_MARGIN,
    TROUBLE_TIME,
)
from apbm_nav.fusion.view import gained_since
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import END, GYRO_LOSS, GYRO_WANDER, RATE
from apbm_nav.inertial.state import ATTITUDE, POSITION, VELOCITY, YAW

#: Their readings change whenever the vehicle moves.
_PLACES = Tells.POSITION | Tells.IN_MAP | Tells.RELATIVE_POSE
#: Their zero may have moved while they were set aside, so they may never agree by themselves.
OFFSET_KINDS = Tells.POSITION | Tells.IN_MAP | Tells.HEIGHT | Tells.HEADING | Tells.MAGNETIC_FIELD


def is_frozen(belief: Belief, name: str, tells: Tells, row: Array) -> bool:
    """Whether a sensor repeats, bit for bit, a reading that the vehicle's motion has left behind.

    A zero is no such reading: wheels rightly repeat it at every stop.
    """
    status, reading = belief.status[name], row[1:].tobytes()
    last, since = belief.readings.get(name, (b"", 0.0))
    if reading != last:
        belief.readings[name] = (reading, belief.t)
        if status.is_frozen:
            belief.status[name] = status._replace(is_frozen=False)
        return False
    if tells in _PLACES:
        # An odometry that has lost its track jumps to some pose, and stays there.
        is_lost = tells is Tells.RELATIVE_POSE and status.last_used < since and not belief.at_rest
        is_left = is_surely_moving(belief) or (is_lost and status.rejected_for > 0)
    else:
        is_left = status.rejected_for > TROUBLE_TIME / 2 and status.last_used >= since
        is_left = is_left and abs(row.item(1)) > 0
    if is_left or status.is_frozen:
        # Some drivers repeat each reading until the next one comes, which is no fault.
        has_lasted = belief.t - since > MAX_REJECTION_INTERVAL
        belief.status[name] = status._replace(
            is_frozen=has_lasted,
            frozen=status.frozen + has_lasted,
            skipped=status.skipped + 1,
            rejected_for=0.0 if has_lasted else status.rejected_for,
        )
    return is_left or status.is_frozen


def has_loss(increment: Array) -> bool:
    """Whether a shock, saturation or a frozen IMU has hidden some of the motion."""
    return bool(increment[GYRO_LOSS:GYRO_WANDER].any())


def note_loss(bank: list[Belief], increment: Array) -> None:
    if has_loss(increment):
        for belief in bank:
            belief.last_loss = increment.item(END)


def allow_clock_step(bank: list[Belief], gap: float) -> None:
    """When all sensors are silent at once, the clock may have stepped, and no time has passed."""
    for belief in bank:
        if belief.is_using(Tells.PLACING, gap):
            way = np.zeros(len(belief.state))
            way[POSITION:VELOCITY] = gap * belief.state[VELOCITY:ATTITUDE]
            way[VELOCITY:ATTITUDE] = gained_since(belief.recent, gap)
            belief.add_noise(way)
            belief.inflate(YAW, gap * belief.motion.item(RATE + 2))


def is_shaken(belief: Belief) -> bool:
    """Whether the IMU has lately been hit or saturated, so that the estimate may be anything."""
    return belief.t - belief.last_loss < SHAKEN_TIME


def is_surely_moving(belief: Belief) -> bool:
    variance = belief.covariance.diagonal()[VELOCITY:ATTITUDE].max()
    return math.hypot(*vector_at(belief.state, VELOCITY)) > SURE_SPEED_MARGIN + 3 * math.sqrt(
        variance
    )


def clipped_misses(observation: Observation, std: Array) -> Array:
    """Each innovation in its σ. Their mean shows a lasting error, and not noise or outliers."""
    return np.clip(observation.innovation / std, -MAX_MISS, MAX_MISS)


def split_off(
    belief: Belief, model: Model[Any], observation: Observation
) -> tuple[Observation | None, tuple[Observation, Array]]:
    """The part of a measurement that may be fused; and all of it, with its spread, to compare.

    This also counts the sensor's `aside_for` down while it agrees, and up while it does not.
    """
    name, tells = model.name, model.tells
    if model.angles and name in belief.scatters:  # A miss of half a turn must keep its sign.
        last, axes = belief.scatters[name][1], list(observation.axes)
        if last.shape == observation.innovation.shape:
            step = np.zeros(len(model.axes))
            step[axes] = observation.innovation - last
            observation = observation._replace(innovation=last + model.difference(step, 0.0)[axes])
    status, std = belief.status[name], observation.spread(belief.covariance)
    waited, aside_for = min(belief.t - status.last_tried, MAX_REJECTION_INTERVAL), status.aside_for
    scatter = _scatter(belief, name, observation.innovation, waited)
    mean = status.mean_with(observation.innovation / np.maximum(std, scatter), waited)
    if any(abs(miss) > DISAGREEMENT for miss in mean[2 if status.is_vertical else 0 :]):
        status = status._replace(disagreed=status.disagreed + waited)
        aside_for = max(aside_for, min(aside_for + 4 * waited, status.time_to_agree))
    elif (
        tells in OFFSET_KINDS
        or observation.shows_motion
        or is_surely_moving(belief)
        or std[0] > DRIFT_MARGIN
    ):
        aside_for = max(aside_for - waited, 0.0)  # At rest, most wrong velocities are right.
    if any(_holds_back(other, status, belief.t) for other in belief.status.values()):
        aside_for = max(aside_for, MIN_AGREEMENT_TIME)
    away = belief.t - status.last_fault
    if away > retry_time(tells, status.faults) and not status.is_vertical:
        # It has been rejected all this while, so if it still disagrees, its zero has moved.
        aside_for, status = 0.0, status._replace(rejected_for=away)
    status = status._replace(aside_for=aside_for, is_vertical=status.is_vertical and aside_for > 0)
    if status.is_vertical:
        belief.status[name] = status
        return observation.first(2), (observation, std)
    belief.status[name] = status._replace(
        last_tried=belief.t, rejected=status.rejected + 1, mean_innovation=mean
    )
    return None, (observation, std)


def retry_time(tells: Tells, faults: int) -> float:
    """Seconds after which a sensor is let back, whether it agrees or not."""
    if tells not in OFFSET_KINDS or tells is Tells.HEADING:  # A drifting yaw has a growing σ.
        return math.inf
    wait = RETRY_TIME * 2 ** min(faults - 1, 10)
    return min(wait / 2, LONGEST_PLACE_RETRY) if tells in _PLACES else wait


def _scatter(belief: Belief, name: str, innovation: Array, waited: float) -> Array:
    """The σ that shows from one reading to the next.

    A sensor that is only noisier than it states has to come back, so that its noise is learned.
    """
    t, last, variance = belief.scatters.get(name, (-math.inf, innovation, 0 * innovation))
    if belief.t - t > MAX_REJECTION_INTERVAL or last.shape != innovation.shape:
        last, variance = innovation, 0 * innovation
    variance = variance + ((innovation - last) ** 2 / 2 - variance) * waited / (
        waited + LASTING_TIME
    )
    belief.scatters = {**belief.scatters, name: (belief.t, innovation, variance)}
    return np.sqrt(variance)


def _holds_back(other: AidStatus, status: AidStatus, t: float) -> bool:
    """Those set aside together come back together: fixes run off long after their velocity."""
    is_heard = t - other.last_tried < SILENT_AFTER
    is_off = max(map(abs, other.mean_innovation), default=0.0) > DISAGREEMENT
    return other.last_fault == status.last_fault and other.aside_for > 0 and is_heard and is_off
