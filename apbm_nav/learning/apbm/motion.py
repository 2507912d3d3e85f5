"""How the default model moves: constant velocity, plus an acceleration that it learns.

Position p and velocity v are complex, and s = |v|. With d = p − c, where c trails the target,

    v′ = v·(1 + dt·Re λ)·exp(i·dt·Im λ) + dt·k·d/√(|d|² + D²),     p′ = p + dt·(v + v′)/2
    λ = a_t/√(s² + s_t²) + i·a_n/√(s² + s_n²) + i·Ω

The along-track and cross-track accelerations a_t and a_n are a bias plus a layer of hidden units.
Those see s and d·conj(v)/s, which stay the same when a track is moved or turned. Their input
weights are fixed, so the motion is linear in all that is learned: the biases, Ω, the spring k and
the output weights. Only p and v then need cubature points.
"""

import cmath
import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.learning.apbm.cubature import (
    centre,
    points_about,
    products,
    slopes,
    subtract,
    upper_root,
    whiten,
)

#: A row per hidden unit, drawn once from a normal law: for speed, both parts of d, and the offset.
_UNITS = np.array(
    [
        [0.13, -0.08, 0.37, 0.10],
        [-0.54, 0.21, 0.76, 0.95],
        [-0.70, -0.73, -0.36, 0.04],
        [-2.33, -0.13, -0.72, -0.73],
        [-0.54, -0.18, 0.24, 1.04],
    ]
)
_HIDDEN = len(_UNITS)

#: The state is x, y, vx, vy, and then the weights, which these index.
KINEMATIC = 4
ALONG_BIAS, ACROSS_BIAS, TURN_RATE, SPRING, OUTPUTS = 0, 1, 2, 3, 5
WEIGHTS = OUTPUTS + 2 * _HIDDEN
SIZE = KINEMATIC + WEIGHTS

#: The time constant of c, in seconds.
TRAIL_TIME = 7.0
#: s_t and s_n in m/s. Well below them a target has no heading, and the accelerations fade out.
_ALONG_SPEED, _ACROSS_SPEED = 3.2, 4.0
#: What the units' inputs are divided by, in m/s and m, and D.
_SPEED_SCALE, _TRAIL_SCALE, _SPRING_LENGTH = 5.0, 8.0, 20.0


@compiled
def _move(point: Array, weights: Array, trail: complex, dt: float, gains: Array) -> None:
    """Step `point` in place. The two rows of `gains` become ∂v′/∂weights."""
    position, velocity = complex(point[0], point[1]), complex(point[2], point[3])
    squared = point[2] ** 2 + point[3] ** 2
    lead = position + velocity * (dt / 2) - trail
    along = 1 / math.sqrt(squared + _ALONG_SPEED**2)
    across = 1j * (1 / math.sqrt(squared + _ACROSS_SPEED**2))
    seen = lead * velocity.conjugate() * (1 / (_TRAIL_SCALE * math.sqrt(squared + 0.25)))
    pace = math.sqrt(squared) / _SPEED_SCALE - 1

    rates = np.zeros(WEIGHTS, np.complex128)
    rates[ALONG_BIAS], rates[ACROSS_BIAS], rates[TURN_RATE] = along, across, 1j
    for h in range(_HIDDEN):
        unit = _UNITS[h, 0] * pace + _UNITS[h, 1] * seen.real + _UNITS[h, 2] * seen.imag
        unit += _UNITS[h, 3]
        unit /= math.sqrt(1 + unit * unit)
        rates[OUTPUTS + h], rates[OUTPUTS + _HIDDEN + h] = unit * along, unit * across
    rate = 0j
    for j in range(WEIGHTS):
        rate += rates[j] * weights[j]
    turned = velocity * (1 + rate.real * dt) * cmath.rect(1.0, rate.imag * dt)
    pull = lead * (dt / math.sqrt(lead.real**2 + lead.imag**2 + _SPRING_LENGTH**2))
    for j in range(WEIGHTS):
        gain = (velocity + turned) * (dt / 2) * rates[j]
        gains[0, j], gains[1, j] = gain.real, gain.imag
    gains[0, SPRING], gains[1, SPRING] = pull.real, pull.imag
    gains[0, SPRING + 1], gains[1, SPRING + 1] = -pull.imag, pull.real

    turned += pull * complex(weights[SPRING], weights[SPRING + 1])
    position += (velocity + turned) * (dt / 2)
    point[0], point[1], point[2], point[3] = position.real, position.imag, turned.real, turned.imag


@compiled
def steer(mean: Array, covariance: Array, used: Array, trail: complex, dt: float) -> None:
    """Predict in place, with those weights for which `used` is 1."""
    kinematic = np.empty((KINEMATIC, KINEMATIC))
    explained = np.empty((KINEMATIC, WEIGHTS))
    for i in range(KINEMATIC):
        for j in range(KINEMATIC):
            kinematic[i, j] = covariance[i, j]
        for j in range(WEIGHTS):
            explained[i, j] = covariance[i, KINEMATIC + j]
    root = upper_root(kinematic)
    whiten(root, explained)
    # Given p and v, the weights shift by `explained`, and keep the covariance `left`.
    left = products(explained, explained)
    for i in range(WEIGHTS):
        for j in range(WEIGHTS):
            left[i, j] = covariance[KINEMATIC + i, KINEMATIC + j] - left[i, j]

    points = points_about(mean[:KINEMATIC], root)
    count = len(points)
    weights, gains = np.empty(WEIGHTS), np.empty((2, WEIGHTS))
    all_gains = np.empty((WEIGHTS, 2 * count))
    for k in range(count):
        reach = math.sqrt(KINEMATIC) * (1 if k < KINEMATIC else -1)
        for j in range(WEIGHTS):
            weights[j] = used[j] * (mean[KINEMATIC + j] + reach * explained[k % KINEMATIC, j])
        _move(points[k], weights, trail, dt, gains)
        for j in range(WEIGHTS):
            all_gains[j, 2 * k] = used[j] * gains[0, j]
            all_gains[j, 2 * k + 1] = used[j] * gains[1, j]

    moved = centre(points)
    spread, cross = products(points, points), products(slopes(points), explained)
    through = products(all_gains, left)
    doubt = products(all_gains, products(left, all_gains))
    for i in range(KINEMATIC):
        lever = dt / 2 if i < 2 else 1.0
        for k in range(0, 2 * count, 2):
            subtract(cross[i], -lever / count, through[k + i % 2])
            for j in range(KINEMATIC):
                spread[i, j] += (
                    lever * (dt / 2 if j < 2 else 1) * doubt[k + i % 2, k + j % 2] / count
                )
        mean[i] = moved[i]
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = spread[i, j]
        for j in range(WEIGHTS):
            covariance[i, KINEMATIC + j] = covariance[KINEMATIC + j, i] = cross[i, j]


@compiled
def coast(mean: Array, covariance: Array, dt: float) -> None:
    """Predict in place at constant velocity."""
    for axis in range(2):
        mean[axis] += dt * mean[axis + 2]
        subtract(covariance[axis], -dt, covariance[axis + 2])
        for i in range(len(mean)):
            covariance[i, axis] += dt * covariance[i, axis + 2]
