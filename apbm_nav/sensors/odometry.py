"""A pose that drifts, in a frame of its own: visual or lidar odometry. Only its changes count.

A cloned pose stands for where the odometry last said that the vehicle was. After each measurement
it moves on by the measured motion, and the drift is added to it. So the jitter of one reading is
not taken for drift, and a gap costs no more than its drift. A jump, as at a restart, fails the
gate, and the clone starts again from the estimate.

An odometry with no attitude cannot say how its frame is turned, so that is estimated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, mounting, number
from apbm_nav.fusion.belief import ClonedPose
from apbm_nav.fusion.changes import Change, Drift, Keep, Restart
from apbm_nav.fusion.clone import PoseClone, StartChain
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.rotation import (
    from_euler,
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_euler,
    to_rotation_vector,
    wrap,
)
from apbm_nav.geo.vectors import AXES, as_vector, cross
from apbm_nav.inertial.state import (
    attitude_of,
)
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.poses import (
    POSE_COMPONENTS,
    POSE_MESSAGES,
    POSE_STDS,
    AttitudeCleaner,
    encode_pose,
    simulated_pose,
    wrapped,
)
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: rad. The σ of such a frame's tilt and yaw when it is first found, and the most that the yaw has.
_FRAME_STD = (0.05, 0.05, 0.3)
#: m and s. The least way over which that yaw is found, and the most time that this may take.
_MIN_BASELINE, _MAX_SEARCH = 1.0, 30.0
#: m/s. At rest, it drifts as if it moved so fast.
_IDLE_SPEED = 0.01

ODOMETRY_POSE = Channel(
    "odometry", "odometry", f"{POSE_COMPONENTS} {POSE_STDS}", Tells.RELATIVE_POSE,
    components=POSE_COMPONENTS,
    file_requires="x y",
    zero_is_absent="z roll pitch",
    limits=[1e7, 1e7, 1e7, *[1e4] * 3, *[1e6] * 6],
    example=[0, 0, 0.1, 0.001, 0.001, 0, *[0.1] * 6],
    readings=[
        Reading("x y z", Quantity.PLACE, "metres"),
        Reading("roll pitch yaw", Quantity.ANGLES, "radians", name="angle"),
    ],
    cleaner=AttitudeCleaner,
    file="odometry.csv",
    messages=POSE_MESSAGES,
    encode=encode_pose,
    placed_by="child_frame_id",
)  # fmt: skip
_POSE, _YAW = ODOMETRY_POSE.span("x", "yaw"), ODOMETRY_POSE.index("yaw")


class OdometryModel(SensorModel[float]):
    """Its own state is the yaw that the states of its frame count from, once that is found."""

    tells = Tells.RELATIVE_POSE
    axes = ("forward", "left", "up", "roll", "pitch", "yaw")
    unit = "m, rad"
    min_interval = 0.09
    depends_on_frame = True
    clone: PoseClone

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        own, name = self.section, self.name
        self._std = np.repeat([own.number("std"), own.number("angle_std")], 3)
        self._drift = np.repeat([own.number("drift"), own.number("angle_drift")], 3)
        self.clone = PoseClone(f"{name}_clone", layout, self._std)
        self._scale = layout.add_scale(name, "scale", own.number("scale_error"))
        self._frame = layout.add(f"{name}_frame", np.zeros(3), in_world=True)
        self.offsets = ((),) * 5 + ((self._frame.start + 2,),)

    def follow(self, at: Snapshot[float], row: Array) -> Iterator[Change]:
        held, lacks_yaw = at.clone, math.isnan(row[_YAW])
        if held and lacks_yaw and at.own is None:
            yield from self._find_frame(at, held, row)
        elif held and lacks_yaw == math.isnan(held.row[_YAW]):
            # It drifts with the way, with the turning, and a little with time.
            change, seconds = np.nan_to_num(row[_POSE] - held.row[_POSE]), row[0] - held.row[0]
            way = math.hypot(*change[:3]) + abs(wrap(change[5])) + _IDLE_SPEED * seconds
            drift = self._drift * (math.sqrt(way) * at.noise_scale)
            yield Drift(self.clone.states.start, drift)
            if lacks_yaw:
                yield Drift(self._frame.start, drift[3:])
        else:
            yield StartChain(row)
            if not held and lacks_yaw and at.anchor.tie.is_relative:
                yield from self._frame_at(to_euler(attitude_of(at.state))[2])  # As most start.

    def observe(self, at: Snapshot[float], row: Array) -> Observation | None:
        """The measured motion less the estimated, in the body axes of then."""
        held, lacks_yaw = at.clone, math.isnan(row[_YAW])
        if not held or held.row is row or (lacks_yaw and at.own is None):
            return None
        before, now = np.nan_to_num(held.row[_POSE]), np.nan_to_num(row[_POSE])
        move, turn, jacobian = self.clone.motion(at.state, held, self.lever)
        gain = 1 + at.state.item(self._scale)
        step, residual = as_vector(now[:3] - before[:3]), np.full(6, np.nan)
        moves = math.hypot(*step) > 1.5 * self._std[0]
        if lacks_yaw:
            back, first = inverse(self.clone.attitude(at.state, held)), self.clone.states.start + 3
            frame = from_euler((0.0, 0.0, at.own or 0.0))
            frame = multiply(from_rotation_vector(as_vector(at.state[self._frame])), frame)
            step = rotate(frame, step)
            by_frame = np.array([rotate(back, cross(step, axis)) for axis in AXES]).T / gain
            jacobian[:3, self._frame] = by_frame
            jacobian[:3, first : first + 3] -= by_frame
        else:
            back = inverse(from_euler(as_vector(before[3:])))
            measured = multiply(back, from_euler(as_vector(now[3:])))
            residual[3:] = to_rotation_vector(multiply(measured, inverse(turn)))
        step_then = np.array(rotate(back, step)) / gain
        residual[:3], jacobian[:3, self._scale] = step_then - move, step_then / gain
        residual[np.isnan(row[_POSE])] = np.nan
        return Observation(residual, jacobian, self._std**2, 0, moves).measured()

    def _find_frame(self, at: Snapshot[float], held: ClonedPose, row: Array) -> Iterator[Change]:
        """Compare the direction of the measured way with that of the estimated one."""
        move, _, jacobian = self.clone.motion(at.state, held, self.lever)
        east, north, _ = rotate(self.clone.attitude(at.state, held), as_vector(move))
        x, y = (row[1:3] - held.row[1:3]).tolist()
        std = math.sqrt(np.trace(jacobian[:2] @ at.covariance @ jacobian[:2].T))
        if min(math.hypot(x, y), math.hypot(east, north)) > max(_MIN_BASELINE, std / _FRAME_STD[2]):
            yield from self._frame_at(math.atan2(north, east) - math.atan2(y, x))
        elif at.t - held.t < _MAX_SEARCH:
            return
        yield StartChain(row)

    def _frame_at(self, yaw: float) -> list[Change]:
        return [Restart(self._frame, _FRAME_STD), Keep(yaw)]


@dataclass(frozen=True)
class Odometry(SimulatedSensor):
    """It starts at zero, facing x. `drift` is in m/√m, and `angle_drift` in rad/√m of yaw."""

    rate: float = 10.0
    std: float = 0.005
    angle_std: float = 0.002
    drift: float = 0.01
    angle_drift: float = 0.002
    scale_error: float = 0.01

    phase = 0.0637

    def spreads(self) -> dict[str, list[float]]:
        return {"scale": [self.scale_error]}

    def readers(self, world: World) -> dict[Channel, Reader]:
        #: The last true position, the last reported one, and the yaw's error.
        last: list[Any] = []

        def read(t: Array) -> Array:
            true = simulated_pose(world, t, self.lever_arm)
            place, point, turn = last or (true[:3, :1], 0.0, -true[5, 0])
            steps = np.diff(true[:3], prepend=place) * (1 + world.errors["scale"])
            drift = world.noise.white(
                f"{world.name}_drift", [self.drift] * 3 + [self.angle_drift], len(t)
            )
            drift *= np.sqrt(np.linalg.norm(steps, axis=0))
            turns = turn + drift[3].cumsum()
            steps = Attitude(0 * turns, 0 * turns, turns).to_world(steps) + drift[:3]
            points = point + steps.cumsum(axis=1)
            last[:] = true[:3, -1:], points[:, -1:], turns[-1]
            pose = np.vstack([points, true[3:5], true[5] + turns])
            pose += world.white([self.std] * 3 + [self.angle_std] * 3, t)
            return rows_of(t, np.vstack([pose[:3], wrapped(pose[3:])]), [math.nan] * 6)

        return {ODOMETRY_POSE: read}


_SETTINGS = [
    *aid_settings(gate=6.0, timeout=1.0),
    lever_arm("the point whose pose is given"),
    mounting("the frame whose pose is given"),
    *error_settings(0.03, (0.2, 0.2, 0.2), 0.01),
    number("std", 0.015, "m", 1e-4, 10, "Jitter of a position."),
    number("angle_std", 0.005, "rad", 1e-5, 1, "Jitter of an angle."),
    number("drift", 0.015, "m/√m", 0, 10, "Drift of the position with the way."),
    number("angle_drift", 0.003, "rad/√m", 0, 1, "Drift of the attitude with the way."),
    number("scale_error", 0.01, "", 0, 0.5, "Standard deviation of the way's scale."),
]
KIND = Kind("odometry", [ODOMETRY_POSE], [OdometryModel], _SETTINGS)
