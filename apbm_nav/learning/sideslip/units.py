"""Tells from how the car turns whether its signals are in the right units."""

import math

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.sideslip.chassis import GRAVITY, Chassis

#: A sample counts as a turn above this speed and yaw rate.
_SPEED, _RATE = 2.0, 0.02
#: Steering over what the turn needs. Sliding tyres reach 2 or 3, and steering gears 10 to 25.
_WHEEL, _DEGREES, _WHEEL_DEGREES = 6.0, 40.0, 250.0
#: Less than this of what the turn needs, and the steering has been divided once too often.
_TOO_SMALL = 0.3
#: ay over speed × yaw rate, or its inverse: beyond the first the tyres cannot be learned, and
#: beyond the second a unit is wrong.
_AY_DOUBTFUL, _AY_WRONG = 1.15, 1.9
#: Signs agree, or are opposed, in three samples out of four.
_AGREED = 0.5
#: The bins of a ratio's logarithm.
_PER_DECADE, _DECADES = 200, 4


class _Ratio:
    """Measured over expected, by a vote of the samples, which no spike can sway."""

    def __init__(self, least_expected: float) -> None:
        self._least, self._count, self._agreed = least_expected, 0, 0.0
        self._votes = np.zeros(2 * _DECADES * _PER_DECADE + 1)

    def add(self, expected: Array, measured: Array, weight: Array) -> None:
        kept = np.isfinite(measured) & (np.abs(expected) > self._least)
        ratios, weight = measured[kept] / expected[kept], weight[kept]
        sizes = np.log10(np.abs(ratios).clip(10.0**-_DECADES, 10.0**_DECADES))
        np.add.at(self._votes, np.rint((sizes + _DECADES) * _PER_DECADE).astype(int), weight)
        self._count += len(ratios)
        self._agreed += float(weight @ np.sign(ratios))

    def verdict(self, least: int) -> tuple[float, float]:
        """The median size, and the mean sign. Both are NaN with fewer than `least` samples."""
        if self._count < least:
            return math.nan, math.nan
        votes = self._votes.cumsum()
        median = float(votes.searchsorted(votes[-1] / 2))
        return 10 ** (median / _PER_DECADE - _DECADES), self._agreed / votes[-1]


class UnitCheck:
    def __init__(self, chassis: Chassis, steering_ratio: float) -> None:
        self._chassis, self._ratio = chassis, steering_ratio
        # In gentler turns, an offset of the steering or the road's bank would decide.
        self._steering, self._steering_side, self._ay = _Ratio(0.004), _Ratio(0.012), _Ratio(1.5)
        self._turns = self._impossible = 0

    def add(self, rows: Array) -> None:
        """Take CHASSIS rows, whose steering is divided by the ratio already."""
        _, speed, steering, rate, ay = rows[(rows[:, 1] > _SPEED) & (np.abs(rows[:, 3]) > _RATE)].T
        turn = speed * rate
        self._turns += len(turn)
        self._impossible += int(np.count_nonzero(np.abs(turn) > 5 * GRAVITY))
        needed = self._chassis.wheelbase * rate / speed + max(self._chassis.understeer, 0) * turn
        gentle = 1 / (1 + (turn / 4) ** 4)  # The linear model holds best there.
        self._steering.add(needed, steering, gentle)
        self._steering_side.add(needed, steering, gentle)
        self._ay.add(turn, ay, np.ones(len(turn)))

    def complaint(self, least: int) -> str | None:
        """What is wrong, and the remedy, once `least` samples in turns show it."""
        if self._turns >= least and self._impossible > 0.2 * self._turns:
            return "speed × yaw_rate is often above 5 g: they must be in m/s and rad/s, not deg/s"
        size, sign = self._steering.verdict(least)
        if size > _WHEEL:
            return self._too_large(size, math.copysign(1, sign))
        size, sign = self._steering_side.verdict(least)
        if size < _TOO_SMALL:
            return (
                f"steering is {size:.2g} times what the yaw rate needs. Speed must be in m/s, and "
                f"steering over chassis.steering_ratio ({self._ratio:g}) the road wheels' angle"
            )
        if sign < -_AGREED and size > 0.5:
            return (
                "steering and yaw_rate have opposite signs, but both must be left positive. If "
                f"steering is right positive, set chassis.steering_ratio to {-self._ratio:g}"
            )
        size, sign = self._ay.verdict(least)
        if sign < -_AGREED or size < 1 / _AY_WRONG or (size > _AY_WRONG and sign > _AGREED):
            return (
                f"ay is {math.copysign(size, sign):.2g} times speed × yaw_rate, and should "
                "be about 1. Speed must be in m/s, and ay in m/s² and left positive. If ay is at "
                "fault, set sideslip.use_acceleration to false"
            )
        return None

    def doubts_ay(self, least: int) -> bool:
        return abs(math.log(self._ay.verdict(least)[0])) > math.log(_AY_DOUBTFUL)

    def _too_large(self, size: float, sign: float) -> str:
        seen = f"steering is {size:.0f} times what the yaw rate needs, so it looks like"
        ratio = sign * self._ratio
        if _DEGREES < size <= _WHEEL_DEGREES:
            return (
                f"{seen} degrees. Give radians, or set chassis.steering_ratio to {57.3 * ratio:.4g}"
            )
        unit = " in degrees" if size > _WHEEL_DEGREES else ""
        return (
            f"{seen} a steering-wheel angle{unit}. Give the road wheels' angle in radians, or set "
            f"chassis.steering_ratio to the steering wheel's angle{unit} per radian of theirs "
            f"(here about {size * ratio:.0f})"
        )
