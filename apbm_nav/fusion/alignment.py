"""Starts the filter: position from a pose, a fix or the datum, and level from gravity."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from apbm_nav.fusion import heading
from apbm_nav.fusion.aids.aid import Aid
from apbm_nav.fusion.aids.gnss_position import ASSUMED_POSITION, GnssPosition
from apbm_nav.fusion.aids.magnetometer import Magnetometer
from apbm_nav.fusion.belief import AidStatus, Belief
from apbm_nav.fusion.geometry import lever_arm
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.pose import UNKNOWN_SPEED_STD, Pose
from apbm_nav.geo.earth import moved
from apbm_nav.geo.frames import enu_to_ecef, from_ecef
from apbm_nav.geo.ranging import least_squares_fix
from apbm_nav.geo.rotation import (
    from_euler,
    from_rotation_vector,
    inverse,
    rotate,
    to_rotation_vector,
)
from apbm_nav.geo.vectors import ZERO, Vector, add, as_vector, scaled, vector_at
from apbm_nav.inertial.increments import ACCEL_WANDER, END, FORCE, ROTATION, START
from apbm_nav.inertial.state import MOTION_SIZE, with_world_velocity
from apbm_nav.records import GNSS_POSITION, GNSS_VELOCITY, MAGNETOMETER, SATELLITES, Array, Stream
from apbm_nav.settings import Settings

#: Seconds of specific force that are averaged to find the vertical.
_LEVELLING_TIME = 1.0
#: Seconds that the first fix gets before the datum is taken as the start.
_DATUM_WAIT = 2.0
#: A fix older than this, in seconds, says too little to start from.
_MAX_FIX_AGE = 10.0
#: Range rates that give more, in m/s, have the wrong sign or unit.
_MAX_SPEED = 150.0


@dataclass(frozen=True)
class Evidence:
    """What has been gathered since the filter last stopped, or since the first sample."""

    pose: Pose = field(default_factory=Pose)
    latest: dict[Stream, Array] = field(default_factory=dict)
    #: The recent specific force, summed in the present body axes.
    up: Vector = ZERO
    duration: float = 0.0

    def with_measurement(self, stream: Stream, row: Array) -> "Evidence":
        return replace(self, latest={**self.latest, stream: row})

    def with_increment(self, increment: Array) -> "Evidence":
        dt = increment[END] - increment[START]
        turn = inverse(from_rotation_vector(vector_at(increment, ROTATION)))
        kept = scaled(rotate(turn, self.up), math.exp(-dt / _LEVELLING_TIME))
        up = add(kept, scaled(vector_at(increment, FORCE), max(dt, 1e-3)))
        return replace(self, up=up, duration=self.duration + dt)

    @property
    def is_level(self) -> bool:
        return self.duration >= _LEVELLING_TIME or self.pose.tilt is not None


class Aligner:
    def __init__(self, settings: Settings, layout: Layout, aids: list[Aid]) -> None:
        self._settings = settings
        self._layout = layout
        self._gnss = next((aid for aid in aids if isinstance(aid, GnssPosition)), None)
        self._hears_gnss = any(aid.stream in (GNSS_POSITION, SATELLITES) for aid in aids)
        self._compass = next((aid for aid in aids if isinstance(aid, Magnetometer)), None)

    def first_evidence(self) -> Evidence:
        yaw = self._settings.optional("initial.yaw")
        return Evidence(Pose(yaw=yaw, yaw_std=self._settings.number("initial.yaw_std")))

    def first_place(self, evidence: Evidence, t: float) -> Vector | None:
        return self._best_pose(evidence, t).place

    def start(
        self, evidence: Evidence, motion: Array, status: dict[str, AidStatus]
    ) -> list[Belief]:
        """The filters to run from the end of `motion`: one, a heading bank, or none as yet."""
        pose = self._best_pose(evidence, motion[END])
        datum, memory = self._settings.datum, {}
        if pose.place is None:
            if datum is None or (self._hears_gnss and evidence.duration < _DATUM_WAIT):
                return []
            lever = as_vector(-self._settings.vector("imu.lever_arm"))
            pose = replace(pose, place=as_vector(datum), lever=lever, place_std=(0.1, 0.1, 0.1))
            memory[ASSUMED_POSITION] = True
        if pose.tilt is None:
            # The vehicle's own acceleration passes for tilt.
            x, y, z = evidence.up
            tilt = (math.atan2(y, z), math.atan2(-x, math.hypot(y, z)))
            pose = replace(pose, tilt=tilt, tilt_std=0.1 + min(0.2 * motion[ACCEL_WANDER], 0.15))

        def belief_at(yaw: float, yaw_std: float) -> Belief:
            state, covariance = self._prior(pose, yaw, yaw_std)
            return Belief(state, covariance, motion, status.copy(), memory.copy())

        yaw = pose.yaw or 0.0
        if pose.yaw is not None and pose.yaw_std < heading.YAW_STD:
            return [belief_at(yaw, pose.yaw_std)]
        if self._compass and MAGNETOMETER in evidence.latest:
            yaw += self._compass.heading_error(belief_at(yaw, 0.0), evidence.latest[MAGNETOMETER])
        return [belief_at(yaw + turn, heading.YAW_STD) for turn in heading.TURNS]

    def _best_pose(self, evidence: Evidence, t: float) -> Pose:
        given, seen = evidence.pose.coasted(t), self._gnss_pose(evidence, t)
        # After a long gap, a fresh fix is better than dead reckoning.
        if seen.place is not None and seen.place_std[0] < given.place_std[0]:
            given = replace(given, place=None)
        if seen.velocity_std < given.velocity_std:
            given = replace(given, velocity=None)
        return given.completed_by(seen)

    def _gnss_pose(self, evidence: Evidence, t: float) -> Pose:
        if SATELLITES in evidence.latest:
            return self._satellite_pose(evidence.latest[SATELLITES], t)
        fix, velocity = evidence.latest.get(GNSS_POSITION), evidence.latest.get(GNSS_VELOCITY)
        if self._gnss is None or fix is None or t - fix[0] > _MAX_FIX_AGE:
            return Pose()
        place = as_vector(np.nan_to_num(fix[1:4], nan=self._settings.number("datum.altitude")))
        # Twice the fix's own spread, for the same error will come again in the next fixes.
        std = 2 * self._gnss.std_of(fix) + [0, 0, 100 * math.isnan(fix[3])]
        pose = Pose(fix[0], place, lever_arm(self._settings, "gnss"), as_vector(std))
        if velocity is not None and abs(velocity[0] - fix[0]) < 1.5:
            pose = replace(pose, velocity=as_vector(np.nan_to_num(velocity[1:4])), velocity_std=1.0)
        return pose.coasted(t)

    def _satellite_pose(self, epoch: Array, t: float) -> Pose:
        if t - epoch[0, 0] > _MAX_FIX_AGE or (fix := least_squares_fix(epoch)) is None:
            return Pose()
        place = from_ecef(as_vector(fix.ecef))
        std = 2 * fix.dilution * self._settings.number("pseudorange.std")
        pose = Pose(epoch.item(0), place, lever_arm(self._settings, "gnss"), (std, std, std))
        if fix.velocity_ecef is not None and np.linalg.norm(fix.velocity_ecef) < _MAX_SPEED:
            velocity = rotate(inverse(enu_to_ecef(place)), as_vector(fix.velocity_ecef))
            pose = replace(pose, velocity=velocity, velocity_std=1.0)
        return pose.coasted(t)

    def _prior(self, pose: Pose, yaw: float, yaw_std: float) -> tuple[Array, Array]:
        assert pose.place is not None
        assert pose.tilt is not None
        attitude = from_euler((*pose.tilt, yaw))
        velocity = pose.velocity or ZERO
        place = moved(pose.place, scaled(rotate(attitude, pose.lever), -1.0))
        speed_std = pose.velocity_std if pose.velocity else UNKNOWN_SPEED_STD
        state, variance = np.zeros(self._layout.size), self._layout.std**2
        state[:MOTION_SIZE] = (*place, *velocity, *to_rotation_vector(attitude))
        variance[:MOTION_SIZE] = np.square(
            [*pose.place_std, *[speed_std] * 3, pose.tilt_std, pose.tilt_std, yaw_std]
        )
        if pose.calibration is not None:
            known = slice(MOTION_SIZE, MOTION_SIZE + len(pose.calibration[0]))
            state[known], variance[known] = pose.calibration
        return state, with_world_velocity(np.diag(variance), scaled(velocity, -1.0))
