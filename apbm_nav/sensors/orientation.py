"""Roll, pitch and yaw from an AHRS. Its yaw counts from east, or from any zero.

An AHRS smooths its output, so its errors last. Three states carry them: two for the tilt, and the
offset of the yaw, which either returns to zero or drifts without bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.records import Value
from apbm_nav.config.schema import aid_settings, flag, mounting, number
from apbm_nav.fusion.changes import Change, Keep, Restart
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.pose import Pose
from apbm_nav.sensors.kind import Channel, Kind, Sensor, SensorModel, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import IMU_MESSAGE
from apbm_nav.sensors.poses import (
    AttitudeCleaner,
    attitude_innovation,
    decode_orientation,
    encode_orientation,
    wrapped,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: s. How long an error of the tilt, and one of a compass, lasts.
_TILT_TIME, _COMPASS_TIME = 5.0, 60.0

ORIENTATION = Channel(
    "orientation", "orientation", "roll pitch yaw std_roll std_pitch std_yaw", Tells.ORIENTATION,
    components="roll pitch yaw",
    zero_is_absent="roll pitch",
    limits=[*[1e4] * 3, *[1e6] * 3],
    example=[0.001, 0.001, 0, 0.1, 0.1, 0.1],
    readings=[Reading("roll pitch yaw", Quantity.ANGLES, "radians")],
    cleaner=AttitudeCleaner,
    file="orientation.csv",
    messages={IMU_MESSAGE: decode_orientation},
    encode=encode_orientation,
)  # fmt: skip


class OrientationModel(SensorModel[bool]):
    """Its own state is whether the zero of its yaw has been found."""

    tells = Tells.ORIENTATION
    axes = ("roll", "pitch", "yaw")
    unit = "rad"
    min_interval = 0.19
    depends_on_frame = True

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        own, name = self.section, self.name
        self._is_absolute, self._yaw_std = own.flag("absolute"), own.number("yaw_std")
        self._variance = np.full(3, own.number("std") ** 2)
        tilt = layout.add(f"{name}_tilt_error", [own.number("tilt_std")] * 2, 0.0, _TILT_TIME)
        if self._is_absolute:
            self._zero = layout.add(f"{name}_yaw_error", self._yaw_std, 0.0, _COMPASS_TIME)
        else:
            self._zero = layout.add(f"{name}_yaw_zero", 0.0, own.number("drift"), in_world=True)
        self._errors = slice(tilt.start, self._zero.stop)
        self.offsets = ((tilt.start,), (tilt.start + 1,), (self._zero.start,))

    def locate(self, row: Array) -> Pose | None:
        if not self._is_absolute or math.isnan(row[3]):
            return None
        return Pose(row.item(0), yaw=row.item(3), yaw_std=2 * self._yaw_std)

    def follow(self, at: Snapshot[bool], row: Array) -> Iterator[Change]:
        if not (self._is_absolute or at.own or math.isnan(row[3])):
            yield Restart(
                self._zero, 1.0, np.nan_to_num(attitude_innovation(at.state, row[1:4])[0][2])
            )
            yield Keep(True)

    def observe(self, at: Snapshot[bool], row: Array) -> Observation | None:
        turn, jacobian = attitude_innovation(at.state, row[1:4] - at.state[self._errors])
        jacobian[:, self._errors] = np.eye(3)
        return Observation(turn, jacobian, self._variance).measured()


@dataclass(frozen=True)
class Orientation(SimulatedSensor):
    """Its yaw counts from a random zero, which drifts by `drift` rad/√s. None: from east."""

    rate: float = 20.0
    std: float = 0.003
    drift: float | None = 0.001

    phase = 0.0191

    def spreads(self) -> dict[str, list[float]]:
        return {"zero": [0.0 if self.drift is None else 2.0]}

    def settings(self, sensor: Sensor) -> dict[str, Value]:
        return super().settings(sensor) | {sensor.setting("absolute"): self.drift is None}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            angles = world.truth.attitude(t).angles + world.white([self.std] * 3, t)
            step = (self.drift or 0.0) / math.sqrt(self.rate)
            angles[2:] += world.errors["zero"] + world.noise.walk(
                f"{world.name}_drift", [step], len(t)
            )
            return rows_of(t, wrapped(angles), [self.std] * 3)

        return {ORIENTATION: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=5.0),
    mounting("the AHRS"),
    *error_settings(0.05),
    flag("absolute", False, "Its yaw counts from east. False: from any zero."),
    number("std", 0.005, "rad", 1e-5, 1, "Noise of each angle."),
    number("tilt_std", 0.02, "rad", 0, 1, "The lasting error of roll and pitch."),
    number("yaw_std", 0.05, "rad", 1e-5, 0.15, "The lasting error of an `absolute` yaw."),
    number("drift", 0.002, "rad/√s", 0, 1, "Drift of a yaw that is not `absolute`."),
]
KIND = Kind("orientation", [ORIENTATION], [OrientationModel], _SETTINGS)
