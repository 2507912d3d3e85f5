"""The true yaw, from two antennas or a gyrocompass: zero at east, and positive to the left."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Stream, Tells
from apbm_nav.config.records import Tie
from apbm_nav.config.schema import aid_settings, mounting, number
from apbm_nav.fusion.aid import Observation
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.heading import jump
from apbm_nav.fusion.pose import Pose
from apbm_nav.fusion.thresholds import HYPOTHESIS_YAW_STD
from apbm_nav.geo.vectors import ZERO
from apbm_nav.inertial.state import GYRO_BIAS, YAW
from apbm_nav.sensors.kind import Channel, Kind, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import IMU_MESSAGE
from apbm_nav.sensors.poses import (
    JumpingAid,
    angles_of,
    attitude_innovation,
    decode_orientation,
    encode_orientation,
    wrapped,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: s. An older heading says too little to start from.
_MAX_AGE = 1.5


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


class HeadingAid(JumpingAid):
    tells = Tells.HEADING
    axes = ("yaw",)
    unit = "rad"
    min_interval = 0.19

    def set_up(self, layout: Layout) -> None:
        self._std, self._min_std = self.own.number("std"), self.own.number("min_std")
        self._mounting = self.own.vector("mounting").item(2)
        self._tells_motion = True  # With no gyro, it overrules wheels that slip.

    def _std_of(self, row: Array) -> float:
        return max(row.item(2) if row[2] > 0 else self._std, self._min_std)

    def tie(self, row: Array) -> Tie:
        return Tie.HEADING if self._std_of(row) < HYPOTHESIS_YAW_STD / 2 else Tie.DATUM

    def initial_pose(self, latest: Mapping[Stream, Array], t: float) -> Pose:
        row = latest.get(self.stream)
        if row is None or t - row[0] > _MAX_AGE or self.tie(row) is not Tie.HEADING:
            return Pose()
        yaw = row.item(1) - self._mounting
        return Pose(row.item(0), yaw=yaw, yaw_std=2 * self._std_of(row)).coasted(t)

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        turn, jacobian = attitude_innovation(belief, np.array([0, 0, row[1] - self._mounting]))
        return Observation(turn[2:], jacobian[2:], np.array([self._std_of(row) ** 2])).measured()

    def reset(self, belief: Belief, observation: Observation) -> None:
        jump(belief, ZERO, observation.innovation.item())
        belief.inflate(YAW, 3 * np.sqrt(observation.variance))
        belief.inflate(GYRO_BIAS + 2, min(abs(observation.innovation.item()) / self.timeout, 0.05))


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
KIND = Kind("heading", [HEADING], [HeadingAid], _SETTINGS)
