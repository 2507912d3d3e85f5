"""Noise as the `noise` node has learned it, on top of the settings `noise.scale.*`."""

import math
from typing import Any, NamedTuple

import numpy as np

from apbm_nav.config import Array, Level, Settings, Status
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.thresholds import HYPOTHESIS_YAW_STD
from apbm_nav.inertial.increments import GYRO_VIBRATION
from apbm_nav.inertial.state import ATTITUDE, VELOCITY
from apbm_nav.learning.noise.offsets import (
    AID_OFFSETS,
    IMU_SENSORS,
    Figures,
    Slots,
    bounds,
    factors,
    rung_of,
    setting_names,
)
from apbm_nav.learning.noise.saved import SavedNoise

#: Seconds after which advice that was not renewed gives way to the settings.
LIFETIME = 10.0
#: s. An aid that proves worse within this time of the first advice was overrated from the start.
_START_TIME = 30.0
#: Inflation keeps an error small enough for the linear model: in m/s and rad.
_MOST_VELOCITY_STD, _MOST_ATTITUDE_STD = 1.0, 0.1


class _Own(NamedTuple):
    #: When the last advice came, and what it was. None once it has lapsed.
    advised: tuple[float, tuple[float, ...]] | None = None
    #: The worst offset so far of the gyro and of the accelerometer.
    worst: tuple[float, ...] = (0.0, 0.0)
    #: When the first advice came, and the worst of the aids' offsets in the seconds after that.
    start: tuple[float, float] | None = None


class NoiseAdvice(Advice[_Own]):
    key = "noise_advice"

    def __init__(self, settings: Settings, layout: Layout, slots: Slots) -> None:
        self.stream, self.layout = slots.stream, layout
        self._aids, self._neutral = slots.aids, (0.0,) * len(slots.names)
        self._rung, self._saved = rung_of(settings), SavedNoise(settings, slots)
        self._bounds = bounds(settings, len(slots.names))
        self._figures = [Figures(*map(settings.number, setting_names(s))) for s in IMU_SENSORS]
        self._drifts = [settings.number(f"imu.{s}_vibration_drift") for s in IMU_SENSORS]

    def adopt(self, belief: Belief, rows: Array) -> None:
        offsets = tuple(rows[-1, 1:].clip(*self._bounds).tolist())
        self._apply(belief, offsets)
        self._inflate_for_start(belief, max(offsets[AID_OFFSETS]))
        self._note(belief, advised=(belief.t, offsets))

    def before_step(self, belief: Belief, increment: Array) -> Array:
        advised = self._own(belief).advised
        if not belief.aid_noise_scale:  # The node's silence counts from the filter's start.
            self._apply(belief, self._neutral)
            self._note(belief, advised=(belief.t, self._neutral))
        elif advised and belief.t - advised[0] > LIFETIME:
            self._apply(belief, self._neutral)
            self._note(belief, advised=None)
        return increment

    def learned(self, belief: Belief) -> dict[str, tuple[str, str]]:
        return self._saved.entries((self._own(belief).advised or (0.0, self._neutral))[1])

    def status(self, belief: Belief) -> Status:
        if self._own(belief).advised or not belief.aid_noise_scale:
            return Status("noise_advice", Level.OK, "in use")
        message = "no word from the noise node, so the noise is as configured"
        return Status("noise_advice", Level.WARN, message)

    def _own(self, belief: Belief) -> _Own:
        return self.own(belief) or _Own()

    def _note(self, belief: Belief, **changes: Any) -> None:
        self.keep(belief, self._own(belief)._replace(**changes))

    def _apply(self, belief: Belief, offsets: tuple[float, ...]) -> None:
        learned = zip(self._aids, offsets[AID_OFFSETS], strict=False)
        scales = {aid.name: aid.configured_scale * math.exp(x) for aid, x in learned if aid}
        noise, walk = [1.0, 1.0], [1.0, 1.0]
        for index, sensor in enumerate(IMU_SENSORS):
            if not offsets[index]:
                continue
            # The filter adds the vibration's part to each figure, and scales their sum.
            first = GYRO_VIBRATION + 3 * index
            shaking = math.hypot(*belief.motion[first : first + 3].tolist()) / math.sqrt(3)
            own, by = self._figures[index], factors(sensor, self._rung, offsets[index])
            shaken = own.vibration_share * shaking
            noise[index] = _of_sum(own.noise, by.noise, shaken, by.vibration_share)
            walk[index] = _of_sum(own.bias_walk, by.bias_walk, self._drifts[index] * shaking, 1.0)
            if sensor == "gyro" and (zero_rate := self._aids[-1]):
                floor = max(shaking / 3, 1e-7)
                scales[zero_rate.name] = max(own.noise * by.noise, floor) / max(own.noise, floor)
            self._inflate_for_imu(belief, sensor, offsets[index])
        belief.imu_noise_scale = (noise[0], noise[1], walk[0], walk[1])
        belief.aid_noise_scale = scales

    def _inflate_for_imu(self, belief: Belief, sensor: str, offset: float) -> None:
        """All that was concluded from an IMU taken for better is less certain by as much."""
        worst = dict(zip(IMU_SENSORS, self._own(belief).worst, strict=True))
        if offset <= worst[sensor]:
            return
        self._note(belief, worst=tuple((worst | {sensor: offset}).values()))
        now, then = (factors(sensor, self._rung, o) for o in (offset, worst[sensor]))
        first, most = (
            (ATTITUDE, _MOST_ATTITUDE_STD) if sensor == "gyro" else (VELOCITY, _MOST_VELOCITY_STD)
        )
        _inflate(belief, first, now.noise / then.noise, np.full(3, most))
        for states, figure in (("bias", "bias"), ("scale", "scale_error")):
            if block := self.layout.blocks.get(f"{sensor}_{states}"):
                new, old = getattr(now, figure), getattr(then, figure)
                _inflate(belief, block.start, new / old, new * self.layout.std[block])

    def _inflate_for_start(self, belief: Belief, offset: float) -> None:
        """An aid that was overrated from the start has had its part in all that the filter knows.

        Later on, that knowledge rests on good data, and is needed more than ever.
        """
        since, worst = self._own(belief).start or (belief.t, 0.0)
        self._note(belief, start=(since, max(offset, worst)))
        if offset > worst and belief.t - since < _START_TIME:
            most = self.layout.std[VELOCITY:].copy()
            most[:6] = (
                *[_MOST_VELOCITY_STD] * 3,
                _MOST_ATTITUDE_STD,
                _MOST_ATTITUDE_STD,
                HYPOTHESIS_YAW_STD,
            )
            _inflate(belief, VELOCITY, math.exp(offset - worst), most)


def _of_sum(first: float, on_first: float, second: float, on_second: float) -> float:
    """The factor on a root sum of squares, given the factors on its two parts."""
    whole = math.hypot(first, second)
    return math.hypot(first * on_first, second * on_second) / whole if whole else 1.0


def _inflate(belief: Belief, first: int, ratio: float, most: Array) -> None:
    """Multiply the standard deviations from `first` on by `ratio`, but not to beyond `most`."""
    variance = belief.covariance.diagonal()[first : first + len(most)]
    wanted = np.minimum(variance * ratio**2, most**2)
    belief.inflate(first, np.sqrt(np.maximum(wanted - variance, 0.0)))
