"""The raw samples that `ins` sends for the spectrum, in few messages."""

import numpy as np

from apbm_nav.config import Array, Message, Settings
from apbm_nav.config.records import SHAKING
from apbm_nav.inertial.increments import END, FORCE, RATE

#: s. The length of a batch, which is half a window.
_BATCH = 1.95
#: Hz. The samples of a faster IMU are averaged in groups. Below the second, it shows no wheel.
_FASTEST, _SLOWEST = 250.0, 22.0
_COLUMNS = [END, *range(RATE, RATE + 3), *range(FORCE, FORCE + 3)]


def is_wanted(settings: Settings) -> bool:
    return (
        settings.flag("vibration_speed.enabled")
        and settings.flag("vehicle_model.enabled")
        and settings.flag("nonholonomic.enabled")
        and settings.text("drive") != "omni"
        and settings.text("mechanization") == "strapdown"
    )


class Batches:
    def __init__(self) -> None:
        self._parts: list[Array] = []

    def add(self, samples: Array) -> None:
        """Take increments of one sample each."""
        self._parts.append(samples)

    def due(self, until: float) -> list[Message]:
        """A batch, once there is a whole one up to the stamp `until`."""
        if not self._parts or until - self._parts[0].item(0, END) < _BATCH:
            return []
        samples = np.concatenate(self._parts)
        count = int(samples[:, END].searchsorted(until, side="right"))
        self._parts = [samples[count:]] if count < len(samples) else []
        rows, rate = samples[:count, _COLUMNS], count / (until - samples.item(0, END))
        if (group := int(np.ceil(rate / _FASTEST))) > 1:
            rows = rows[count % group :].reshape(-1, group, len(_COLUMNS)).mean(axis=1)
        return [(SHAKING, rows)] if rate > _SLOWEST else []
