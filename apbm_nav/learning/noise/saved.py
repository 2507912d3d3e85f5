"""Learned noise as a part of calibration.yaml, so that the next run starts from it.

The gyro's and the accelerometer's value is a place on the ladder of grades, from 0 for `navigation`
to 3 for `consumer`. An aid's is the factor on its stated σ. Both include what the settings gave.
"""

import math
from collections.abc import Sequence

import numpy as np

from apbm_nav.config import Array, Settings
from apbm_nav.config.calibration import SAVED_NOISE, parse_calibration
from apbm_nav.learning.noise.offsets import IMU_SENSORS, Slots, bounds, rung_of


class SavedNoise:
    def __init__(self, settings: Settings, slots: Slots) -> None:
        self._settings, self._names = settings, slots.names
        scales = [math.log(aid.configured_scale) if aid else 0.0 for aid in slots.aids[:-1]]
        self._configured = [*[float(rung_of(settings))] * len(IMU_SENSORS), *scales]

    def offsets(self) -> Array:
        """Those to start from. Learning goes on, so it overrules one that has gone stale."""
        offsets = np.zeros(len(self._names))
        for index, name in enumerate(self._names):
            if text := self._settings.given.get(SAVED_NOISE + name):
                value = parse_calibration(str(text))[0][0]
                level = value if name in IMU_SENSORS else math.log(max(value, 1e-9))
                offsets[index] = level - self._configured[index]
        return offsets.clip(*bounds(self._settings, len(offsets)))

    def entries(self, offsets: Sequence[float]) -> dict[str, tuple[str, str]]:
        """By name within the file: each that differs from the settings, as text, and its unit."""
        found = {}
        for name, configured, offset in zip(self._names, self._configured, offsets, strict=True):
            level, is_imu = configured + offset, name in IMU_SENSORS
            if offset:
                found[SAVED_NOISE.partition(".")[2] + name] = (
                    f"{level if is_imu else math.exp(level):.3g} +- 0",
                    "grade: 0 is navigation, 3 is consumer" if is_imu else "times the stated σ",
                )
        return found
