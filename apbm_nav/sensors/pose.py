"""A pose or a position in the map frame: from AMCL, motion capture, UWB or USBL."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, mounting, number
from apbm_nav.fusion.geometry import step_to
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.geo.earth import from_map, to_map
from apbm_nav.geo.vectors import as_vector, vector_at
from apbm_nav.inertial.state import POSITION
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings, stated_or
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import ODOMETRY_MESSAGE, xyz_of
from apbm_nav.sensors.poses import (
    POSE_COMPONENTS,
    POSE_STDS,
    AttitudeCleaner,
    attitude_innovation,
    decode_pose,
    decode_pose_with_covariance,
    encode_pose,
    simulated_pose,
    wrapped,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

_MAX_CORRELATION = 0.99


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


class PoseModel(SensorModel[None]):
    tells = Tells.MAP_POSE
    axes = tuple(POSE_COMPONENTS.split())
    angles = axes[3:]
    unit = "m, rad"
    min_interval = 0.09

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        own = self.section
        self._std = np.repeat([own.number("std"), own.number("angle_std")], 3)
        self._min_std = np.repeat([own.number("min_std"), own.number("min_angle_std")], 3)

    def locate(self, row: Array) -> Pose:
        std, yaw = 2 * stated_or(row[_STDS], self._std, self._min_std), row[_ANGLES].item(2)
        return Pose(
            row.item(0),
            point=None if np.isnan(row[_POINT]).all() else as_vector(row[_POINT]),
            lever=self.lever,
            arm=self.errors.arm,
            place_std=as_vector(std[:3]),
            yaw=None if math.isnan(yaw) else yaw,
            yaw_std=std.item(5),
        )

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        origin, absent = at.anchor.origin, np.isnan(row[_POINT])
        here = to_map(origin, vector_at(at.state, POSITION))
        place = from_map(origin, as_vector(np.where(absent, here, row[_POINT])))
        step, by_step = step_to(at.state, self.lever, place)
        turn, by_turn = attitude_innovation(at.state, row[_ANGLES])
        std = stated_or(row[_STDS], self._std, self._min_std)
        noise = std * std
        if abs(correlation := row.item(-1)) > 0:
            noise = np.diag(noise)
            correlation = max(-_MAX_CORRELATION, min(correlation, _MAX_CORRELATION))
            noise[0, 1] = noise[1, 0] = correlation * std[0] * std[1]
        innovation = np.append(np.where(absent, np.nan, step), turn)
        return Observation(innovation, np.vstack([by_step, by_turn]), noise).measured()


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
KIND = Kind("pose", [POSE], [PoseModel], _SETTINGS)
