"""What is known of the vehicle before the filter runs, and where that knowledge comes from."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from apbm_nav.config import Array, Settings, Stream
from apbm_nav.config.records import Tie
from apbm_nav.fusion.thresholds import (
    GIVEN_POSITION_STD,
    GIVEN_VELOCITY_STD,
    MAX_GIVEN_YAW_STD,
    TILT_HOLD_TIME,
    UNKNOWN_HEIGHT_STD,
    UNKNOWN_SPEED_STD,
    UNSEEN_ACCELERATION,
    UNSEEN_RATE,
    VELOCITY_HOLD_TIME,
)
from apbm_nav.geo.earth import EARTH_RATE, STANDARD_GRAVITY, moved
from apbm_nav.geo.rotation import from_euler, inverse, rotate, to_euler
from apbm_nav.geo.vectors import ZERO, Vector, as_vector, scaled, vector_at
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE, POSITION, VELOCITY, YAW, attitude_of


@dataclass(frozen=True)
class Pose:
    """None is "not known". `lever` runs from the IMU to the point that `place` is of."""

    t: float = -math.inf
    place: Vector | None = None
    #: In place of `place`, a position in the map frame. A part of it may be NaN.
    point: Vector | None = None
    lever: Vector = ZERO
    place_std: Vector = ZERO
    #: The first of the states that hold the error of `lever`, or −1.
    arm: int = field(default=-1, kw_only=True)
    velocity: Vector | None = None
    velocity_std: float = UNKNOWN_SPEED_STD
    #: `velocity` is in body axes, and so holds whatever the heading turns out to be.
    turns_along: bool = False
    tilt: tuple[float, float] | None = None
    tilt_std: float = 0.0
    yaw: float | None = None
    yaw_std: float = 0.0
    #: The states after the motion, or the first of them, and their covariance.
    calibration: tuple[Array, Array] | None = None
    #: Other poses that the data allow as well: the ENU step to each, its yaw, and that one's σ.
    mirrors: tuple[tuple[Vector, float, float], ...] = ()

    @property
    def tie(self) -> Tie:
        if self.place is not None:
            return Tie.EARTH
        return Tie.MAP if self.point else Tie.FREE if self.yaw is None else Tie.HEADING

    def completed_by(self, other: "Pose") -> "Pose":
        pose = replace(self, calibration=self.calibration or other.calibration)
        if self.place is None and self.point is None:
            pose = replace(pose, place=other.place, point=other.point)
            pose = replace(pose, lever=other.lever, arm=other.arm, place_std=other.place_std)
        if self.velocity is None:
            pose = replace(pose, velocity=other.velocity, velocity_std=other.velocity_std)
            pose = replace(pose, turns_along=other.turns_along)
        if self.tilt is None:
            pose = replace(pose, tilt=other.tilt, tilt_std=other.tilt_std)
        if self.yaw is None:
            pose = replace(pose, yaw=other.yaw, yaw_std=other.yaw_std)
        return pose

    def turned(self, angle: float, steers: bool) -> "Pose":
        """After a turn about the vertical. The velocity of a vehicle that `steers` turns too."""
        pose = self if self.yaw is None else replace(self, yaw=self.yaw + angle)
        if self.turns_along or not (steers and self.velocity):
            return pose
        return replace(pose, velocity=rotate(from_euler((0.0, 0.0, angle)), self.velocity))

    def lost(self, place_std: float) -> "Pose":
        """With no more than a rough position."""
        return Pose(self.t, self.place, place_std=(place_std,) * 3, yaw=0.0, yaw_std=math.pi)

    def in_body_axes(self) -> "Pose":
        if self.turns_along or self.velocity is None or self.tilt is None or self.yaw is None:
            return self
        velocity = rotate(inverse(from_euler((*self.tilt, self.yaw))), self.velocity)
        return replace(self, velocity=velocity, turns_along=True)

    def coasted(self, t: float) -> "Pose":
        """This pose at a later time, with no sensor to tell what happened in between."""
        age = t - self.t
        if not 0 < age < math.inf:
            return self
        speed_std = min(self.velocity_std + UNSEEN_ACCELERATION * age, UNKNOWN_SPEED_STD)
        drift = (self.velocity_std + speed_std) / 2 * age
        place = self.place
        # After a long gap, the vehicle may have gone any way; or only the clock has stepped.
        if place is not None and (velocity := self.velocity) and age < VELOCITY_HOLD_TIME:
            if self.turns_along:
                velocity = rotate(from_euler((0.0, 0.0, self.yaw or 0.0)), velocity)
            place = moved(place, scaled(velocity, age))
        return replace(
            self,
            t=t,
            place=place,
            place_std=as_vector(np.hypot(self.place_std, [drift, drift, drift / 3])),
            velocity=self.velocity if age < VELOCITY_HOLD_TIME else None,
            velocity_std=speed_std,
            tilt=self.tilt if age < TILT_HOLD_TIME else None,
            tilt_std=math.hypot(self.tilt_std, UNSEEN_RATE * age),
            yaw_std=math.hypot(self.yaw_std, UNSEEN_RATE * age),
        )


def pose_of_state(t: float, state: Array, covariance: Array, heading_known: bool) -> Pose:
    std = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    roll, pitch, yaw = to_euler(attitude_of(state))
    return Pose(
        t,
        place=vector_at(state, POSITION),
        place_std=as_vector(std[POSITION:VELOCITY]),
        velocity=vector_at(state, VELOCITY),
        velocity_std=float(std[VELOCITY:ATTITUDE].max()),
        tilt=(roll, pitch),
        tilt_std=float(std[ATTITUDE:YAW].max()),
        yaw=yaw,
        yaw_std=float(std[YAW]) if heading_known else math.pi,
        calibration=(state[MOTION_SIZE:], covariance[MOTION_SIZE:, MOTION_SIZE:]),
    )


def pose_of_record(stream: Stream, row: Array, origin: Vector, settings: Settings) -> Pose:
    """A given pose. Where it states no accuracy, it is as good as this IMU could align."""
    value = dict(zip(stream.columns, row.tolist(), strict=True))

    def given(*names: str) -> bool:
        return not any(math.isnan(value[name]) for name in names)

    def either(name: str, fallback: float) -> float:
        return value[name] if given(name) else fallback

    place, point, place_std = None, None, either("std_position", GIVEN_POSITION_STD)
    if given("lat", "lon"):
        place = (value["lat"], value["lon"], either("alt", origin[2]))
    elif given("x", "y"):
        point = (value["x"], value["y"], either("z", 0.0))
    moving = given("ve", "vn")
    tilt_std = 2 * settings.number("imu.accel_bias") / STANDARD_GRAVITY + 1e-5
    yaw_std = min(settings.number("imu.gyro_bias") / EARTH_RATE + 1e-5, MAX_GIVEN_YAW_STD)
    return Pose(
        value["t"],
        place,
        point,
        as_vector(-settings.vector("imu.lever_arm")),
        (place_std, place_std, place_std if given("alt") or given("z") else UNKNOWN_HEIGHT_STD),
        (value["ve"], value["vn"], either("vu", 0.0)) if moving else None,
        either("std_velocity", GIVEN_VELOCITY_STD) if moving else UNKNOWN_SPEED_STD,
        False,
        (value["roll"], value["pitch"]) if given("roll", "pitch") else None,
        either("std_tilt", tilt_std),
        value["yaw"] if given("yaw") else None,
        either("std_yaw", yaw_std),
    )
