"""The navigator's network: that of the tracker, of high order, with a second of the IMU as input.

Its hidden layer has too many weights for a filter, so `apbm-nav learn` trains it between runs, from
several seeds. The last layer weighs those members on each axis, and is part of the filter's state.
"""

from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.inertial.increments import END, FORCE, RATE, START, portion
from apbm_nav.learning.apbm.network import Network

#: s. The inputs are the IMU's six means between each two of these ages.
_AGES = np.array([1.0, 0.6, 0.35, 0.2, 0.1, 0.0])
NETWORK = Network(hidden=32, order=len(_AGES) - 1)
INPUTS, MEMBERS = 6 * NETWORK.order, 3
#: s. It is trained on steps of this length.
STEP = 0.2
#: σ. It knows nothing of inputs beyond this.
_REACH = 5.0
_CHANNELS = slice(RATE, FORCE + 3)


def extended(history: Array | None, increment: Array) -> Array:
    """Rows of a stamp and the integrals of rate and force up to it, for the last second."""
    start, end = increment.item(START), increment.item(END)
    if history is None or history[-1, 0] != start:  # The past is taken to be like the present.
        history = np.outer([-_AGES[0], 0.0], [1.0, *increment[_CHANNELS]])
        history[:, 0] += start
    if end <= start:
        return history
    # An increment also tells how its halves differ.
    half = (end - start) / 2
    first = portion(increment, start, start + half)[_CHANNELS]
    rows = history[-1] + np.array([[half, *first * half], [0.0, *increment[_CHANNELS] * 2 * half]])
    rows[1, 0] = end
    oldest = max(int(history[:, 0].searchsorted(end - _AGES[0])) - 1, 0)
    return np.concatenate([history[oldest:], rows])


def inputs_of(history: Array) -> Array:
    stamps = history[-1, 0] - _AGES
    sums = np.array([np.interp(stamps, history[:, 0], column) for column in history.T[1:]])
    return (np.diff(sums) / -np.diff(_AGES)).ravel()


class Trained(NamedTuple):
    #: Of each input, in the data that it was trained on.
    mean: Array
    spread: Array
    #: A column for each member: its weights as `Network` orders them, and its bias on each axis.
    weights: Array
    biases: Array

    def outputs(self, inputs: Array) -> Array:
        """m/s. A row for each axis, and a column for each member."""
        # The last input is one, which gives each hidden unit a bias of its own.
        seen = np.append(standardized(inputs, self.mean, self.spread), 1.0)
        return NETWORK.evaluate(self.weights, seen[:, None].repeat(MEMBERS, axis=1)) + self.biases


def standardized(inputs: Array, mean: Array, spread: Array) -> Array:
    return np.clip((inputs - mean) / spread, -_REACH, _REACH)
