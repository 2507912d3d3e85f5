"""A pose that drifts, in a frame of its own: visual or lidar odometry. Only its changes count.

A cloned pose stands for where the odometry last said that the vehicle was. After each measurement
it moves on by the measured motion, and the drift is added to it. So the jitter of one reading is
not taken for drift, and a gap costs no more than its drift. A jump, as at a restart, fails the
gate, and the clone starts again from the estimate.

An odometry with no attitude cannot say how its frame is turned, so that is estimated.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, mounting, number
from apbm_nav.fusion.aid import Observation, Update
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.clone import PoseClone
from apbm_nav.fusion.rest import note_speed
from apbm_nav.fusion.thresholds import UNKNOWN_SPEED_STD
from apbm_nav.fusion.view import chained
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.rotation import (
    from_euler,
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_euler,
    to_matrix,
    to_rotation_vector,
    wrap,
)
from apbm_nav.geo.vectors import AXES, as_vector, cross
from apbm_nav.inertial.state import (
    ATTITUDE,
    GYRO_BIAS,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    attitude_of,
    error_between,
)
from apbm_nav.sensors.kind import Channel, Kind, SensorAid, error_settings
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
#: rad/s. The most error of the gyro's bias that a reset allows for.
_MAX_RESET_RATE = 0.1
#: m/s. At rest, it drifts as if it moved so fast.
_IDLE_SPEED = 0.01
_POSE_ERRORS = [*range(POSITION, VELOCITY), *range(ATTITUDE, MOTION_SIZE)]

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


class OdometryAid(SensorAid):
    tells = Tells.RELATIVE_POSE
    axes = ("forward", "left", "up", "roll", "pitch", "yaw")
    unit = "m, rad"
    min_interval = 0.09

    def set_up(self, layout: Layout) -> None:
        own, name = self.own, self.name
        self._std = np.repeat([own.number("std"), own.number("angle_std")], 3)
        self._drift = np.repeat([own.number("drift"), own.number("angle_drift")], 3)
        self._clone = PoseClone(f"{name}_clone", layout)
        self._scale = layout.add_scale(name, "scale", own.number("scale_error"))
        self._frame = layout.add(f"{name}_frame", np.zeros(3), in_world=True)
        #: Among the clones: the yaw that the frame's states count from.
        self._frame_yaw = f"{name}_frame_yaw"

    def fuse(self, belief: Belief, row: Array) -> Update | None:
        held, result = self._clone.held(belief), None
        if held and math.isnan(row[_YAW]) and self._frame_yaw not in belief.clones:
            self._find_frame(belief, row)
            return None
        if held and math.isnan(row[_YAW]) == math.isnan(held.row[_YAW]):
            result = super().fuse(belief, row)
        if result and result.used:
            self._take(belief, row, follows=True)
        else:
            self._start_again(belief, row)
        if not held and math.isnan(row[_YAW]) and belief.anchor.tie.is_relative:
            self._set_frame(belief, to_euler(attitude_of(belief.state))[2])  # As most start.
        return result

    def prepare(self, belief: Belief, row: Array) -> None:
        """It drifts with the way, with the turning, and a little with time."""
        then = belief.clones[self._clone.name].row
        change, seconds = np.nan_to_num(row[_POSE] - then[_POSE]), row.item(0) - then.item(0)
        way = math.hypot(*change[:3]) + abs(wrap(change[5])) + _IDLE_SPEED * seconds
        drift = self._drift * (math.sqrt(way) * self.noise_scale(belief))
        belief.inflate(self._clone.states.start, drift)
        if math.isnan(row[_YAW]):
            belief.inflate(self._frame.start, drift[3:])
        note_speed(belief, math.hypot(*change[:3]), self._std[0] / 2)

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        return Observation(*self._residual(belief, row), self._std**2).measured()

    def reset(self, belief: Belief, observation: Observation) -> None:
        """The estimate moves or turns at the wrong rate, or the frame is turned otherwise."""
        miss, first = np.zeros(6), self._clone.states.start
        miss[list(observation.axes)] = np.abs(observation.innovation)
        seconds = max(belief.t - belief.status[self.name].last_tried, self.min_interval)
        step, turn = math.hypot(*miss[:3]), math.hypot(*miss[3:])
        belief.inflate(VELOCITY, [min(step / seconds, UNKNOWN_SPEED_STD)] * 3)
        belief.inflate(GYRO_BIAS, [min(turn / seconds, _MAX_RESET_RATE)] * 3)
        belief.inflate(self._frame.start + 2, _FRAME_STD[2])
        belief.inflate(first, [step] * 3 + [turn] * 3)

    def _residual(self, belief: Belief, row: Array) -> tuple[Array, Array]:
        """The measured motion less the estimated, in the body axes of then; NaN if not measured."""
        before, now = (np.nan_to_num(r[_POSE]) for r in (belief.clones[self._clone.name].row, row))
        move, turn, jacobian = self._clone.motion(belief, self.lever)
        gain = 1 + belief.state.item(self._scale)
        step, residual = as_vector(now[:3] - before[:3]), np.empty(6)
        if math.isnan(row[_YAW]):
            back, first = inverse(self._clone.attitude(belief)), self._clone.states.start + 3
            frame = from_euler((0.0, 0.0, belief.clones[self._frame_yaw]))
            step = rotate(
                multiply(from_rotation_vector(as_vector(belief.state[self._frame])), frame), step
            )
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
        if math.isnan(row[_YAW]):
            residual[3:] = np.nan
        return residual, jacobian

    def _take(self, belief: Belief, row: Array, follows: bool) -> None:
        """Clone the pose as the sensor sees it; if it `follows`, where the odometry has it."""
        seen, (state, chain) = belief.copy(), self.view(belief)
        seen.state = state
        offset = error_between(belief.state, state)[_POSE_ERRORS]
        jacobian = (chain - np.eye(*chain.shape))[_POSE_ERRORS]
        if follows:
            further, its_jacobian = self._offset(seen, row)
            offset, jacobian = offset + further, jacobian + chained(its_jacobian, chain)
        self._clone.take(belief, row, (offset, jacobian))

    def _offset(self, belief: Belief, row: Array) -> tuple[Array, Array]:
        """From the estimate to where the odometry has the vehicle, as `PoseClone.take` wants it."""
        residual, jacobian = self._residual(belief, row)
        to_world = np.kron(np.eye(2), to_matrix(self._clone.attitude(belief)))
        arm = rotate(attitude_of(belief.state), self.lever)
        to_world[:3, 3:] = np.array([cross(arm, as_vector(axis)) for axis in to_world[3:, 3:].T]).T
        to_world[:, np.isnan(residual)] = 0.0
        return to_world @ np.nan_to_num(residual), -to_world @ jacobian

    def _start_again(self, belief: Belief, row: Array) -> None:
        self._take(belief, row, follows=False)
        belief.inflate(self._clone.states.start, self._std * self.noise_scale(belief))

    def _find_frame(self, belief: Belief, row: Array) -> None:
        """Compare the direction of the measured way with that of the estimated one."""
        then = belief.clones[self._clone.name]
        move, _, jacobian = self._clone.motion(belief, self.lever)
        east, north, _ = rotate(self._clone.attitude(belief), as_vector(move))
        x, y = (row[1:3] - then.row[1:3]).tolist()
        std = math.sqrt(np.trace(jacobian[:2] @ belief.covariance @ jacobian[:2].T))
        if min(math.hypot(x, y), math.hypot(east, north)) > max(_MIN_BASELINE, std / _FRAME_STD[2]):
            self._set_frame(belief, math.atan2(north, east) - math.atan2(y, x))
        elif belief.t - then.t < _MAX_SEARCH:
            return
        self._start_again(belief, row)

    def _set_frame(self, belief: Belief, yaw: float) -> None:
        belief.reset_states(self._frame, 0.0)
        belief.inflate(self._frame.start, _FRAME_STD)
        belief.clones = {**belief.clones, self._frame_yaw: yaw}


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
KIND = Kind("odometry", [ODOMETRY_POSE], [OdometryAid], _SETTINGS)
