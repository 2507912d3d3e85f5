"""The papers' physics for a target in the plane, whose state is x, vx, y, vy and maybe Ω."""

import numpy as np

from apbm_nav.records import Array


def constant_velocity(state: Array, dt: float) -> Array:
    x, vx, y, vy = state
    return np.array([x + vx * dt, vx, y + vy * dt, vy])


def coordinated_turn(state: Array, dt: float) -> Array:
    """CVVT. The paper's F + G counts the velocity twice, and is unstable."""
    x, vx, y, vy, rate = state
    half = rate * dt / 2
    turn, velocity = np.exp(1j * half), vx + 1j * vy
    chord, velocity = velocity * turn * dt * np.sinc(half / np.pi), velocity * turn**2
    return np.array([x + chord.real, velocity.real, y + chord.imag, velocity.imag, rate])


def process_noise(q: float, dt: float, rate_variance: float | None = None) -> Array:
    """M·q·Mᵀ, for an acceleration of variance `q` that is held over a step, and then Ω's."""
    noise = np.zeros((4, 4) if rate_variance is None else (5, 5))
    noise[:2, :2] = noise[2:4, 2:4] = q * np.outer([dt * dt / 2, dt], [dt * dt / 2, dt])
    if rate_variance is not None:
        noise[4, 4] = rate_variance
    return noise
