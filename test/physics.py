"""Wheeled robots in MuJoCo, on a floor with a slippery patch. No code of ours moves them."""

from types import SimpleNamespace

import mujoco
import numpy as np
from bodies import ACCELERATION, HALF_TRACK, RADIUS, SLIPPERY_FLOOR, STEP, robot_model
from scipy.spatial.transform import Rotation
from trips import START, Track

from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

#: Physics steps in each sample of the IMU, and in each of the wheels.
IMU_STEPS, WHEEL_STEPS = 10, 50
#: Seconds, then the speed and the turn rate that are asked for. It starts and stops on the patch.
COMMANDS = [
    (3, 0, 0), (5, 0.5, 0), (2, 0, 0), (3, 0.7, 0), (4, 0.4, 0.5), (3, 0, 0.8), (3, -0.4, 0),
    (5, 0.5, -0.4), (2, 0, 0), (4, 0.5, 0.3), (3, 0, -0.8), (3, 0.5, 0),
]  # fmt: skip


def drive_through(drive):
    """The IMU with a consumer grade's errors, the wheels, and the true motion at the IMU's rate."""
    (model, sides), now, rows = robot_model(drive, SLIPPERY_FLOOR), np.zeros(2), []
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 250)  # It settles on its wheels.
    for seconds, *wanted in COMMANDS:
        for _ in range(round(seconds / STEP / IMU_STEPS)):
            most = ACCELERATION * STEP * IMU_STEPS
            now += np.clip(wanted - now, -most, most)
            data.ctrl, felt = (now[0] - sides * HALF_TRACK * now[1]) / RADIUS, np.zeros(6)
            for _ in range(IMU_STEPS):
                mujoco.mj_step(model, data)
                felt += data.sensordata
            rows.append([*felt / IMU_STEPS, *data.qpos])
    imu, point, quaternion, angles = np.split(np.array(rows), [6, 9, 13], axis=1)
    t = START + np.arange(len(rows)) * STEP * IMU_STEPS
    random = np.random.default_rng(0)
    imu += random.normal(size=imu.shape) * np.repeat([0.002, 0.02], 3)
    imu += [0.003, -0.002, 0.002, 0.03, -0.05, 0.04]

    stride = WHEEL_STEPS // IMU_STEPS
    rolled = np.gradient(angles[::stride], STEP * WHEEL_STEPS, axis=0).round(3) * RADIUS
    wheels = WHEEL_SPEED.table(
        t=t[::stride],
        speed=rolled.mean(axis=1),
        yaw_rate=-(rolled * sides).mean(axis=1) / HALF_TRACK,
    )
    attitude = Rotation.from_quat(quaternion[:, [1, 2, 3, 0]])
    return SimpleNamespace(
        tables={IMU: np.column_stack([t, imu]), WHEEL_SPEED: wheels},
        settings={},
        truth=Track(t, point[:, 0] + 1j * point[:, 1], attitude.as_euler("xyz")[:, 2]),
        velocity=attitude.inv().apply(np.gradient(point, t, axis=0)),
    )
