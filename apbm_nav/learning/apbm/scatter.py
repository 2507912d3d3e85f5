"""A sensor's white noise, estimated from its readings alone.

A divided difference of five readings cancels any cubic motion, at any spacing, and leaves noise. No
filter takes part, so a filter that has lost its target cannot talk the noise up and stay lost.
"""

from collections import deque

import numpy as np

from apbm_nav.learning.apbm.sensors import Pair, Sensor

_SPAN = 5
#: How many differences are kept, and how many of them may show that the noise has changed.
_MEMORY, _RECENT = 400, 64
#: In medians: a larger square is an outlier or a jump, and a larger change of level is real.
_OUTLYING, _CHANGED = 20.0, 4.0
_LEAST_VARIANCE = 1e-6


class Scatter:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._readings: deque[tuple[float, Pair]] = deque(maxlen=_SPAN)
        #: A ring of both components' squared differences, and of the part that has other causes.
        self._squares = np.zeros((_MEMORY, 2, 2))
        self._count = self._kept = 0
        self.variances = sensor.guess

    @property
    def known(self) -> bool:
        return self._count > 0

    def add(self, t: float, reading: Pair) -> None:
        readings = self._readings
        if readings and t <= readings[-1][0] + 1e-6:
            if t < readings[-1][0]:
                readings.clear()
            return
        readings.append((t, reading))
        # A value that is merely repeated says nothing about noise.
        if len(readings) < _SPAN or all(other == reading for _, other in readings):
            return
        first = second = norm = 0.0
        for when, other in readings:
            divisor = 1.0
            for then, _ in readings:
                divisor *= (when - then) or 1.0
            one, two = self._sensor.difference(other, reading)
            first, second, norm = first + one / divisor, second + two / divisor, norm + divisor**-2
        squares = first * first / norm, second * second / norm
        if self._sensor.isotropic:
            squares = (sum(squares) / 2,) * 2
        others = self._sensor.other_variances(readings[_SPAN // 2][1])
        self._squares[self._count % _MEMORY] = squares, others
        self._count, self._kept = self._count + 1, min(self._kept + 1, _MEMORY)
        if self._count < 32 or self._count % 16 == 0:
            first = self._estimate(0)
            self.variances = first, first if self._sensor.isotropic else self._estimate(1)

    def _estimate(self, axis: int) -> float:
        rows = np.arange(self._count - self._kept, self._count) % _MEMORY
        squares, others = self._squares[rows, :, axis].T
        expected = self.variances[axis] + others
        ratios = squares / expected
        usual, recent = _median(ratios), _median(ratios[-_RECENT:])
        if not usual / _CHANGED <= recent <= usual * _CHANGED:
            self._kept = _RECENT
            return self._estimate(axis)
        weights = (ratios <= _OUTLYING * usual) / expected**2
        return max(float(weights @ (squares - others) / weights.sum()), _LEAST_VARIANCE)


def _median(values: np.ndarray) -> float:
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])
