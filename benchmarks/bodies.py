"""Vehicles to steer, with their sensors. MuJoCo moves all but the AUV.

Each `step` lasts one sample of the IMU, and returns the rows that `Estimator.push` takes.
"""

import math
from typing import Any, NamedTuple

import mujoco
import numpy as np
import pymap3d
from scipy.spatial.transform import Rotation

from apbm_nav.config import Array

Rows = list[tuple[str, dict[str, float]]]
START, PERIOD, STEP = 1000.0, 0.02, 0.002
DATUM = (48.0, 11.0, 500.0)
GRAVITY = 9.81
UP = np.array([0.0, 0.0, GRAVITY])
_IMU = ("gx", "gy", "gz", "ax", "ay", "az")


class Motion(NamedTuple):
    position: Array
    velocity: Array
    orientation: Rotation


class Body:
    """It has an IMU of consumer grade, and a receiver while `fix_std` is set."""

    vehicle: str
    truth: Motion

    def __init__(self, seed: int) -> None:
        self.random, self.count = np.random.default_rng(seed), 0
        self.settings: dict[str, Any] = {}
        self.fix_std: float | None = None
        self.fix_every = 10
        self._bias = self.random.normal(size=6) * np.repeat([0.003, 0.05], 3)
        self._noise = np.repeat([0.001, 0.02], 3)

    @property
    def seconds(self) -> float:
        return self.count * PERIOD

    def step(self, command: Any) -> Rows:
        felt = self._move(command) + self._bias + self._noise * self.random.normal(size=6)
        self.count += 1
        rows = self._sense()
        if self.fix_std and self.count % self.fix_every == 0:
            std = self.fix_std * np.array([1, 1, 2])
            place = pymap3d.enu2geodetic(*self.random.normal(self.truth.position, std), *DATUM)
            names = ("lat", "lon", "alt", "std_e", "std_n", "std_u")
            rows.append(("gnss", dict(zip(names, map(float, (*place, *std)), strict=True))))
        rows.append(("imu", dict(zip(_IMU, felt.tolist(), strict=True))))
        return [(name, {"t": START + self.seconds, **columns}) for name, columns in rows]

    def _move(self, command: Any) -> Array:
        """The mean rate and specific force of the step."""
        raise NotImplementedError

    def _sense(self) -> Rows:
        return []


class _Simulated(Body):
    def __init__(self, seed: int, model: Any) -> None:
        super().__init__(seed)
        self.model, self.data = model, mujoco.MjData(model)

    def _simulate(self) -> Array:
        data, felt, steps = self.data, np.zeros(6), round(PERIOD / STEP)
        for _ in range(steps):
            mujoco.mj_step(self.model, data)
            felt += data.sensordata
        turn = Rotation.from_quat(data.qpos[[4, 5, 6, 3]])
        self.truth = Motion(data.qpos[:3].copy(), data.qvel[:3].copy(), turn)
        return felt / steps


