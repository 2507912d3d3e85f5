"""Velocity over ground from a Doppler velocity log."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, mounting, number
from apbm_nav.fusion.geometry import body_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings, stated_or
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import (
    ESTIMATE_TOPICS,
    NOT_GIVEN,
    ODOMETRY_MESSAGE,
    TWIST_WITH_COVARIANCE,
    decode_twist_with_covariance,
    encode_velocity,
    stds_of,
    xyz_of,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: The σ of the scale on a small vehicle, whose DVL has to guess the speed of sound.
_UNCALIBRATED_SCALE = 0.04
_MODE_WATER = 2  # marine_acoustic_msgs/Dvl


def _marine_dvl(message: Any) -> list[float]:
    # Velocity through the water is not velocity over ground, which takes three beams. Some drivers
    # fill in neither the mode nor the count, so a count of 0 condemns only a velocity of 0.
    velocity, beams = xyz_of(message.velocity), message.num_good_beams
    locked = beams >= 3 or (beams == 0 and any(velocity))
    if message.velocity_mode == _MODE_WATER or not locked:
        velocity = NOT_GIVEN
    return velocity + stds_of(message.velocity_covar, 3)


def _water_linked_dvl(message: Any) -> list[float]:
    velocity = xyz_of(message.velocity) if message.velocity_valid else NOT_GIVEN
    # Older definitions have only the figure of merit, a standard deviation in m/s.
    stds = stds_of(getattr(message, "covariance", ()), 3)
    if all(map(math.isnan, stds)) and message.fom > 0:
        stds = [float(message.fom)] * 3
    return velocity + stds


class _Cleaner(Cleaner):
    def screened(self, rows: Array) -> Array:
        return self.without(rows, ~(np.abs(rows[:, 1:4]).sum(axis=1) > 0), "have no bottom lock")


DVL = Channel(
    "dvl", "dvl/velocity", "vx vy vz std_x std_y std_z", Tells.BODY_VELOCITY,
    required="vx vy vz",
    limits=[30.0] * 3 + [1e6] * 3,
    example=[1e-3, 0, 0, 0.1, 0.1, 0.1],
    readings=[Reading("vx vy vz", Quantity.BODY_VELOCITY, "m/s", stds="std_x std_y std_z")],
    cleaner=_Cleaner,
    file="dvl.csv",
    messages={
        TWIST_WITH_COVARIANCE: decode_twist_with_covariance,
        "marine_acoustic_msgs/msg/Dvl": _marine_dvl,
        "dvl_msgs/msg/DVL": _water_linked_dvl,
        ODOMETRY_MESSAGE: decode_twist_with_covariance,
    },
    only_if_named=[ODOMETRY_MESSAGE],
    placed_by="child_frame_id",
    encode=encode_velocity,
    z_down_if="velocity_mode",  # marine_acoustic_msgs/Dvl
    topic_is="dvl|doppler",
    topic_is_not=ESTIMATE_TOPICS + "|wheel|odom|local_position",
)  # fmt: skip
_STD = DVL.span("std_x", "std_z")


class DvlModel(SensorModel[None]):
    tells = Tells.BODY_VELOCITY
    axes = ("x", "y", "z")
    unit = "m/s"

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        own = self.section
        self._body_to_dvl = mounting_matrix(own.vector("mounting")).T.copy()
        self._std, self._min_std = (np.full(3, own.number(key)) for key in ("std", "min_std"))
        std = own.number("scale_error")
        is_given = own.full_name("scale_error") in own.settings.given
        if not is_given and own.settings.text("imu.grade") == "consumer":
            std = _UNCALIBRATED_SCALE
        self._scale = layout.add_scale(self.name, "scale", std)

    def observe(self, at: Snapshot[None], row: Array) -> Observation:
        velocity, jacobian = body_velocity(at.state, at.motion, self.lever)
        gain = 1 + at.state.item(self._scale)
        jacobian *= gain
        jacobian[:, self._scale] = velocity
        std = stated_or(row[_STD], self._std, self._min_std)
        innovation = row[1:4] - self._body_to_dvl @ velocity * gain
        moves = math.hypot(*row[1:4]) > 3 * std[0]
        return Observation(innovation, self._body_to_dvl @ jacobian, std * std, 0, moves)


@dataclass(frozen=True)
class Dvl(SimulatedSensor):
    rate: float = 2.0
    std: float = 0.02
    scale_error: float = 0.003

    phase = 0.0712

    def spreads(self) -> dict[str, list[float]]:
        return {"scale": [self.scale_error]}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            velocity = (1 + world.errors["scale"]) * world.body_velocity(t, self.lever_arm)
            return rows_of(t, velocity + world.white([self.std] * 3, t), [self.std] * 3)

        return {DVL: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=10.0),
    lever_arm("the DVL"),
    mounting("the DVL"),
    number("std", 0.02, "m/s", 1e-4, 10, "Error of a velocity that states none."),
    number("min_std", 0.002, "m/s", 1e-5, 10, "No velocity is trusted more."),
    number(
        "scale_error",
        0.003,
        "",
        0,
        0.2,
        "σ of its scale. If not given, 0.04 with a `consumer` IMU.",
    ),
    *error_settings(0.05, (0.1, 0.1, 0.1), 0.005),
]
KIND = Kind("dvl", [DVL], [DvlModel], _SETTINGS, default="dvl")
