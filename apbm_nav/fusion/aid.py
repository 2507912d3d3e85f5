"""What every aid does alike: test its innovation, fuse it, count, and reset after a timeout."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Section, Stream, Tells
from apbm_nav.config.records import Tie
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.faults import is_frozen, is_shaken, split_off
from apbm_nav.fusion.kalman import update, update_holding
from apbm_nav.fusion.manoeuvres import allow_manoeuvre
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.thresholds import (
    DRIFT_MARGIN,
    DRIFT_PER_BIAS,
    HUBER_LIMIT,
    MIN_DRIFT,
    OUTAGE_TIME,
    RELINEARISE_VELOCITY,
    RETURN_TIMEOUT,
)
from apbm_nav.fusion.view import Errors, chained, view
from apbm_nav.geo.vectors import scaled, vector_at
from apbm_nav.inertial.increments import MISSING
from apbm_nav.inertial.state import (
    GYRO_BIAS,
    VELOCITY,
    corrected,
    to_world_velocity,
)

#: In the belief's memory: the highest speed that a sensor has confirmed.
TOP_SPEED = "top_speed"


class Update(NamedTuple):
    """What came of one measurement. `std` is the predicted spread of each innovation."""

    t: float
    aid: "Aid"
    observation: Observation
    std: Array
    used: bool
    log_likelihood: float
    #: Its sensor is set aside or frozen. It was only compared, and nothing may learn from it.
    is_aside: bool = False


def trial_values(is_earned: bool, trials: int, lead: float) -> dict[str, float | int | str]:
    """What the status of every learned aid shows of its trials."""
    return {
        "in_outages": "used" if is_earned else "not used: it has not beaten physics",
        "trials": trials,
        "lead": round(lead, 2),
    }


class Aid(ABC):
    """One source of corrections. It keeps nothing that changes: that goes in the `Belief`."""

    tells: Tells
    axes: tuple[str, ...]
    unit: str
    #: The measurements that it takes. None: it is a constraint, tried after each increment.
    stream: Stream | None = None
    #: Errors of samples closer than this, in seconds, are not independent: the later is skipped.
    min_interval = 0.045
    #: An innovation below this is given less weight if it is unlikely, but is never rejected.
    gate_floor = 0.0
    #: It applies `noise_scale` to more than the noise of its observation.
    scales_itself = False
    #: The setting that cannot work without its stream, if there is one.
    needed_by = ""
    #: The states that hold the errors of its sensor's clock, lever arm and mounting.
    errors = Errors()
    #: The states that it must leave alone while little else is known.
    held = np.zeros(0, np.int64)
    #: Its innovation is one measurement of all that its stream gives at one time.
    can_be_set_aside = False

    def __init__(self, own: Section) -> None:
        #: Its settings, and the name of its status.
        self.own, self.name = own, own.name
        #: From the IMU to the point that it measures, in body axes.
        self.lever = own.lever()
        self.gate, self.timeout = own.number("gate"), own.number("timeout", math.inf)
        self.configured_scale = own.number("noise_scale", 1.0)
        self._inertial_drift = max(
            DRIFT_PER_BIAS * own.settings.number("imu.accel_bias"), MIN_DRIFT
        )
        self._tells_velocity = self.tells in Tells.ANY_VELOCITY
        self._is_earth_fixed = self.tells in Tells.EARTH_FIXED
        self._tells_motion = self.tells in Tells.MOTION and self.tells is not Tells.MAP_POSE

    def hold_unobservable(self, layout: Layout, own_sensor: str) -> None:
        """Choose the states that it must leave alone while little else is known.

        Against an IMU, or against a smooth motion, a smaller scale always looks a little better.
        """
        is_reference = self.tells in Tells.REFERENCE
        owners = layout.needing_reference.items()
        held = [i for i, by in owners if by == own_sensor or not is_reference]
        # Only the force of a turn ties these to the z gyro, and slip spoils that.
        if self.tells in Tells.SPEED | Tells.NO_SLIP | Tells.DYNAMICS:
            held.append(GYRO_BIAS + 2)
        self.held = np.array(held, np.int64)

    def prepare(self, belief: Belief, row: Array) -> None:  # noqa: B027 (optional)
        """Change the belief's uncertainty as the sensor's new row calls for."""

    @abstractmethod
    def observe(self, belief: Belief, row: Array) -> Observation | None:
        """Compare a row of `stream` (or the increment) with the belief. None: it does not apply."""

    def compare(self, belief: Belief, row: Array) -> Observation | None:
        """`observe`, on the state as the sensor sees it."""
        if self.stream is None:
            return self.observe(belief, row)
        state, (seen, chain) = belief.state, self.view(belief)
        belief.state = seen
        try:
            found = self.observe(belief, row)
        finally:
            belief.state = state
        return found and Observation(found.innovation, chained(found.jacobian, chain), *found[2:])

    def view(self, belief: Belief) -> tuple[Array, Array]:
        return view(belief.state, belief.motion, belief.recent, self.errors[:], belief.at_rest)

    def is_plausible(self, belief: Belief, observation: Observation) -> bool:
        """A check beside the gate, for faults that the covariance cannot tell from drift."""
        return True

    def reset(self, belief: Belief, observation: Observation) -> None:
        """After `timeout` of rejections, inflate or move the states that must be wrong."""
        belief.inflate(VELOCITY, [np.linalg.norm(observation.innovation)] * 3)

    def initial_pose(self, latest: Mapping[Stream, Array], t: float) -> Pose:
        """What the newest row of each stream says of the pose at `t`, to start the filter from."""
        return Pose()

    def tie(self, row: Array) -> Tie:
        """What `row` ties the estimate to. It is not fused until the estimate is tied so."""
        return Tie.EARTH if self.tells in Tells.FIX | Tells.RANGE_RATE else Tie.FREE

    def heading_error(self, belief: Belief, row: Array) -> float | None:
        """The turn that would make the belief agree with `row`, if one row can tell."""
        return None

    def rescaled(self, belief: Belief, ratio: float) -> None:  # noqa: B027 (optional)
        """Its noise has just been multiplied by `ratio`: resize the states that count in it."""

    def diagnostics(self, belief: Belief) -> dict[str, float | int | str]:
        """What its status shows beside the counts."""
        return {}

    def noise_scale(self, belief: Belief) -> float:
        """As advised. But more trust than is configured must not be why an aid stays rejected."""
        scale = belief.aid_noise_scale.get(self.name, self.configured_scale)
        is_rejected = scale < self.configured_scale and belief.status[self.name].rejected_for
        return self.configured_scale if is_rejected else scale

    def is_due(self, belief: Belief, t: float) -> bool:
        if belief.motion[MISSING] and self._tells_motion:  # Each sample is needed then.
            return True
        return t - belief.status[self.name].last_tried >= self.min_interval

    def fuse_all(self, belief: Belief, row: Array) -> list[Update]:
        """Take all that has one stamp: a row, or for satellites a table."""
        result = self.fuse(belief, row)
        return [result] if result else []

    def fuse(self, belief: Belief, row: Array) -> Update | None:
        if self.can_be_set_aside and is_frozen(belief, self.name, self.tells, row):
            return None
        self.prepare(belief, row)
        observation = self._scaled_observation(belief, row)
        if observation is None:
            return None
        whole = None
        if belief.status[self.name].probation:
            observation, whole = split_off(belief, self.name, self.tells, observation)
            if observation is None:
                return Update(belief.t, self, *whole, False, 0.0, True)
        status = belief.status[self.name]
        is_plausible = self.is_plausible(belief, observation)
        is_reset = is_plausible and status.rejected_for > 0 and self.may_reset(belief, observation)
        if is_reset:
            state = belief.state
            self.reset(belief, observation)
            if belief.state is not state:
                observation = self._scaled_observation(belief, row) or observation
        if belief.motion[MISSING] and self._tells_motion:
            allow_manoeuvre(belief, self.tells, *observation.decorrelated())
        used, std, distance, half_log_determinant = self._correct(belief, observation, is_plausible)
        if used and self._tells_velocity:
            speed = math.hypot(*vector_at(belief.state, VELOCITY))
            belief.memory[TOP_SPEED] = max(belief.memory.get(TOP_SPEED, 0.0), speed)
        nis = min(distance, self.gate) ** 2
        misses = whole[0].innovation / whole[1] if whole else observation.innovation / std
        belief.status[self.name] = status.after(belief.t, used, is_reset, nis / len(std), misses)
        log_likelihood = -nis / 2 - half_log_determinant
        return Update(
            belief.t, self, *(whole or (observation, std)), used, log_likelihood, bool(whole)
        )

    def may_reset(self, belief: Belief, observation: Observation) -> bool:
        """Whether the estimate, and not the sensor, is now the likelier one to be wrong."""
        status = belief.status[self.name]
        if self.tells in Tells.SPEED | Tells.BODY_VELOCITY and not belief.motion[MISSING]:
            drift = self._inertial_drift * belief.imu_noise_scale[1] * status.rejected_for
            # No sensor is off by much more than the vehicle's speed, so then the estimate is.
            speed = max(belief.memory.get(TOP_SPEED, math.inf), DRIFT_MARGIN)
            if DRIFT_MARGIN + drift < np.linalg.norm(observation.innovation) < 2 * speed:
                return False
        # After an outage or a shock, the fixes have no sound estimate to answer to.
        was_out = belief.t - status.last_used > status.rejected_for + OUTAGE_TIME
        is_back = self._is_earth_fixed and (was_out or is_shaken(belief))
        return status.rejected_for >= min(self.timeout, RETURN_TIMEOUT if is_back else math.inf)

    def _correct(
        self, belief: Belief, observation: Observation, is_plausible: bool
    ) -> tuple[bool, Array, float, float]:
        """Test it, and fuse it if it passes. Returns that, and the rest as `kalman.update` does."""
        innovation, jacobian, variance = observation.decorrelated()
        error, covariance, std, distance, half_log_determinant = update(
            belief.covariance, jacobian, innovation, variance, HUBER_LIMIT
        )
        if jacobian is not observation.jacobian:
            std = observation.spread(belief.covariance)
        used = is_plausible and (
            distance <= self.gate
            or max(map(abs, observation.innovation.tolist())) < self.gate_floor
        )
        if used:
            holds = belief.motion[MISSING] or belief.anchor.tie.is_relative
            weight = HUBER_LIMIT / max(distance, HUBER_LIMIT)
            if belief.trace:
                belief.trace = belief.trace.after_update(
                    belief.covariance,
                    jacobian,
                    innovation,
                    variance,
                    weight,
                    self.held if holds else (),
                )
            if holds:
                error, covariance = update_holding(
                    belief.covariance, jacobian, innovation, variance / weight, self.held
                )
            belief.state, belief.covariance = corrected(belief.state, error), covariance
            change = vector_at(error, VELOCITY)
            if self._is_earth_fixed and math.hypot(*change) > RELINEARISE_VELOCITY:
                # What was learned is the ENU velocity, and δv is defined about the new estimate.
                belief.transform(to_world_velocity(len(error), scaled(change, -1.0)))
        return used, std, distance, half_log_determinant

    def _scaled_observation(self, belief: Belief, row: Array) -> Observation | None:
        observation = self.compare(belief, row)
        if observation is None or self.scales_itself or (scale := self.noise_scale(belief)) == 1:
            return observation
        return observation._replace(noise=observation.noise * scale**2)