RADIUS, HALF_TRACK = 0.1, 0.22
#: m/s² and rad/s². A slippery patch gives less grip than the first needs.
ACCELERATION = np.array([1.5, 3.0])
FLOOR = '<geom type="plane" size="50 50 1" friction="0.8" priority="1"/>'
SLIPPERY_FLOOR = """
<geom type="box" pos="-8.2 0 -0.5" size="10 20 0.5" friction="0.8" priority="1"/>
<geom type="box" pos="2.6 0 -0.5" size="0.8 20 0.5" friction="0.06" priority="1"/>
<geom type="box" pos="13.4 0 -0.5" size="10 20 0.5" friction="0.8" priority="1"/>"""
#: Along x: the slippery patch, a ramp of 8° up and down, and a wall at 10 m.
COURSE = f"""{SLIPPERY_FLOOR}
<geom type="box" pos="5.507 0 0.09" euler="0 -8 0" size="1.01 20 0.05" friction="0.8" priority="1"/>
<geom type="box" pos="7.493 0 0.09" euler="0 8 0" size="1.01 20 0.05" friction="0.8" priority="1"/>
<geom type="box" pos="10.5 0 0.5" size="0.5 20 0.5" condim="1" priority="3"/>"""
_WHEEL = """
<body pos="{x} {y} 0"><joint name="{name}" axis="0 1 0" armature="0.01"/>
<geom type="sphere" size="{radius}" mass="0.5"/></body>"""
_CASTER = '<geom type="sphere" size="0.05" pos="-0.3 0 -0.05" mass="0.1" condim="1" priority="2"/>'
_SENSORS = '<sensor><gyro site="imu"/><accelerometer site="imu"/></sensor>'
_ROBOT = """
<mujoco><option timestep="{step}" integrator="implicitfast" cone="elliptic"/><worldbody>{floor}
<body name="base" pos="0 0 {radius}" euler="0 0 {yaw}"><freejoint/><site name="imu"/>
<geom type="box" pos="{weight} 0 0.03" size="0.25 0.15 0.04" mass="15" contype="0" conaffinity="0"/>
{parts}</body></worldbody><actuator>{motors}</actuator>{sensors}</mujoco>"""


def robot_model(drive: str, floor: str, yaw: float = 0.0) -> tuple[Any, Array]:
    """The model, and the side of each wheel: 1 on the left."""
    axles = (0.17, -0.17) if drive == "skid" else (0.0,)
    wheels = [(x, side) for x in axles for side in (1, -1)]
    parts = [
        _WHEEL.format(x=x, y=side * HALF_TRACK, name=f"w{index}", radius=RADIUS)
        for index, (x, side) in enumerate(wheels)
    ]
    text = _ROBOT.format(
        step=STEP,
        floor=floor,
        radius=RADIUS,
        yaw=math.degrees(yaw),
        weight=0.0 if drive == "skid" else -0.06,
        parts="".join(parts) + _CASTER * (drive != "skid"),
        motors="".join(f'<velocity joint="w{i}" kv="10"/>' for i in range(len(wheels))),
        sensors=_SENSORS,
    )
    return mujoco.MjModel.from_xml_string(text), np.array([side for _, side in wheels])


class Robot(_Simulated):
    """Its command is a speed and a turn rate. Its encoders have 4096 ticks, read at 25 Hz."""

    vehicle = "land_vehicle"
    _TICK, _EVERY = math.tau / 4096, 2

    def __init__(self, seed: int, drive: str, floor: str = FLOOR, yaw: float = 0.0) -> None:
        model, self._sides = robot_model(drive, floor, yaw)
        super().__init__(seed, model)
        self.settings = {"drive": drive}
        #: What the wheels state of their speed. Half of the seeds state nothing.
        self._stated = {"std": 0.01} if seed % 2 == 0 else {}
        self._radius = RADIUS * (1 + 0.005 * self.random.normal())
        self._phase = self.random.random(len(self._sides))
        self._wanted = np.zeros(2)
        for _ in range(25):  # It settles on its wheels.
            self._simulate()
        self._ticks = self._counted()

    def _counted(self) -> Array:
        return np.floor(self.data.qpos[7:] / self._TICK + self._phase)

    def _move(self, command: Any) -> Array:
        most = ACCELERATION * PERIOD
        self._wanted += np.clip(command - self._wanted, -most, most)
        self.data.ctrl = (self._wanted[0] - self._sides * HALF_TRACK * self._wanted[1]) / RADIUS
        return self._simulate()

    def _sense(self) -> Rows:
        if self.count % self._EVERY:
            return []
        before, self._ticks = self._ticks, self._counted()
        rolled = (self._ticks - before) * self._TICK * self._radius / (self._EVERY * PERIOD)
        rate = -float((rolled * self._sides).mean()) / HALF_TRACK
        return [("speed", {"speed": float(rolled.mean()), "yaw_rate": rate, **self._stated})]


