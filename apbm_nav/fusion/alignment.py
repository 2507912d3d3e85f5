"""Starts the filter from what is known of the pose, with the level from gravity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from apbm_nav.config import Array, Settings, Stream, Tells
from apbm_nav.config.records import Tie
from apbm_nav.fusion import heading
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.anchor import Anchor
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.calibration import Calibration
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.thresholds import (
    FIRST_POSE_STD,
    HYPOTHESIS_YAW_STD,
    LEVELLING_STD_PER_ACCELERATION,
    LEVELLING_TIME,
    MAX_FIX_AGE,
    MAX_LEVELLING_STD,
    MAX_POINT_AGE,
    MAX_YAW_AGE,
    MIN_LEVELLING_STD,
    MOVING_HOLD_TIME,
    SAME_EPOCH,
    UNKNOWN_GRAVITY_STD,
    UNKNOWN_RATE_STD,
    UNKNOWN_SPEED_STD,
)
from apbm_nav.geo.earth import EARTH_RATE, moved
from apbm_nav.geo.rotation import (
    from_euler,
    from_rotation_vector,
    inverse,
    rotate,
    to_matrix,
    to_rotation_vector,
)
from apbm_nav.geo.vectors import AXES, ZERO, Vector, add, as_vector, scaled, vector_at
from apbm_nav.inertial.increments import ACCEL_WANDER, END, FORCE, MISSING, NO_IMU, ROTATION, START
from apbm_nav.inertial.kinematic import TILT_STD
from apbm_nav.inertial.state import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    YAW,
    attitude_of,
    with_world_velocity,
)


@dataclass(frozen=True)
class AlignmentData:
    """What has been seen since the filter last stopped, or since the first sample."""

    pose: Pose = field(default_factory=Pose)
    latest: dict[Stream, Array] = field(default_factory=dict)
    #: The recent specific force, summed in the present body axes.
    up: Vector = ZERO
    duration: float = 0.0
    #: What the models had learned when the filter stopped.
    learned: Mapping[str, Any] = field(default_factory=dict)

    def with_measurement(self, stream: Stream, row: Array) -> "AlignmentData":
        return replace(self, latest={**self.latest, stream: row})

    def with_increment(self, increment: Array) -> "AlignmentData":
        dt = increment[END] - increment[START]
        turn = inverse(from_rotation_vector(vector_at(increment, ROTATION)))
        kept = scaled(rotate(turn, self.up), math.exp(-dt / LEVELLING_TIME))
        up = add(kept, scaled(vector_at(increment, FORCE), max(dt, 1e-3)))
        return replace(self, up=up, duration=self.duration + dt)

    @property
    def is_level(self) -> bool:
        return self.duration >= LEVELLING_TIME or self.pose.tilt is not None


class Aligner:
    def __init__(
        self, settings: Settings, layout: Layout, aids: list[Aid], calibration: Calibration
    ) -> None:
        self._calibration = calibration
        self._settings = settings
        self._layout = layout
        self._aids = aids

    def first_data(self, anchor: Anchor) -> AlignmentData:
        """At the origin. Unless the settings say otherwise, facing x."""
        yaw, yaw_std = (
            self._settings.optional("initial.yaw"),
            self._settings.number("initial.yaw_std"),
        )
        pose = Pose(
            place=anchor.origin,
            lever=as_vector(-self._settings.vector("imu.lever_arm")),
            place_std=(FIRST_POSE_STD,) * 3,
            yaw=yaw or 0.0,
            yaw_std=FIRST_POSE_STD if yaw is None else yaw_std,
        )
        return AlignmentData(pose)

    def seen(self, data: AlignmentData, t: float) -> Pose:
        """What the sensors' newest rows say: the best place, and the best yaw."""
        rows = ((aid, data.latest[aid.stream]) for aid in self._aids if aid.stream in data.latest)
        located = [(aid.model.source, pose) for aid, row in rows if (pose := aid.located(row))]
        poses = []
        for source, pose in located:
            for _, other in (one for one in located if one[0] == source and pose.place):
                pose = pose.completed_by(other) if abs(other.t - pose.t) < SAME_EPOCH else pose
            oldest = MAX_FIX_AGE if pose.place else MAX_POINT_AGE if pose.point else MAX_YAW_AGE
            if pose.tie is not Tie.FREE and t - pose.t <= oldest:
                poses.append(pose.coasted(t))
        poses.sort(key=lambda pose: (pose.place is None, pose.place_std[0]))
        yaws = (Pose(t, yaw=p.yaw, yaw_std=p.yaw_std) for p in poses if p.yaw is not None)
        best = min(yaws, key=lambda pose: pose.yaw_std, default=Pose(t))
        return reduce(Pose.completed_by, poses, best)

    def start(
        self,
        data: AlignmentData,
        anchor: Anchor,
        motion: Array,
        status: dict[str, AidStatus],
    ) -> list[Belief]:
        """The filters to run from the end of `motion`: one, or a heading bank."""
        pose = self._best_pose(data, anchor, motion[END])
        if pose.tilt is None:
            x, y, z = data.up
            tilt = (math.atan2(y, z), math.atan2(-x, math.hypot(y, z)))
            std = MIN_LEVELLING_STD + LEVELLING_STD_PER_ACCELERATION * motion[ACCEL_WANDER]
            std = std if data.duration else MAX_LEVELLING_STD
            std = TILT_STD if motion[MISSING] else min(std, MAX_LEVELLING_STD)
            pose = replace(pose, tilt=tilt, tilt_std=std)

        bank = self._bank(pose, data, anchor, motion, status)
        for number, (step, yaw, yaw_std) in enumerate(pose.mirrors, 1):
            assert pose.place is not None
            other = replace(pose, place=moved(pose.place, step), yaw=yaw, yaw_std=yaw_std)
            for belief in self._bank(other, data, anchor, motion, status):
                belief.mirror = number
                bank.append(belief)
        return bank

    def _bank(
        self,
        pose: Pose,
        data: AlignmentData,
        anchor: Anchor,
        motion: Array,
        status: dict[str, AidStatus],
    ) -> list[Belief]:
        def belief_at(yaw: float, yaw_std: float) -> Belief:
            belief = Belief(*self._prior(pose, yaw, yaw_std), motion, status.copy(), anchor)
            belief.learned, belief.started = data.learned, belief.t
            self._allow_for_unknowns(belief, pose)
            return belief

        yaw = pose.yaw or 0.0
        if anchor.tie is Tie.FREE or pose.yaw_std < HYPOTHESIS_YAW_STD:
            return [belief_at(yaw, pose.yaw_std)]
        for aid in self._aids if anchor.tie.is_on_earth else ():
            if aid.tells is Tells.MAGNETIC_FIELD and aid.stream in data.latest:
                yaw += _compass_turn(aid, belief_at(yaw, 0.0), data.latest[aid.stream])
                break
        return [belief_at(yaw + turn, HYPOTHESIS_YAW_STD) for turn in heading.TURNS]

    def extend(self, belief: Belief) -> None:
        """Add the states of sensors that it has not yet heard, as if it had started with them."""
        layout, new = self._layout, slice(len(belief.state), None)
        drift = layout.walk_density * (layout.decay_rate == 0) * (belief.t - belief.started)
        mean, variance = self._calibration.mean.copy(), self._calibration.std**2 + drift
        if belief.motion[MISSING]:
            mean[layout.needing_imu] = variance[layout.needing_imu] = 0.0
        belief.append_states(mean[new], variance[new])

    def hold_at_start(self, belief: Belief, seconds: float) -> None:
        """Keep a vehicle at its start, since an IMU alone cannot tell how fast it has set off.

        A velocity that is measured soon is taken to have held from the start.
        """
        if seconds > MOVING_HOLD_TIME:
            belief.reset_states(slice(POSITION, VELOCITY), FIRST_POSE_STD)
            self._count_from_base(belief)
        belief.state = state = belief.state.copy()
        arm = self._settings.vector("imu.lever_arm")
        arm[0] -= state[self._layout.base] if self._layout.base >= 0 else 0.0
        place = moved(belief.anchor.origin, rotate(attitude_of(state), as_vector(arm)))
        state[:ATTITUDE] = (*place, *ZERO)

    def carried_over(self, pose: Pose) -> Pose:
        """`pose` for another world frame, without the states that belonged to the old one."""
        if pose.calibration is None:
            return pose
        state, covariance = pose.calibration
        own = slice(MOTION_SIZE, MOTION_SIZE + len(state))
        first = self._calibration.std[own] ** 2
        # A bias that is known less well than at the start has taken up the Earth's rate or gravity.
        covariance = covariance + np.diag(_earth_spread(self._layout.size)[own] ** 2)
        kept = ~self._layout.in_world[own] & (covariance.diagonal() <= first)
        covariance = covariance * np.outer(kept, kept) + np.diag(first * ~kept)
        return replace(
            pose, calibration=(np.where(kept, state, self._calibration.mean[own]), covariance)
        )

    def _best_pose(self, data: AlignmentData, anchor: Anchor, t: float) -> Pose:
        given, seen = data.pose.coasted(t), self.seen(data, t)
        if seen.point is not None:
            seen = anchor.tied(given, seen)[1]
        # After a long gap, a fresh fix is better than dead reckoning.
        if seen.place is not None and seen.place_std[0] < given.place_std[0]:
            given = replace(given, place=None)
        if seen.velocity_std < given.velocity_std:
            given = replace(given, velocity=None)
        if seen.yaw is not None and seen.yaw_std < given.yaw_std:
            given = replace(given, yaw=None)
        return given.completed_by(seen)

    def _prior(self, pose: Pose, yaw: float, yaw_std: float) -> tuple[Array, Array]:
        assert pose.place is not None
        assert pose.tilt is not None
        attitude = from_euler((*pose.tilt, yaw))
        velocity = pose.velocity or ZERO
        velocity = rotate(attitude, velocity) if pose.turns_along else velocity
        speed_std = pose.velocity_std if pose.velocity else UNKNOWN_SPEED_STD
        state, variance = self._calibration.mean.copy(), self._calibration.std**2
        state[:MOTION_SIZE] = (*pose.place, *velocity, *to_rotation_vector(attitude))
        variance[:MOTION_SIZE] = np.square(
            [*pose.place_std, *[speed_std] * 3, pose.tilt_std, pose.tilt_std, yaw_std]
        )
        covariance = np.diag(variance)
        if pose.calibration is not None:
            known = slice(MOTION_SIZE, MOTION_SIZE + len(pose.calibration[0]))
            state[known], covariance[known, known] = pose.calibration
        lever = pose.lever
        if pose.arm >= 0:  # It is the sensor's place that is known.
            lever, change = add(lever, vector_at(state, pose.arm)), np.eye(len(state))
            change[POSITION:VELOCITY, pose.arm : pose.arm + 3] = -to_matrix(attitude)
            covariance = change @ covariance @ change.T
        state[POSITION:VELOCITY] = moved(pose.place, scaled(rotate(attitude, lever), -1.0))
        if pose.turns_along:
            return state, covariance
        return state, with_world_velocity(covariance, scaled(velocity, -1.0))

    def _allow_for_unknowns(self, belief: Belief, pose: Pose) -> None:
        for state in self._layout.needing_imu if belief.motion[MISSING] else ():
            belief.reset_states(slice(state, state + 1), 0.0)
        if belief.motion[MISSING] == NO_IMU:
            belief.reset_states(slice(GYRO_BIAS, INERTIAL_SIZE), 0.0)
            belief.inflate(GYRO_BIAS + 2, UNKNOWN_RATE_STD)
        elif pose.calibration is None and not belief.anchor.tie.is_on_earth:
            spread = _earth_spread(INERTIAL_SIZE) * (self._layout.std[:INERTIAL_SIZE] > 0)
            belief.inflate(0, spread)
        if belief.anchor.tie.is_relative:
            self._count_from_base(belief)
            if pose.calibration is None and (axle := self._layout.base) >= 0:  # It may be saved.
                back = rotate(attitude_of(belief.state), (-belief.state.item(axle), 0.0, 0.0))
                belief.state[POSITION:VELOCITY] = moved(vector_at(belief.state, POSITION), back)

    def _count_from_base(self, belief: Belief) -> None:
        """The position is known for base_link, from which the IMU is an unknown distance."""
        if (axle := self._layout.base) >= 0:
            forward = np.array(rotate(attitude_of(belief.state), AXES[0]))
            change = np.eye(len(belief.state))
            change[POSITION:VELOCITY, axle] = -forward
            belief.transform(change)


def _compass_turn(aid: Aid, belief: Belief, row: Array) -> float:
    """The turn that makes the level part of the predicted field point as the measured one does."""
    if (observation := aid.compare(belief, row)) is None:
        return 0.0
    across = observation.jacobian[:, YAW]
    along = np.cross(to_matrix(attitude_of(belief.state))[2], across)
    return math.atan2(observation.innovation @ across, (along + observation.innovation) @ along)


def _earth_spread(size: int) -> Array:
    """What the biases take up while the filter runs at a stand-in place."""
    spread = np.zeros(size)
    spread[GYRO_BIAS:ACCEL_BIAS], spread[ACCEL_BIAS + 2] = EARTH_RATE, UNKNOWN_GRAVITY_STD
    return spread
