"""At rest a gyro senses only its bias and the Earth's rotation, which a good one can point by."""

import numpy as np

from apbm_nav.fusion.aids.aid import Aid, Observation
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import seen_from_body
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.earth import earth_rate
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import END, GYRO_VIBRATION, GYRO_WANDER, RATE, START
from apbm_nav.inertial.state import GYRO_BIAS, POSITION
from apbm_nav.records import Array
from apbm_nav.settings import Settings

_BIAS = slice(GYRO_BIAS, GYRO_BIAS + 3)
_VIBRATION = slice(GYRO_VIBRATION, GYRO_VIBRATION + 3)
#: Rates are averaged for this long, in seconds. Rocking on the springs cancels meanwhile.
_WINDOW = 0.5


class ZeroRate(Aid):
    name = "zero_rate"
    axes = ("x", "y", "z")
    unit = "rad/s"
    min_interval = 0.0

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._noise = settings.number("imu.gyro_noise")
        self._first_axis = 0 if settings.text("mechanization") == "strapdown" else 2

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        duration, angle = belief.memory.pop(self.name, (0.0, 0.0))
        if not belief.still:
            return None
        dt = row[END] - row[START]
        duration, angle = duration + dt, angle + row[RATE : RATE + 3] * dt
        if duration < _WINDOW - 0.01:
            belief.memory[self.name] = (duration, angle)
            return None
        earth, jacobian = seen_from_body(
            belief.state, earth_rate(vector_at(belief.state, POSITION))
        )
        jacobian[:, _BIAS] = np.eye(3)
        density = np.maximum(row[_VIBRATION] / 3, max(self._noise, row[GYRO_WANDER] / 3, 1e-7)) ** 2
        innovation = angle / duration - earth - belief.state[_BIAS]
        first = self._first_axis
        return Observation(innovation[first:], jacobian[first:], density[first:] / duration, first)
