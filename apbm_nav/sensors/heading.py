"""The true yaw, from two antennas or a gyrocompass: zero at east, and positive to the left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, mounting, number
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import IMU_MESSAGE
from apbm_nav.sensors.poses import (
    angles_of,
    attitude_innovation,
    decode_orientation,
    encode_orientation,
    wrapped,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of


def _encode(message: Any, values: Sequence[float]) -> None:
    encode_orientation(message, [0.0, 0.0, values[0], math.nan, math.nan, values[1]])


HEADING = Channel(
    "heading", "heading", "yaw std", Tells.HEADING,
    required="yaw",
    limits=[1e4, 1e6],
    example=[0.0, 0.1],
    readings=[Reading("yaw", Quantity.ANGLES, "radians to the left", axes="z", stds="std")],
    file="heading.csv",
    messages={
        IMU_MESSAGE: lambda message: decode_orientation(message)[2::3],
        "geometry_msgs/msg/QuaternionStamped": lambda m: [angles_of(m.quaternion)[2], math.nan],
    },
    encode=_encode,
)  # fmt: skip


class HeadingModel(SensorModel[None]):
    tells = Tells.HEADING
    axes = angles = ("yaw",)
    unit = "rad"
    min_interval = 0.19

    def reading(self, row: Array) -> tuple[Array, Array]:
        std = max(
            row.item(2) if row[2] > 0 else self.section.number("std"),
            self.section.number("min_std"),
        )
        return row[1:2] - self.section.vector("mounting")[2], np.array([std])

    def locate(self, row: Array) -> Pose:
        yaw, std = self.reading(row)
        return Pose(row.item(0), yaw=yaw.item(), yaw_std=2 * std.item())

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        yaw, std = self.reading(row)
        turn, jacobian = attitude_innovation(at.state, np.array([0, 0, *yaw]))
        return Observation(turn[2:], jacobian[2:], std * std).measured()


@dataclass(frozen=True)
class Heading(SimulatedSensor):
    rate: float = 5.0
    std: float = 0.01

    phase = 0.0349

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            yaw = world.truth.attitude(t).angles[2] + world.white([self.std], t)
            return rows_of(t, wrapped(yaw), [self.std])

        return {HEADING: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=10.0),
    mounting("the line whose heading is given"),
    *error_settings(0.1, turn=0.005),
    number("std", 0.015, "rad", 1e-5, 1, "Error of a heading that states none."),
    number("min_std", 0.001, "rad", 1e-6, 1, "No heading is trusted more."),
]
KIND = Kind("heading", [HEADING], [HeadingModel], _SETTINGS)
