"""What the `noise` node learns: how far each sensor is from what the settings say of it.

An aid's offset is the natural logarithm of a factor on its standard deviation. The gyro's and the
accelerometer's count grades, worse being positive: an IMU that is noisier than declared also has
larger biases and scale errors, and those do more harm than its noise.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Settings, Stream, Tells
from apbm_nav.config.imu import GRADES
from apbm_nav.fusion.aid import Aid

IMU_SENSORS = ("gyro", "accel")
IMU_OFFSETS, AID_OFFSETS = slice(0, 2), slice(2, None)
#: What the aids tell whose noise is learned, in the order that the trained network knows them. The
#: noise of the last is the gyro's own, so it has no offset. But it is the best test of the gyro.
AID_CLASSES = (
    Tells.POSITION, Tells.VELOCITY, Tells.BODY_VELOCITY, Tells.SPEED, Tells.NO_SLIP,
    Tells.ZERO_VELOCITY, Tells.HEIGHT, Tells.MAGNETIC_FIELD, Tells.ZERO_RATE,
)  # fmt: skip

#: No aid's standard deviation is changed by more than this factor.
MAX_FACTOR = 100.0


class Slots:
    """Which aid each offset is for: a slot per class, filled or not, then one per further aid."""

    def __init__(self, aids: Sequence[Aid]) -> None:
        firsts = [next((aid for aid in aids if aid.tells is c), None) for c in AID_CLASSES]
        further = [aid for aid in aids if aid.tells in AID_CLASSES and aid not in firsts]
        #: These two also have the last class, and so a place for each row of `Evidence`.
        self.aids = [*firsts[:-1], *further, firsts[-1]]
        self.classes = [*AID_CLASSES[:-1], *(aid.tells for aid in further), AID_CLASSES[-1]]
        #: For each of the navigator's aids, its row there, or −1.
        self.rows = np.array([self.aids.index(a) if a in self.aids else -1 for a in aids], np.int64)
        #: The name of each offset.
        self.names = (
            *IMU_SENSORS,
            *(a.name if a else f"_{n}" for n, a in enumerate(self.aids[:-1])),
        )
        self.stream = _stream(self.names)


@cache
def _stream(names: tuple[str, ...]) -> Stream:
    """The offsets that `aiding` is to use from now on."""
    return Stream("noise", "apbm_nav/noise", " ".join(names))


class Figures(NamedTuple):
    """One sensor's error figures, or factors on them. Each is the setting `imu.SENSOR_NAME`."""

    noise: float
    vibration_share: float
    bias: float
    bias_walk: float
    scale_error: float


#: From the best to the worst. Two further rungs stand for IMUs that are worse than `consumer`.
LADDER = ("navigation", "tactical", "industrial", "consumer")
WORST_RUNG = len(LADDER) + 1
_FURTHER_RUNG = Figures(noise=4.0, vibration_share=2.0, bias=2.5, bias_walk=5.0, scale_error=2.0)


def setting_names(sensor: str) -> list[str]:
    return [f"imu.{sensor}_{figure}" for figure in Figures._fields]


def _log_ladder(sensor: str) -> Array:
    graded = np.log([[GRADES[grade][name] for name in setting_names(sensor)] for grade in LADDER])
    return np.vstack([graded, graded[-1] + np.outer([1, 2], np.log(_FURTHER_RUNG))])


_LOG_LADDERS = {sensor: _log_ladder(sensor) for sensor in IMU_SENSORS}


def rung_of(settings: Settings) -> int:
    return LADDER.index(settings.text("imu.grade"))


def figures_at(sensor: str, rung: float) -> Array:
    """`Figures` at a place on the ladder, which may be between two rungs."""
    rung = min(max(rung, 0.0), WORST_RUNG)
    below = min(int(rung), WORST_RUNG - 1)
    low, high = _LOG_LADDERS[sensor][below : below + 2]
    return np.exp(low + (rung - below) * (high - low))


@lru_cache(maxsize=16)
def factors(sensor: str, rung: int, offset: float) -> Figures:
    """What an offset multiplies the configured figures by."""
    return Figures(*(figures_at(sensor, rung + offset) / figures_at(sensor, rung)).tolist())


def bounds(settings: Settings, count: int) -> tuple[Array, Array]:
    """The lowest and the highest of `count` offsets."""
    rung, reach = rung_of(settings), [math.log(MAX_FACTOR)] * (count - len(IMU_SENSORS))
    low, high = -np.array([rung] * 2 + reach), np.array([WORST_RUNG - rung] * 2 + reach)
    if settings.text("mechanization") != "strapdown":
        # RISS takes its accelerometers' errors for motion, so they cannot be judged.
        low[IMU_OFFSETS] = high[IMU_SENSORS.index("accel")] = 0.0
    return low, high


def described(channel: str, offset: float) -> str:
    if not offset:
        return "as configured"
    side = "worse" if offset > 0 else "better"
    if channel in IMU_SENSORS:
        return f"{abs(offset):.1f} grades {side} than configured"
    return f"{math.exp(abs(offset)):.1f} times {side} than stated"
