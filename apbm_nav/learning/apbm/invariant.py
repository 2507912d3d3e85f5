"""The default model, the invariant APBM: an IMM in which physics alone is always a candidate.

It differs from the APBM of Imbiriba et al. in these ways:

- Its network sees the speed and the offset from a point that trails the target, and not x, y, vx
  and vy. So what it learns holds when the track is moved or turned.
- It gives an acceleration, and not the next state. So any step works, and velocity is observable.
- Only its output layer, a turn rate and a pull toward the trailing point are learned. The motion
  is linear in those, so 8 cubature points do where the paper needs 96.
- The weights decay as Gauss-Markov processes, in place of a pseudo-measurement with a tuned λ.
- Five modes replace one with a tuned q: quiet CV, agile CV, steady turn, network, and network
  with manoeuvres. The agile mode's q rises while no mode fits.
- Signal strength and bearing become x and y near the sensor, where the paper's filter diverges.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.apbm import interaction
from apbm_nav.learning.apbm.motion import (
    ACROSS_BIAS,
    ALONG_BIAS,
    KINEMATIC,
    OUTPUTS,
    SIZE,
    SPRING,
    TRAIL_TIME,
    TURN_RATE,
    WEIGHTS,
)
from apbm_nav.learning.apbm.sensors import Fix


class Mode(NamedTuple):
    #: The density of the white acceleration in m²/s³, and the mean dwell in s.
    noise: float
    dwell: float = math.inf
    #: How readily the mode is entered, against the others.
    entry: float = 1.0
    weights: tuple[int, ...] = ()
    #: An agile mode stands ready for whatever the others cannot follow.
    agile: bool = False


_BIASES, _NETWORK = (ALONG_BIAS, ACROSS_BIAS), tuple(range(SPRING, WEIGHTS))
MODES = (
    Mode(0.01, 1000),
    Mode(1.3, 17, 1.6, agile=True),
    Mode(0.01, 1000, 0.3, (TURN_RATE,)),
    Mode(0.08, 65, 1.15, _NETWORK),
    Mode(0.03, 30, 1.15, _NETWORK + _BIASES),
)
#: The same with no network: a classical IMM of straight, turning and manoeuvring modes.
PHYSICS_MODES = tuple(
    mode._replace(weights=tuple(set(mode.weights) - set(_NETWORK))) for mode in MODES
)

#: σ (in m/s², or rad/s) and τ (in s) of each weight.
_PRIORS = np.empty((WEIGHTS, 2))
_PRIORS[ALONG_BIAS] = 1.6, 1.6
_PRIORS[ACROSS_BIAS] = 2.7, 1.6
_PRIORS[TURN_RATE] = 0.11, 2000
_PRIORS[SPRING:OUTPUTS] = 0.5, 4000
_PRIORS[OUTPUTS:] = 0.43, 4000

#: The doubt about a new track's speed in m/s, in most modes and in an agile one.
_START_SPEED, _AGILE_START_SPEED = 10.0, 300.0
#: In seconds: the longest step, and for how long after a fix the learned part is believed.
_LONGEST_STEP, _LEARNED_REACH = 1.001, 30.0
_MOST_AGILITY = 1e4


class InvariantModel:
    """A `model.MotionModel` made of `modes`."""

    has_physics = True

    def __init__(self, modes: Sequence[Mode] = MODES) -> None:
        self._modes = np.array(
            [[*mode[:3], *(j in mode.weights for j in range(WEIGHTS))] for mode in modes], float
        )
        self._agile = {m: mode.noise for m, mode in enumerate(modes) if mode.agile}
        self.learns = any(OUTPUTS in mode.weights for mode in modes)
        stays = np.array([min(mode.dwell, 1e9) * mode.entry for mode in modes])
        self._usual_chances = stays / stays.sum()
        self._chances = self._usual_chances.copy()
        self._means = np.zeros((len(modes), SIZE))
        self._covariances = np.zeros((len(modes), SIZE, SIZE))
        self._covariances[:, KINEMATIC:, KINEMATIC:] = np.diag(_PRIORS[:, 0] ** 2)
        self._trail, self._since_fix = 0j, 0.0
        #: Multiplies the agile modes' noise. It rises while no mode explains the fixes.
        self._agility = 1.0
        self.state, self.covariance = self._merged(KINEMATIC)

    def start(self, fix: Fix) -> None:
        self.restore(self.learned())
        self._chances = (self._chances + self._usual_chances) / 2
        self._means[:, :2] = fix[:2]
        self._covariances[:, :2, :2] = fix[2:4], fix[3:5]
        for m, covariance in enumerate(self._covariances):
            speed = _AGILE_START_SPEED if m in self._agile else _START_SPEED
            covariance[2, 2] = covariance[3, 3] = speed**2
        self._trail, self._since_fix = complex(*fix[:2]), 0.0
        self.state, self.covariance = self._merged(KINEMATIC)

    def predict(self, dt: float) -> None:
        steered = min(dt, max(_LEARNED_REACH - self._since_fix, 0.0))
        steps = math.ceil(steered / _LONGEST_STEP)
        for _ in range(steps):
            self._step(self._modes, steered / steps)
        if dt > steered:
            coasting = self._modes.copy()
            coasting[:, interaction.USED :] = 0
            self._step(coasting, dt - steered)
        self._since_fix += dt

    def update(self, fix: Fix, gate: float, of_velocity: bool = False) -> bool:
        belief = self._means, self._covariances, self._chances
        least = interaction.update(*belief, np.array(fix, float), 2 * of_velocity, float(gate))
        if not least < gate * gate:
            return False
        # The least surprise of several modes averages under 2 as long as one of them fits.
        change = math.exp(0.05 * (min(least, 25.0) - 2.5))
        self._agility = min(max(self._agility * change, 1.0), _MOST_AGILITY)
        for m, noise in self._agile.items():
            self._modes[m, interaction.NOISE] = noise * self._agility
        self._since_fix = 0.0
        self.state, self.covariance = self._merged(KINEMATIC)
        return True

    def forecast(self, horizon: float, count: int) -> Array:
        ahead, states = copy.copy(self), np.empty((count, KINEMATIC))
        ahead._means, ahead._covariances = self._means.copy(), self._covariances.copy()
        ahead._chances = self._chances.copy()
        for state in states:
            ahead.predict(horizon / count)
            state[:] = ahead.state
        return states

    def learned(self) -> dict[str, Array]:
        mean, covariance = self._merged(SIZE)
        return {
            "weights": mean[KINEMATIC:],
            "covariance": covariance[KINEMATIC:, KINEMATIC:],
            "chances": self._chances.copy(),
        }

    def restore(self, learned: Mapping[str, Array]) -> None:
        self._means[:], self._covariances[:] = 0.0, 0.0
        self._means[:, KINEMATIC:] = learned["weights"]
        self._covariances[:, KINEMATIC:, KINEMATIC:] = learned["covariance"]
        chances = np.abs(learned["chances"]) + 1e-30
        self._chances = chances / chances.sum()

    def _step(self, modes: Array, dt: float) -> None:
        if len(modes) > 1:
            interaction.mix(self._means, self._covariances, self._chances, modes, dt)
        x, y, vx, vy = self.state.tolist()
        lead = complex(x + vx * dt / 2, y + vy * dt / 2) - self._trail
        halfway = self._trail - lead * math.expm1(-dt / 2 / TRAIL_TIME)
        self._trail -= lead * math.expm1(-dt / TRAIL_TIME)
        interaction.predict(self._means, self._covariances, modes, _PRIORS, halfway, dt)
        self.state, self.covariance = self._merged(KINEMATIC)

    def _merged(self, size: int) -> tuple[Array, Array]:
        mean, covariance = np.zeros(size), np.zeros((size, size))
        interaction.merge(self._means, self._covariances, self._chances, mean, covariance)
        return mean, covariance
