"""The papers' physics in the plane, and their models as motion models of the tracker."""

import math
from collections.abc import Mapping

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.apbm.apbm import Apbm, Function
from apbm_nav.learning.apbm.network import Network
from apbm_nav.learning.apbm.sensors import Fix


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


#: Where x, y, vx, vy are in the papers' state.
_ORDER = np.array([0, 2, 1, 3])
#: In SI units. A turn rate that drifts as slowly as the paper's could follow no real vehicle.
_START_SPEED, _START_RATE, _RATE_DRIFT = 30.0, 0.1, 1e-3
_MOST_FORECAST_STEPS = 100


class PublishedModel:
    """A `model.MotionModel` over an `Apbm`. Positions count from the start of the track, for the
    network sees them, and map coordinates would swamp it."""

    def __init__(self, physics: Function | None, network: Network | None, q: float) -> None:
        self._physics, self._network, self._q = physics, network, q
        self.learns, self.has_physics = network is not None, physics is not None
        self._turns = physics is coordinated_turn
        self._dt = 1.0
        self._begin((0.0, 0.0, 1.0, 0.0, 1.0))

    def start(self, fix: Fix) -> None:
        learned = self.learned()
        self._begin(fix)
        self.restore(learned)

    def predict(self, dt: float) -> None:
        noise = process_noise(self._q / dt, dt, _RATE_DRIFT * dt if self._turns else None)
        self._apbm.predict(dt, noise=noise)
        self._dt = dt
        self._read()

    def update(self, fix: Fix, gate: float, of_velocity: bool = False) -> bool:
        measured = fix[:2] if of_velocity else fix[:2] - self._origin[:2]
        used = self._apbm.update(measured, int(of_velocity), noise=[fix[2:4], fix[3:5]], gate=gate)
        self._read()
        return used

    def forecast(self, horizon: float, count: int) -> Array:
        dt = max(self._dt if self.learns else horizon / count, horizon / _MOST_FORECAST_STEPS)
        steps = math.ceil(horizon / dt - 1e-9)
        states = np.vstack([self.state, self._apbm.forecast(steps, dt)[:, _ORDER] + self._origin])
        wanted = np.arange(1, count + 1) * horizon / count / dt
        return np.array([np.interp(wanted, range(steps + 1), part) for part in states.T]).T

    def learned(self) -> dict[str, Array]:
        weights = self._weights()
        covariance = self._apbm.filter.covariance[weights, weights].copy()
        return {"weights": self._apbm.weights, "covariance": covariance}

    def restore(self, learned: Mapping[str, Array]) -> None:
        weights, belief = self._weights(), self._apbm.filter
        belief.mean[weights] = learned["weights"]
        belief.covariance[weights, weights] = learned["covariance"]

    def _weights(self) -> slice:
        return slice(len(self._apbm.filter.mean) - len(self._apbm.weights), None)

    def _begin(self, fix: Fix) -> None:
        self._origin = np.array([*fix[:2], 0.0, 0.0])
        size = 4 + self._turns
        spread = np.diag([fix[2], _START_SPEED**2, fix[4], _START_SPEED**2, _START_RATE**2][:size])
        spread[0, 2] = spread[2, 0] = fix[3]
        self._apbm = Apbm(
            self._physics, _both_axes, np.zeros(size), spread, 0, 0, self._network, vectorized=True
        )
        self._read()

    def _read(self) -> None:
        self.state = self._apbm.state[_ORDER] + self._origin
        self.covariance = self._apbm.covariance[np.ix_(_ORDER, _ORDER)]


def _both_axes(states: Array, derivative: int) -> Array:
    return states[derivative:4:2]
