"""The settings `calibration.NAME`, which hold what an earlier run has learned."""

import math
from collections.abc import Iterable

from apbm_nav.config import InputError, Setting
from apbm_nav.config.records import Value

CALIBRATION = "calibration."
#: These are no states of the filter. The `noise` node starts from them.
SAVED_NOISE = CALIBRATION + "noise_of_"
_LARGEST = 1e3


def parse_calibration(text: str) -> tuple[list[float], list[float]]:
    """The values, and the σ of each. Raises ValueError."""
    values, stds = ([float(word) for word in part.split()] for part in text.split("+-"))
    if not values or len(values) != len(stds) or min(stds) < 0:
        raise ValueError(text)
    if not all(abs(number) < _LARGEST for number in stds) or not all(map(math.isfinite, values)):
        raise ValueError(text)
    return values, stds


def calibration_text(values: Iterable[float], stds: Iterable[float]) -> str:
    return " ".join(
        [*(f"{value + 0.0:.4g}" for value in values), "+-", *(f"{s:.2g}" for s in stds)]
    )


class CalibrationSetting(Setting):
    @staticmethod
    def named(name: str) -> "CalibrationSetting":
        return CalibrationSetting(name, "text", "", "A value that an earlier run has learned.")

    @property
    def accepts(self) -> str:
        return "numbers, then `+-`, then the σ of each"

    def check(self, value: object) -> Value:
        try:
            parse_calibration(str(value))
        except ValueError:
            raise InputError(
                f"setting {self.name} must be {self.accepts}, not {value!r:.80}"
            ) from None
        return str(value)
