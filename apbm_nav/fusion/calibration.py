"""What the filter has learned of the robot: to show, to save, and to start from next time.

A saved value is the setting `calibration.NAME`: text such as "0.61 -0.02 0 +- 0.01 0.01 0". It
includes what the other settings gave, so it stays true when they change.
"""

import numpy as np

from apbm_nav.config import Settings
from apbm_nav.config.calibration import CALIBRATION, SAVED_NOISE, parse_calibration
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.thresholds import TROUBLE_MISFIT
from apbm_nav.inertial.increments import MISSING

#: A saved σ is taken times the first, and is at least the second times that with no calibration.
_CAUTION, _LEAST_SHARE = 2.0, 0.04
#: σ. A saved value that the estimate has left by this much is overruled.
_OVERRULED_AT = 3.0
#: A value counts as learned once its σ has fallen to this share.
_LEARNED_SHARE = 0.7
#: In the belief's memory: the names of the saved values that were overruled.
_OVERRULED = "overruled"


class Calibration:
    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._layout = layout
        #: What each state starts from, and its σ.
        self.mean, self.std = np.zeros(layout.size), layout.std.copy()
        #: The names of the saved values that are in use, and of those that fit no state.
        self.loaded: list[str] = []
        self.unused: list[str] = []
        for key, text in settings.given.items():
            if key.startswith(CALIBRATION) and not key.startswith(SAVED_NOISE):
                self._load(key.removeprefix(CALIBRATION), *parse_calibration(str(text)))

    def _load(self, name: str, values: list[float], stds: list[float]) -> None:
        layout = self._layout
        if name not in layout.calibrations or len(layout.calibrations[name][1]) != len(values):
            self.unused.append(name)
            return
        block, given = layout.blocks[name], layout.calibrations[name][1]
        wide = layout.std[block]
        self.mean[block] = (values - given) * (wide > 0)
        self.std[block] = np.clip(_CAUTION * np.array(stds), _LEAST_SHARE * wide, wide)
        self.loaded.append(name)

    def review(self, belief: Belief) -> None:
        """Give up each saved value that the data pull away from, and all if a sensor disagrees."""
        is_off = np.abs(belief.state - self.mean) > _OVERRULED_AT * self.std + 1e-12
        is_troubled = any(status.misfit > TROUBLE_MISFIT for status in belief.status.values())
        for name in self.loaded:
            block, overruled = self._layout.blocks[name], belief.memory.get(_OVERRULED, ())
            if name not in overruled and (is_troubled or is_off[block].any()):
                belief.inflate(block.start, np.hypot(self._layout.std[block], self.mean[block]))
                belief.memory[_OVERRULED] = (*overruled, name)

    def overruled(self, belief: Belief) -> list[str]:
        """The saved values that have proved wrong."""
        return [
            name
            for name in belief.memory.get(_OVERRULED, ())
            for block in [self._layout.blocks[name]]
            if (
                np.abs(belief.state[block] - self.mean[block])
                > _OVERRULED_AT
                * np.hypot(self.std[block], np.sqrt(belief.covariance.diagonal()[block]))
                + 1e-12
            ).any()
        ]

    def learned(self, belief: Belief) -> dict[str, tuple[str, str]]:
        """By name: each value that is known better than at first, as text, and its unit."""
        found, spread = {}, np.sqrt(np.abs(belief.covariance.diagonal()))
        if belief.motion[MISSING]:
            spread[self._layout.needing_imu] = 0.0  # They are held, and not known.
        for name, (unit, given) in self._layout.calibrations.items():
            block = self._layout.blocks[name]
            wide, std = self._layout.std[block], spread[block]
            if ((std < _LEARNED_SHARE * wide) & (std > 0)).any():
                values = " ".join(f"{value:.4g}" for value in given + belief.state[block] + 0.0)
                found[name] = (f"{values} +- {' '.join(f'{value:.2g}' for value in std)}", unit)
        return found
