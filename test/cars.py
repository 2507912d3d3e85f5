"""A car and its drives, for the sideslip tests."""

import numpy as np

from apbm_nav.config import Findings
from apbm_nav.learning.sideslip import CHASSIS
from apbm_nav.learning.sideslip.chassis import Chassis
from apbm_nav.learning.sideslip.estimator import Estimator
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.tools.papers.noise.plant import Car, drive, steering_pattern

SALOON = Chassis(1500.0, 1.2, 1.5, 2700.0, 100_000.0, 110_000.0)
SETTINGS = {f"chassis.{name}": value for name, value in SALOON._asdict().items()}
NOISE = np.array([1e-6, 1e-3, 2.5e-5, 0.09])


def driven(manoeuvre="slalom", seconds=6, steering=0.02, speed=20.0, noise=NOISE, rate=100):
    t = np.arange(round(seconds * rate) + 1) / rate
    angles = steering * steering_pattern(manoeuvre, t, 4.0)
    return drive(Car(SALOON), t, np.full(len(t), speed), angles, noise, np.random.default_rng(1))


def steady_turn(speed, steering):
    """Sideslip and yaw rate of the linear model (Rajamani, Vehicle Dynamics and Control, 3.3)."""
    m, a, b, _, front, rear = SALOON
    rate = speed * steering / (a + b + m * speed**2 * (b / front - a / rear) / (a + b))
    return rate * (b / speed - m * a * speed / (rear * (a + b))), rate


def steady_rows(count, speed=20.0, steering=0.02):
    rate = steady_turn(speed, steering)[1]
    t = np.arange(count) / 100
    return CHASSIS.table(t=t, speed=speed, steering=steering, yaw_rate=rate, ay=speed * rate)


def estimator(changes=None, findings=None):
    return Estimator(make_settings(SETTINGS | (changes or {})), findings or Findings())


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))
