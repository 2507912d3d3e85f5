"""The `sideslip` stage: a car's sideslip at each IMU sample, from its latest speed and steering."""

import numpy as np

from apbm_nav.config import Array, Message, Settings, Status, Stream, Tells
from apbm_nav.learning.sideslip import SIDESLIP, STEERING
from apbm_nav.learning.sideslip.chassis import KEPT_FOR
from apbm_nav.learning.sideslip.estimator import Estimator
from apbm_nav.runtime.intake import ImuClock, Intake
from apbm_nav.runtime.stage import Stage
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU

#: Samples of speed, and of steering, that are kept for an IMU that comes late.
_HISTORY = 1000
_YAW_RATE, _AY = IMU.index("gz"), IMU.index("ay")


class SideslipStage(Stage):
    outputs = (SIDESLIP,)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        if settings.text("mechanization") == "riss2d":  # The intake then reads no accelerometer.
            settings = settings.overridden({"sideslip.use_acceleration": False})
        self._estimator = Estimator(settings, self.findings)
        self._intake = Intake(settings, self.findings)
        self._clock = ImuClock(settings, self.findings)
        speeds = [channel for channel in inputs_of(settings) if channel.tells is Tells.SPEED]
        self.inputs = (IMU, *speeds, STEERING)
        #: Of the speed, and of the steering.
        self._histories = [np.empty((0, 2))] * 2

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if stream is not IMU:
            if not (is_steering := stream is STEERING):
                rows = self._intake.clean(stream, rows)[1][:, :2]
            usable = np.isfinite(rows).all(1)
            self.findings.drop(stream, len(rows) - usable.sum(), "are not finite")
            kept = self._histories[is_steering][-_HISTORY:]
            self._histories[is_steering] = np.vstack([kept, rows[usable]])
            return []
        messages = []
        for restart, imu in self._clock.admit(self._intake.clean(IMU, rows)[1]):
            if restart:
                self._estimator.restart()
            t = imu[:, 0]
            speed, steering = (_latest(history, t) for history in self._histories)
            chassis = np.column_stack([t, speed, steering, imu[:, _YAW_RATE], imu[:, _AY]])
            messages.append((SIDESLIP, self._estimator.estimate(chassis)))
        return messages

    def statuses(self) -> list[Status]:
        return self._estimator.statuses()


def _latest(history: Array, t: Array) -> Array:
    """The newest value at each of `t`, or NaN where that is old."""
    near = history[(history[:, 0] >= t[0] - KEPT_FOR) & (history[:, 0] <= t[-1])]
    near = np.vstack([[-np.inf, np.nan], near[np.argsort(near[:, 0], kind="stable")]])
    stamps, values = near[np.searchsorted(near[:, 0], t, side="right") - 1].T
    return np.where(t - stamps <= KEPT_FOR, values, np.nan)
