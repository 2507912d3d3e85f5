"""What the filter has learned of the robot: to show, to save, and to start from next time.

A saved value is the setting `calibration.NAME`: text such as "0.61 -0.02 0 +- 0.01 0.01 0". It
includes what the other settings gave, so it stays true when they change.
"""

import numpy as np

from apbm_nav.config import Settings
from apbm_nav.config.calibration import (
    CALIBRATION,
    SAVED_NOISE,
    calibration_text,
    parse_calibration,
)
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.thresholds import TROUBLE_MISFIT
from apbm_nav.inertial.increments import MISSING

#: A saved σ is taken times the first, and is at least the second times that with no calibration.
_CAUTION, _LEAST_SHARE = 2.0, 0.04
#: σ. A saved value that the estimate has left by this much is overruled. Its variance counts as
#: having fallen by at least this share.
_OVERRULED_AT, _LEAST_FALL = 4.0, 0.01
#: σ, of the two together. One that is overruled is named as wrong once they differ by this much.
_WRONG_AT = 3.0
#: A value counts as learned once its σ has fallen to this share.
_LEARNED_SHARE = 0.7


class Calibration:
    def __init__(self, settings: Settings, layout: Layout, possible: Layout) -> None:
        """`possible` has the states of all sensors, heard or not."""
        self._layout, self._possible = layout, possible.calibrations
        #: What each state starts from, and its σ.
        self.mean, self.std = np.zeros(0), np.zeros(0)
        #: The names of the saved values that are in use, and of those that fit no state.
        self.loaded: list[str] = []
        self.unused: list[str] = []
        self._waiting: dict[str, str] = {}
        for key, text in settings.given.items():
            if key.startswith(CALIBRATION) and not key.startswith(SAVED_NOISE):
                name, count = key.removeprefix(CALIBRATION), len(parse_calibration(str(text))[0])
                if name in self._possible and len(self._possible[name][1]) == count:
                    self._waiting[name] = str(text)
                else:
                    self.unused.append(name)

    def extend(self) -> None:
        """To the states that the layout has gained."""
        layout, known = self._layout, len(self.mean)
        self.mean = np.pad(self.mean, (0, layout.size - known))
        self.std = np.append(self.std, layout.std[known:])
        for name in [name for name in self._waiting if name in layout.calibrations]:
            values, stds = parse_calibration(self._waiting.pop(name))
            block, given = layout.blocks[name], layout.calibrations[name][1]
            wide = layout.std[block]
            self.mean[block] = (values - given) * (wide > 0)
            self.std[block] = np.clip(_CAUTION * np.array(stds), _LEAST_SHARE * wide, wide)
            self.loaded.append(name)

    def review(self, belief: Belief) -> None:
        """Give up each saved value that the data pull away from; and all, once one has proved
        wrong or a sensor disagrees.

        If a value is right, the estimate leaves it by as much as its variance has fallen. So a
        wrong one shows as early as it would with no saved value, however small its σ is.
        """
        layout, size, covariance = self._layout, len(belief.state), belief.covariance
        first = self.std[:size] ** 2 + layout.walk_density[:size] * (belief.t - belief.started)
        # Where a recovery has widened a state, its variance has risen instead.
        fallen = np.maximum(abs(first - covariance.diagonal()), _LEAST_FALL * first)
        is_off = (belief.state - self.mean[:size]) ** 2 > _OVERRULED_AT**2 * fallen + 1e-24
        is_troubled = any(status.misfit > TROUBLE_MISFIT for status in belief.status.values())
        is_troubled = is_troubled or bool(self.overruled(belief))
        for name in self.loaded:
            block = layout.blocks[name]
            if name not in belief.overruled and (is_troubled or is_off[block].any()):
                # Every state has taken up its share of the saved value's error.
                own = np.maximum(first[block], covariance.diagonal()[block]) + 1e-30
                wide = np.hypot(layout.std[block], self.mean[block]) * (first[block] > 0)
                for direction in (covariance[:, block] * wide / own).T:
                    belief.add_noise(direction)
                belief.overruled += (name,)

    def overruled(self, belief: Belief) -> list[str]:
        """The saved values that have proved wrong."""
        return [
            name
            for name in belief.overruled
            for block in [self._layout.blocks[name]]
            if (
                np.abs(belief.state[block] - self.mean[block])
                > _WRONG_AT
                * np.hypot(self.std[block], np.sqrt(belief.covariance.diagonal()[block]))
                + 1e-12
            ).any()
        ]

    def learned(self, belief: Belief) -> dict[str, tuple[str, str]]:
        """By name: each value that is known better than at first, as text, and its unit."""
        # What was saved of a sensor that is absent today still holds.
        found = {name: (text, self._possible[name][0]) for name, text in self._waiting.items()}
        spread = np.sqrt(np.abs(belief.covariance.diagonal()))
        if belief.motion[MISSING]:
            spread[self._layout.needing_imu] = 0.0  # They are held, and not known.
        for name, (unit, given) in self._layout.calibrations.items():
            block = self._layout.blocks[name]
            wide, std = self._layout.std[block], spread[block]
            if ((std < _LEARNED_SHARE * wide) & (std > 0)).any():
                found[name] = (calibration_text(given + belief.state[block], std), unit)
        return found
