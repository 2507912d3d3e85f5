"""A pose or a position in the map frame: from AMCL, motion capture, UWB or USBL."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apbm_nav.config import Array, Stream, Tells
from apbm_nav.config.records import Tie
from apbm_nav.config.schema import aid_settings, lever_arm, mounting, number
from apbm_nav.fusion.aid import Observation
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.geometry import step_to
from apbm_nav.fusion.heading import jump
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.thresholds import HYPOTHESIS_YAW_STD
from apbm_nav.geo.earth import from_map, to_map
from apbm_nav.geo.vectors import as_vector, vector_at
from apbm_nav.inertial.state import ATTITUDE, POSITION, VELOCITY
from apbm_nav.sensors.kind import Channel, Kind, error_settings, stated_or
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import ODOMETRY_MESSAGE, xyz_of
from apbm_nav.sensors.poses import (
    POSE_COMPONENTS,
    POSE_STDS,
    AttitudeCleaner,
    JumpingAid,
    attitude_innovation,
    decode_pose,
    decode_pose_with_covariance,
    encode_pose,
    simulated_pose,
    wrapped,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

_MAX_CORRELATION = 0.99
#: s. An older pose says too little to start from.
_MAX_AGE = 3.0
#: m/s. The most velocity error that a reset allows for.
_MAX_RESET_SPEED = 2.0
#: Times the σ of a position: a way that noise hardly ever makes between two of them.
_SURE_WAY = 4.5
#: s. The longest that a vehicle is taken to creep on after it has gone such a way.
_MAX_CREEP_TIME = 6.0


def _decode_with_covariance(message: Any) -> list[float]:
    values = decode_pose_with_covariance(message)
    return [*values, float(message.pose.covariance[1]) / values[6] / values[7]]


def _encode(message: Any, values: Sequence[float]) -> None:
    encode_pose(message, values)
    shared = float(np.nan_to_num(values[6] * values[7] * values[12]))
    message.pose.covariance[1] = message.pose.covariance[6] = shared


class _Cleaner(AttitudeCleaner):
    def screened(self, rows: Array) -> Array:
        if (impossible := np.abs(rows[:, -1]) > 1 + 1e-6).any():
            self.findings.warn(
                f"{self.channel.name} covariance",
                f"The covariance of {self.channel.name} is not positive definite, so only its "
                "diagonal is used.",
            )
            rows[impossible, -1] = np.nan
        return rows


POSE = Channel(
    "pose", "pose", f"{POSE_COMPONENTS} {POSE_STDS} correlation_xy", Tells.MAP_POSE,
    components=POSE_COMPONENTS,
    zero_is_absent="z roll pitch",
    limits=[1e7, 1e7, 1e5, *[1e4] * 3, *[1e6] * 7],
    example=[0, 0, 0.1, 0.001, 0.001, 0, *[0.1] * 6, 0],
    readings=[
        Reading("x y z", Quantity.PLACE, "metres", stds="std_x std_y std_z"),
        Reading("roll pitch yaw", Quantity.ANGLES, "radians", name="angle"),
    ],
    cleaner=_Cleaner,
    file="pose.csv",
    messages={
        "geometry_msgs/msg/PoseWithCovarianceStamped": _decode_with_covariance,
        ODOMETRY_MESSAGE: _decode_with_covariance,
        "geometry_msgs/msg/PoseStamped": lambda message: [*decode_pose(message), math.nan],
        "geometry_msgs/msg/PointStamped": lambda m: xyz_of(m.point) + [math.nan] * 10,
    },
    encode=_encode,
    placed_by="child_frame_id",
)  # fmt: skip
_POINT, _ANGLES, _STDS = (
    POSE.span("x", "z"),
    POSE.span("roll", "yaw"),
    POSE.span("std_x", "std_yaw"),
)


class PoseAid(JumpingAid):
    tells = Tells.MAP_POSE
    axes = tuple(POSE_COMPONENTS.split())
    unit = "m, rad"
    min_interval = 0.09

    def set_up(self, layout: Layout) -> None:
        own = self.own
        self._std = np.repeat([own.number("std"), own.number("angle_std")], 3)
        self._min_std = np.repeat([own.number("min_std"), own.number("min_angle_std")], 3)

    def tie(self, row: Array) -> Tie:
        if not np.isnan(row[_POINT]).all():
            return Tie.MAP
        return Tie.FREE if math.isnan(row[_ANGLES][2]) else Tie.HEADING

    def initial_pose(self, latest: Mapping[Stream, Array], t: float) -> Pose:
        row = latest.get(self.stream)
        if row is None or t - row[0] > _MAX_AGE:
            return Pose()
        std, yaw = 2 * stated_or(row[_STDS], self._std, self._min_std), row[_ANGLES].item(2)
        point = as_vector(row[_POINT]) if self.tie(row) is Tie.MAP else None
        pose = Pose(
            row.item(0),
            point=point,
            lever=self.lever,
            arm=self.errors.arm,
            place_std=as_vector(std[:3]),
        )
        return (pose if math.isnan(yaw) else replace(pose, yaw=yaw, yaw_std=std[5])).coasted(t)

    def prepare(self, belief: Belief, row: Array) -> None:
        """To an IMU, creeping looks like rest. So it lasts until the next sure way is overdue."""
        then = belief.memory.setdefault(key := f"{self.name}_stood_at", row)
        way = math.hypot(*(row[_POINT] - then[_POINT])[:2])
        if way > _SURE_WAY * stated_or(row[_STDS], self._std, self._min_std)[:2].max():
            creeps_for = min(2 * (row.item(0) - then.item(0)), _MAX_CREEP_TIME)
            belief.moving_until = max(belief.moving_until, belief.t + creeps_for)
        elif not math.isnan(way):
            return
        belief.memory[key] = row

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        origin, absent = belief.anchor.origin, np.isnan(row[_POINT])
        here = to_map(origin, vector_at(belief.state, POSITION))
        place = from_map(origin, as_vector(np.where(absent, here, row[_POINT])))
        step, by_step = step_to(belief.state, self.lever, place)
        turn, by_turn = attitude_innovation(belief, row[_ANGLES])
        std = stated_or(row[_STDS], self._std, self._min_std)
        noise = std * std
        if abs(correlation := row.item(-1)) > 0:
            noise = np.diag(noise)
            correlation = max(-_MAX_CORRELATION, min(correlation, _MAX_CORRELATION))
            noise[0, 1] = noise[1, 0] = correlation * std[0] * std[1]
        innovation = np.append(np.where(absent, np.nan, step), turn)
        return Observation(innovation, np.vstack([by_step, by_turn]), noise).measured()

    def reset(self, belief: Belief, observation: Observation) -> None:
        """The localizer has found that the vehicle is elsewhere, or the estimate has drifted."""
        miss, std = np.zeros(6), np.zeros(6)
        miss[list(observation.axes)] = observation.innovation
        std[list(observation.axes)] = np.sqrt(observation.variance)
        jump(belief, as_vector(miss[:3]), miss[5])
        belief.inflate(POSITION, 3 * std[:3] + math.hypot(*self.lever) * abs(miss[5]))
        belief.inflate(ATTITUDE, [abs(miss[3]), abs(miss[4]), 3 * std[5] or HYPOTHESIS_YAW_STD])
        speed = min(math.hypot(*miss[:3]) / self.timeout, _MAX_RESET_SPEED)
        belief.inflate(VELOCITY, [speed] * 3)


@dataclass(frozen=True)
class MapPose(SimulatedSensor):
    """`angle_std` is in radians. None: it gives a position alone."""

    rate: float = 1.0
    std: float = 0.05
    angle_std: float | None = 0.02

    phase = 0.0577

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            stds = [self.std] * 3 + [math.nan if self.angle_std is None else self.angle_std] * 3
            pose = simulated_pose(world, t, self.lever_arm) + world.white(stds, t)
            return rows_of(t, np.vstack([pose[:3], wrapped(pose[3:])]), [*stds, math.nan])

        return {POSE: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=2.0),
    lever_arm("the point whose pose is given"),
    mounting("the frame whose pose is given"),
    *error_settings(0.1, (0.3, 0.1, 0.0), 0.01),
    number("std", 0.08, "m", 1e-4, 1e3, "Error of a position that states none."),
    number("min_std", 0.005, "m", 1e-5, 1e3, "No position is trusted more."),
    number("angle_std", 0.03, "rad", 1e-5, 1, "Error of an angle that states none."),
    number("min_angle_std", 0.003, "rad", 1e-6, 1, "No angle is trusted more."),
]
KIND = Kind("pose", [POSE], [PoseAid], _SETTINGS)
