"""Noise as the `noise` node has learned it, on top of the settings `noise.scale.*`."""

import math

import numpy as np

from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.heading import YAW_STD
from apbm_nav.fusion.layout import Layout
from apbm_nav.inertial.increments import GYRO_VIBRATION
from apbm_nav.inertial.state import ATTITUDE, POSITION, VELOCITY
from apbm_nav.noise.offsets import (
    AID_OFFSETS,
    CHANNELS,
    IMU_SENSORS,
    NOISE,
    Figures,
    bounds,
    factors,
    rung_of,
    setting_names,
)
from apbm_nav.records import Array, Level, Status
from apbm_nav.settings import Settings
from apbm_nav.settings.groups.noise import SCALED_AIDS

#: Seconds after which advice that was not renewed gives way to the settings.
LIFETIME = 10.0
_NEUTRAL = (0.0,) * len(CHANNELS)
# In the belief's memory: when the last advice came and what it was; each IMU sensor's worst offset.
_ADVISED, _WORST = "noise_advised", "noise_worst"
#: When the first advice came, and the worst of the aids' offsets in the seconds after that.
_START, _START_TIME = "noise_start", 30.0
#: Where the aid `gnss_position` keeps the size of its lasting error.
_GNSS_LEVEL = "gnss_level"
#: Widening keeps an error small enough for the linear model: in m/s and rad.
_MOST_VELOCITY_STD, _MOST_ATTITUDE_STD = 1.0, 0.1


class NoiseAdvice(Advice):
    stream = NOISE

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self._learns = settings.text("noise.policy") != "fixed"
        self._rung = rung_of(settings)
        self._bounds = bounds(settings)
        self._given = {aid: settings.number(f"noise.scale.{aid}") for aid in SCALED_AIDS}
        self._figures = [Figures(*map(settings.number, setting_names(s))) for s in IMU_SENSORS]
        self._drifts = [settings.number(f"imu.{s}_vibration_drift") for s in IMU_SENSORS]
        self._lasting_share = settings.number("gnss_position.lasting_share")

    @staticmethod
    def is_wanted(settings: Settings) -> bool:
        scaled = any(settings.number(f"noise.scale.{aid}") != 1 for aid in SCALED_AIDS)
        return scaled or settings.text("noise.policy") != "fixed"

    def adopt(self, belief: Belief, rows: Array) -> None:
        if self._learns:
            offsets = tuple(rows[-1, 1:].clip(*self._bounds).tolist())
            self._apply(belief, offsets)
            self._doubt_start(belief, max(offsets[AID_OFFSETS]))
            belief.memory[_ADVISED] = (belief.t, offsets)

    def before_step(self, belief: Belief, increment: Array) -> Array:
        advised = belief.memory.get(_ADVISED)
        if not belief.aid_noise_scale:  # The node's silence counts from the filter's start.
            self._apply(belief, _NEUTRAL)
            belief.memory[_ADVISED] = (belief.t, _NEUTRAL)
        elif advised and belief.t - advised[0] > LIFETIME:
            self._apply(belief, _NEUTRAL)
            del belief.memory[_ADVISED]
        return increment

    def status(self, belief: Belief) -> Status:
        if not self._learns:
            return Status("noise_advice", Level.OK, "noise.scale is in use")
        if _ADVISED in belief.memory or not belief.aid_noise_scale:
            return Status("noise_advice", Level.OK, "in use")
        message = "no word from the noise node, so the noise is as configured"
        return Status("noise_advice", Level.WARN, message)

    def _apply(self, belief: Belief, offsets: tuple[float, ...]) -> None:
        before = belief.aid_noise_scale.get("gnss_position", self._given["gnss_position"])
        learned = zip(self._given.items(), offsets[len(IMU_SENSORS) :], strict=True)
        scales = {aid: given * math.exp(offset) for (aid, given), offset in learned}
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
            if sensor == "gyro":
                floor = max(shaking / 3, 1e-7)
                scales["zero_rate"] = max(own.noise * by.noise, floor) / max(own.noise, floor)
            self._doubt(belief, sensor, offsets[index])
        belief.imu_noise_scale = (noise[0], noise[1], walk[0], walk[1])
        belief.aid_noise_scale = scales
        if scales["gnss_position"] != before:
            self._resize_gnss_error(belief, scales["gnss_position"] / before)

    def _doubt(self, belief: Belief, sensor: str, offset: float) -> None:
        """All that was concluded from an IMU taken for better is less certain by as much."""
        worst = belief.memory.get(_WORST, {})
        if offset <= worst.get(sensor, 0.0):
            return
        belief.memory[_WORST] = {**worst, sensor: offset}
        now, then = (factors(sensor, self._rung, o) for o in (offset, worst.get(sensor, 0.0)))
        first, most = (
            (ATTITUDE, _MOST_ATTITUDE_STD) if sensor == "gyro" else (VELOCITY, _MOST_VELOCITY_STD)
        )
        _inflate(belief, first, now.noise / then.noise, np.full(3, most))
        for states, figure in (("bias", "bias"), ("scale", "scale_error")):
            if block := self.layout.blocks.get(f"{sensor}_{states}"):
                new, old = getattr(now, figure), getattr(then, figure)
                _inflate(belief, block.start, new / old, new * self.layout.std[block])

    def _doubt_start(self, belief: Belief, offset: float) -> None:
        """An aid that was overrated from the start has had its part in all that the filter knows.

        Later on, that knowledge rests on good data, and is needed more than ever.
        """
        since, worst = belief.memory.setdefault(_START, (belief.t, 0.0))
        if offset > worst and belief.t - since < _START_TIME:
            belief.memory[_START] = (since, offset)
            most = self.layout.std[VELOCITY:].copy()
            most[:6] = (*[_MOST_VELOCITY_STD] * 3, _MOST_ATTITUDE_STD, _MOST_ATTITUDE_STD, YAW_STD)
            _inflate(belief, VELOCITY, math.exp(offset - worst), most)

    def _resize_gnss_error(self, belief: Belief, ratio: float) -> None:
        """The states of the lasting error count in units of its size, which now changes.

        Its estimate keeps its length in metres. What more of it there may be is unknown, and so
        is the position by as much: only their sum was measured.
        """
        if _GNSS_LEVEL not in belief.memory or ratio < 1:
            return
        t, level = belief.memory[_GNSS_LEVEL]
        belief.memory[_GNSS_LEVEL] = (t, level * ratio)
        error, lasting = self.layout.blocks["gnss_error"], np.diag(self._lasting_share * level)
        to_sum, back = np.eye(len(belief.state)), np.eye(len(belief.state))
        to_sum[POSITION:VELOCITY, error], back[POSITION:VELOCITY, error] = lasting, -ratio * lasting
        to_sum[error] /= ratio
        belief.transform(to_sum)
        belief.widen(error.start, [math.sqrt(1 - ratio**-2)] * 3)
        belief.transform(back)
        belief.state = belief.state * to_sum.diagonal()


def _of_sum(first: float, on_first: float, second: float, on_second: float) -> float:
    """The factor on a root sum of squares, given the factors on its two parts."""
    whole = math.hypot(first, second)
    return math.hypot(first * on_first, second * on_second) / whole if whole else 1.0


def _inflate(belief: Belief, first: int, ratio: float, most: Array) -> None:
    """Multiply the standard deviations from `first` on by `ratio`, but not to beyond `most`."""
    variance = belief.covariance.diagonal()[first : first + len(most)]
    wanted = np.minimum(variance * ratio**2, most**2)
    belief.widen(first, np.sqrt(np.maximum(wanted - variance, 0.0)))


ADVICE = [NoiseAdvice]
