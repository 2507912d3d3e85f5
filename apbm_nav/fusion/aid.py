"""The engine's side of a model: it tests each observation, fuses it, and keeps the count."""

import math
from typing import Any, NamedTuple

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.records import Tie
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.faults import is_frozen, split_off
from apbm_nav.fusion.kalman import update, update_holding
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.manoeuvres import allow_manoeuvre
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.recovery import Recovery
from apbm_nav.fusion.rest import note_position
from apbm_nav.fusion.thresholds import (
    BASELINE,
    HUBER_LIMIT,
    HYPOTHESIS_YAW_STD,
    MAX_REJECTION_INTERVAL,
    MOVING_HOLD_TIME,
    RELINEARISE_VELOCITY,
    WAY_SHARE,
)
from apbm_nav.fusion.view import chained, view
from apbm_nav.geo.vectors import scaled, vector_at
from apbm_nav.inertial.increments import MISSING
from apbm_nav.inertial.state import GYRO_BIAS, VELOCITY, corrected, to_world_velocity


class Update(NamedTuple):
    """What came of one measurement. `std` is the predicted spread of each innovation."""

    t: float
    aid: "Aid"
    observation: Observation
    std: Array
    used: bool
    log_likelihood: float
    #: Its sensor is set aside. It was only compared, and nothing may learn from it.
    is_aside: bool = False


