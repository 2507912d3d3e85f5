"""What the kinds that give a turn rate share."""

import math
from typing import Any

from apbm_nav.config import Array
from apbm_nav.fusion.changes import Change, Learn
from apbm_nav.fusion.model import Snapshot
from apbm_nav.inertial.increments import END, GYRO_VIBRATION, GYRO_WANDER, MISSING, NO_IMU, START

#: s. Two sensors of rate may be this far apart in time, by their filters and their stamps.
_LAG = 0.1


def note_rate(at: Snapshot[Any], is_turning: bool) -> list[Change]:
    """Drivers leave a rate that they lack at 0. It counts once it was anything else."""
    return [Learn(True)] if is_turning and not at.learned else []


def is_rate_given(at: Snapshot[Any]) -> bool:
    return bool(at.learned or at.motion[MISSING] == NO_IMU)


def rate_mismatch(motion: Array) -> float:
    """The σ with which the gyro's last samples stand for the rate at the time of a measurement."""
    shaking = motion.item(GYRO_VIBRATION + 2) / math.sqrt(
        max(motion[END] - motion[START], _LAG / 5)
    )
    return math.hypot(shaking, motion.item(GYRO_WANDER))