_QUADROTOR = f"""
<mujoco><option timestep="{STEP}" density="1.2"/><worldbody>{FLOOR}
<body pos="0 0 0.05" euler="0 0 {{yaw}}"><freejoint/><site name="imu"/>
<geom type="box" size="0.15 0.15 0.05" mass="1.2"/></body></worldbody>{_SENSORS}</mujoco>"""


class Quadrotor(_Simulated):
    """Its command is a specific thrust and three rates. Gusts push on its body and its rotors."""

    vehicle = "quadrotor"
    #: 1/s: the rotors' drag. m/s and s: the gusts' σ, and how long they last.
    _DRAG, _GUST, _GUST_TIME = 0.3, 1.0, 4.0

    def __init__(self, seed: int, yaw: float) -> None:
        text = _QUADROTOR.format(yaw=math.degrees(yaw))
        super().__init__(seed, mujoco.MjModel.from_xml_string(text))
        self.settings = {"initial.yaw": yaw + 0.05 * self.random.normal()}
        self._wind, self._gust = np.append(1.5 * self.random.normal(size=2), 0.0), np.zeros(3)
        for _ in range(25):
            self._simulate()

    def _move(self, command: Any) -> Array:
        thrust, *rates = command
        share = PERIOD / self._GUST_TIME
        kick = self._GUST * math.sqrt(2 * share) * self.random.normal(size=3) * (1, 1, 0.3)
        self._gust += kick - share * self._gust
        self.model.opt.wind = wind = self._wind + self._gust
        turn, mass = self.truth.orientation, self.model.body_mass[1]
        air = turn.apply(self.truth.velocity - wind, inverse=True)
        force = np.append(-self._DRAG * air[:2] * thrust / GRAVITY, thrust)
        torque = 20 * self.model.body_inertia[1].mean() * (rates - self.data.qvel[3:])
        self.data.xfrc_applied[1] = turn.apply([mass * force, torque]).ravel()
        shaking = np.repeat([0.01, 0.3], 3) * self.random.normal(size=6) * thrust / GRAVITY
        return self._simulate() + shaking

    def _sense(self) -> Rows:
        height = float(self.random.normal(self.truth.position[2], 0.2))
        return [] if self.count % 5 else [("height", {"height": height})]


class Auv(Body):
    """Its command is a speed through the water and a turn rate. It has a DVL and a depth sensor."""

    vehicle = "auv"

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.settings = {"initial.yaw": 0.0, "initial.yaw_std": 0.01, "imu.grade": "industrial"}
        self._bias *= 0.1
        self._current = np.array([0.1, 0.3, 0.0]) * self.random.choice([-1, 1], 3)
        self._yaw = self._rate = 0.0
        self.truth = Motion(np.zeros(3), np.zeros(3), Rotation.identity())

    def _move(self, command: Any) -> Array:
        """It lies on the bottom until it is told to move."""
        speed, rate = command
        position, velocity, turn = self.truth
        push = (turn.apply([speed, 0, 0]) + self._current * (speed > 0) - velocity) / 2.0
        self._rate += (rate - self._rate) * PERIOD / 0.5
        self._yaw += self._rate * PERIOD
        self.truth = Motion(
            position + (velocity + push * PERIOD / 2) * PERIOD,
            velocity + push * PERIOD,
            Rotation.from_rotvec([0, 0, self._yaw]),
        )
        return np.append([0, 0, self._rate], turn.apply(push + UP, inverse=True))

    def _sense(self) -> Rows:
        if self.count % 10:
            return []
        _, velocity, turn = self.truth
        vx, vy, vz = self.random.normal(turn.apply(velocity, inverse=True), 0.01).tolist()
        height = float(self.random.normal(self.truth.position[2], 0.02))
        return [("dvl", {"vx": vx, "vy": vy, "vz": vz}), ("height", {"height": height})]