class Aid:
    """A model with the user's limits for it. All that changes is in the `Belief`."""

    def __init__(self, model: Model[Any]) -> None:
        self.model, self.name, self.tells, self.stream = (
            model,
            model.name,
            model.tells,
            model.stream,
        )
        self.gate = model.section.number("gate")
        self.configured_scale = model.section.number("noise_scale", 1.0)
        #: Many rows with one stamp make one measurement.
        self.takes_tables = bool(self.stream and self.stream.shared_stamps)
        self.can_be_set_aside = bool(self.stream) and not self.takes_tables
        self.recovery = Recovery(model, self.gate)
        #: What a model from another package has raised, if anything.
        self.failure = ""
        #: The states that it must leave alone while little else is known.
        self._held = np.zeros(0, np.int64)
        self._tells_velocity = self.tells in Tells.ANY_VELOCITY
        self._tells_position = self.tells in Tells.POSITION | Tells.IN_MAP
        self._is_reference = self.tells in Tells.REFERENCE
        self._places = self.tells in Tells.PLACING
        self.is_earth_fixed = self.tells in Tells.EARTH_FIXED
        # With no gyro, a heading overrules wheels that slip.
        self._tells_motion = self.tells in (Tells.MOTION | Tells.HEADING) & ~Tells.MAP_POSE

    def hold_unobservable(self, layout: Layout) -> None:
        """Against an IMU or a smooth motion, a smaller scale always looks a little better."""
        owners = layout.needing_reference.items()
        held = [i for i, by in owners if by == self.model.source or not self._is_reference]
        # Only the force of a turn ties these to the z gyro, and slip spoils that.
        if self.tells in Tells.SPEED | Tells.BODY_VELOCITY | Tells.NO_SLIP | Tells.DYNAMICS:
            held.append(GYRO_BIAS + 2)
        self._held = np.array(held, np.int64)

    def located(self, row: Array) -> Pose | None:
        """What `row` says of the pose, if that is good enough to start from."""
        pose = self.model.locate(row)
        is_rough = pose and pose.tie is Tie.HEADING and pose.yaw_std >= HYPOTHESIS_YAW_STD
        return None if is_rough else pose

    def fits_frame(self, tie: Tie, row: Array) -> bool:
        """A row is not fused until the estimate is in the frame that the row is in."""
        if self.is_earth_fixed:
            return tie is Tie.EARTH or (self.tells is Tells.VELOCITY and tie.is_on_earth)
        if tie >= Tie.MAP or (pose := self.model.locate(row)) is None:
            return True
        return tie >= (pose.tie if self.located(row) else Tie.DATUM)

    def is_due(self, belief: Belief, t: float) -> bool:
        if self._tells_motion and belief.motion[MISSING]:  # Each sample is needed then.
            return True
        return t - belief.status[self.name].last_tried >= self.model.min_interval

    def fuse(self, belief: Belief, row: Array) -> list[Update]:
        """Take all that has one stamp: a row, a table, or for a constraint the increment."""
        try:
            return self._fuse(belief, row)
        except Exception as error:
            if type(self.model).__module__.startswith("apbm_nav."):
                raise
            self.failure = self.failure or f"{type(error).__name__}: {error!s:.200}"
            return []

    def _fuse(self, belief: Belief, row: Array) -> list[Update]:
        model, result = self.model, None
        is_stuck = self.can_be_set_aside and is_frozen(belief, self.name, self.tells, row)
        if not is_stuck:
            self.follow(belief, row)
            if self.takes_tables:
                return self._fuse_table(belief, row)
            result = self._fuse_row(belief, row)
        if model.clone and (result or is_stuck):
            model.clone.renew(belief, model, row, follows=bool(result and result.used))
        if result and not result.used:
            self.recovery.after_rejection(belief, result.observation)
        return [result] if result else []

    def follow(self, belief: Belief, row: Array) -> None:
        model = self.model
        if self._tells_position and not self.takes_tables and (pose := model.locate(row)):
            note_position(
                belief, self.name, pose, belief.noise_scale(self.name, self.configured_scale)
            )
        for change in list(model.follow(Snapshot(belief, model), row)):
            change.apply(belief, model)

    def compare(self, belief: Belief, row: Array) -> Observation | None:
        """The model's observation of the state as its sensor sees it, with the noise in force."""
        model = self.model
        if self.stream is None:
            found = model.observe(Snapshot(belief, model), row)
        else:
            errors = model.errors[:]
            seen, chain = view(belief.state, belief.motion, belief.recent, errors, belief.at_rest)
            if found := model.observe(Snapshot(belief, model, seen), row):
                found = Observation(found.innovation, chained(found.jacobian, chain), *found[2:])
        scale = belief.noise_scale(self.name, self.configured_scale)
        if found is None or model.scales_itself or scale == 1:
            return found
        return found._replace(noise=found.noise * scale**2)

    def _fuse_row(self, belief: Belief, row: Array) -> Update | None:
        observation, whole = self.compare(belief, row), None
        if observation is None:
            return None
        if observation.shows_motion:  # To an IMU, a smooth cruise looks like rest.
            belief.moving_until = belief.t + MOVING_HOLD_TIME
        if belief.status[self.name].aside_for:
            observation, whole = split_off(belief, self.model, observation)
            if observation is None:
                return Update(belief.t, self, *whole, False, 0.0, True)
        state = belief.state
        is_plausible, is_reset = self.recovery.review(belief, observation)
        if belief.state is not state:
            observation = self.compare(belief, row) or observation
        if self._tells_motion and belief.motion[MISSING]:
            allow_manoeuvre(belief, self.tells, *observation.decorrelated())
        used, std, distance, half_log_determinant = self._correct(belief, observation, is_plausible)
        nis = min(distance, self.gate) ** 2
        misses = whole[0].innovation / whole[1] if whole else observation.innovation / std
        status = belief.status[self.name]
        belief.status[self.name] = status.after(belief.t, used, is_reset, nis / len(std), misses)
        log_likelihood = -nis / 2 - half_log_determinant
        return Update(
            belief.t, self, *(whole or (observation, std)), used, log_likelihood, bool(whole)
        )

    def _fuse_table(self, belief: Belief, table: Array) -> list[Update]:
        """A row at a time, so that each has a gate of its own.

        The majority speaks for the sensor.
        """
        at = Snapshot(belief, self.model)
        seen = [(row, found) for row in table if (found := self.model.observe(at, row))]
        if not seen:
            return []
        before = belief.status[self.name]
        misses = np.array([found.innovation.item(0) for _, found in seen])
        common, is_reset = self.recovery.review_table(belief, misses)
        # The likeliest first: they fix what all share, against which the others are then judged.
        order = np.argsort(np.abs(misses - common), kind="stable")
        updates = [result for i in order if (result := self._fuse_row(belief, seen[i][0]))]
        agreed = 2 * sum(result.used for result in updates) > len(updates)
        waited = before.rejected_for + min(belief.t - before.last_tried, MAX_REJECTION_INTERVAL)
        belief.status[self.name] = belief.status[self.name]._replace(
            rejected_for=0.0 if agreed or is_reset else waited, resets=before.resets + is_reset
        )
        return updates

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
            or max(map(abs, observation.innovation.tolist())) < self.model.least_outlier
        )
        if not used:
            return used, std, distance, half_log_determinant
        holds = belief.motion[MISSING] or belief.anchor.tie.is_relative
        holds = holds or (not self._is_reference and belief.is_unreferenced)
        weight = HUBER_LIMIT / max(distance, HUBER_LIMIT)
        if belief.trace:
            belief.trace = belief.trace.after_update(
                belief.covariance,
                jacobian,
                innovation,
                variance,
                weight,
                self._held if holds else (),
            )
        if holds:
            error, covariance = update_holding(
                belief.covariance, jacobian, innovation, variance / weight, self._held
            )
        if self._places:
            _add_to_separation(belief, error, covariance)
        belief.state, belief.covariance = corrected(belief.state, error), covariance
        belief.used_at[self.tells.value] = belief.t
        change = vector_at(error, VELOCITY)
        if self.is_earth_fixed and math.hypot(*change) > RELINEARISE_VELOCITY:
            # What was learned is the ENU velocity, and δv is defined about the new estimate.
            belief.transform(to_world_velocity(len(error), scaled(change, -1.0)))
        if self._tells_velocity:
            speed = math.hypot(*vector_at(belief.state, VELOCITY))
            belief.top_speed = max(belief.top_speed or 0.0, speed)
        return used, std, distance, half_log_determinant


def _add_to_separation(belief: Belief, error: Array, after: Array) -> None:
    left = (after.item(0, 0) + after.item(1, 1)) / 2
    gained = (belief.covariance.item(0, 0) + belief.covariance.item(1, 1)) / 2 - left
    speed = math.hypot(belief.state.item(VELOCITY), belief.state.item(VELOCITY + 1))
    least = math.sqrt(abs(left)) + WAY_SHARE * BASELINE * speed
    correction = complex(error.item(0), error.item(1))
    belief.separation = belief.separation.after(belief.t, correction, max(gained, 0.0), least)
