"""A simulated car with load transfer and saturating tyres, and the manoeuvres that it drives."""

import math
from dataclasses import dataclass

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.learning.sideslip import CHASSIS
from apbm_nav.learning.sideslip.chassis import GRAVITY, Chassis

MANOEUVRES = ("fishhook", "skidpad", "slalom")
#: The least and the most of Qa, Qb and both R. Over 10 ms, the largest Qb adds the
#: paper's bound of 1e-3, as does the largest R.
NOISE_RANGE = np.array([[1e-6, 1e-4, 1e-6, 3e-3], [1e-3, 1e-1, 1e-3, 3.0]])

_SUBSTEP = 0.002
_LOCK = 0.4
#: A car with more sideslip than this has spun.
_SPUN = 0.25


@dataclass(frozen=True)
class Car:
    chassis: Chassis
    #: The peak friction of a tyre at its static load.
    front_grip: float = 0.9
    rear_grip: float = 1.0
    #: C of the Magic Formula, F = D·sin(C·atan(B·α)).
    shape: float = 1.3
    #: Of the centre of mass, over the track's width.
    height: float = 0.33
    #: The front axle's share of the lateral load transfer.
    front_transfer: float = 0.55


@dataclass(frozen=True)
class Drive:
    chassis: Chassis
    #: CHASSIS rows, as measured.
    rows: Array
    #: Sideslip and yaw rate.
    truth: Array
    #: A noise vector, whose Qf is zero.
    noise: Array


def drive(
    car: Car, t: Array, speed: Array, steering: Array, noise: Array, rng: np.random.Generator
) -> Drive:
    """`t` is evenly spaced. Each steering angle is held over the interval that ends at it."""
    substeps = math.ceil((t[1] - t[0]) / _SUBSTEP - 1e-6)
    h = (t[1] - t[0]) / substeps
    kicks = rng.standard_normal((len(t), substeps, 2)) * np.sqrt(noise[:2] * h)
    tyres = np.array([car.front_grip, car.rear_grip, car.shape, car.height, car.front_transfer])
    motion = _integrate(np.array(car.chassis, dtype=float), tyres, speed, steering, kicks, h)
    yaw_rate, ay = (motion[:, 1:] + rng.standard_normal((len(t), 2)) * np.sqrt(noise[2:])).T
    rows = CHASSIS.table(t=t, speed=speed, steering=steering, yaw_rate=yaw_rate, ay=ay)
    return Drive(car.chassis, rows, motion[:, :2], np.append(noise, 0.0))


def steering_pattern(manoeuvre: str, t: Array, period: float) -> Array:
    """From −1 to 1. A slalom repeats after `period`, and a fishhook after three of them."""
    if manoeuvre == "slalom":
        return np.sin(2 * np.pi * t / period)
    if manoeuvre == "skidpad":
        return np.minimum(t / period, 1.0)
    # A flick one way, a quick reversal that is held, and back to straight.
    return np.interp(t / period % 3, [0.2, 0.35, 0.5, 0.8, 2.0, 2.6], [0, 1, 1, -1, -1, 0])


def random_drive(
    rng: np.random.Generator,
    manoeuvre: str,
    samples: int,
    interval: float = 0.01,
    noise_scale: float = 1.0,
    speeds: tuple[float, float] = (8.0, 40.0),
) -> Drive:
    """Any car and noise, at up to the limit of grip. Tried again if the car spins."""
    t: Array = np.arange(samples, dtype=np.float64) * interval
    noise = np.exp(rng.uniform(*np.log(NOISE_RANGE))) * noise_scale
    while True:
        car = _random_car(rng)
        swing = rng.uniform(0, 0.25) * np.sin(t * rng.uniform(0.1, 0.4) + rng.uniform(0, 7))
        speed = rng.uniform(*speeds) * (1 + swing)
        # The driver steers for a lateral acceleration, and adds lock as the front tyres give way.
        use = rng.uniform(0.1, 1.0) * steering_pattern(manoeuvre, t, rng.uniform(2, 6))
        ay = use * rng.choice([-1, 1]) * car.front_grip * GRAVITY
        extra = rng.uniform(0, 1) * car.chassis.compliances[0] * use**2
        steering = ay * (car.chassis.wheelbase / speed**2 + car.chassis.understeer + extra)
        result = drive(car, t, speed, steering / max(np.abs(steering).max() / _LOCK, 1), noise, rng)
        if np.abs(result.truth[:, 0]).max() < _SPUN:
            return result


def _random_car(rng: np.random.Generator) -> Car:
    mass, wheelbase = rng.uniform(800, 2500), rng.uniform(2.3, 3.1)
    a = wheelbase * rng.uniform(0.4, 0.58)
    b = wheelbase - a
    per_weight = rng.uniform(10, 25)
    front = mass * GRAVITY * b / wheelbase * per_weight * rng.uniform(0.6, 0.95)
    rear = mass * GRAVITY * a / wheelbase * per_weight
    grip = rng.uniform(0.7, 1.3)
    return Car(
        Chassis(mass, a, b, mass * a * b * rng.uniform(0.85, 1.2), front, rear),
        front_grip=grip * rng.uniform(0.85, 0.97),
        rear_grip=grip,
        shape=rng.uniform(1.0, 1.4),
        height=rng.uniform(0.22, 0.38),
        front_transfer=b / wheelbase + rng.uniform(0, 0.1),
    )


@compiled
def _integrate(
    chassis: Array, tyres: Array, speed: Array, steering: Array, kicks: Array, h: float
) -> Array:
    """Sideslip, yaw rate and lateral acceleration, by the Euler-Maruyama method."""
    m, a, b, inertia, front_stiffness, rear_stiffness = chassis
    front_grip, rear_grip, shape, height, front_transfer = tyres
    front_weight, rear_weight = m * GRAVITY * b / (a + b), m * GRAVITY * a / (a + b)
    motion = np.empty((len(speed), 3))
    lateral, rate, ay, front, rear = 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(speed)):
        v = speed[k]
        for substep in range(-1, kicks.shape[1]):  # The first pass only takes up the new steering.
            if substep >= 0:
                lateral += h * (ay - v * rate) + v * kicks[k, substep, 0]
                rate += h * (a * front - b * rear) / inertia + kicks[k, substep, 1]
            moved = m * ay * height
            front = math.cos(steering[k]) * _axle_force(
                steering[k] - math.atan((lateral + a * rate) / v),
                front_stiffness, front_grip * front_weight, shape,
                2 * moved * front_transfer / front_weight,
            )  # fmt: skip
            rear = _axle_force(
                math.atan((b * rate - lateral) / v),
                rear_stiffness, rear_grip * rear_weight, shape,
                2 * moved * (1 - front_transfer) / rear_weight,
            )  # fmt: skip
            ay = (front + rear) / m
        motion[k, 0], motion[k, 1], motion[k, 2] = math.atan(lateral / v), rate, ay
    return motion


@compiled
def _axle_force(slip: float, stiffness: float, peak: float, shape: float, moved: float) -> float:
    """Two tyres, with 1 ± `moved` times their static load. Stiffness and peak force grow less than
    the load does, so the outer tyre gains less than the inner one loses."""
    force = 0.0
    for side in (-1.0, 1.0):
        change = side * min(abs(moved), 0.99)
        own_stiffness = stiffness / 2 * (1 + change) * (1 - 0.25 * change)
        own_peak = peak / 2 * (1 + change) * (1 - 0.1 * change)
        force += own_peak * math.sin(shape * math.atan(own_stiffness * slip / (shape * own_peak)))
    return force
