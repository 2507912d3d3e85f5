"""Everything that one filter knows at one time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from apbm_nav.fusion.kalman import widened
from apbm_nav.fusion.trace import Trace
from apbm_nav.inertial.increments import END
from apbm_nav.records import Array


class AidStatus(NamedTuple):
    """The one status record, the same for every aid."""

    used: int = 0
    rejected: int = 0
    #: Came faster than the aid's highest rate, or before the filter had started.
    skipped: int = 0
    resets: int = 0
    last_tried: float = -math.inf
    last_used: float = -math.inf
    #: For how long it has been rejected without a break, in seconds.
    locked_out: float = 0.0
    #: Running mean of the normalised innovation squared, per component. 1 is as expected.
    mean_nis: float = 1.0


@dataclass(slots=True)
class Belief:
    """Arrays and the values in `memory` are replaced, never changed, so a copy can share them.

    Aids keep here all that they remember. That is what lets the filter rewind.
    """

    state: Array
    covariance: Array
    #: The increment that led here.
    motion: Array
    status: dict[str, AidStatus]
    memory: dict[str, Any] = field(default_factory=dict)
    still: bool = False
    #: Until when a velocity sensor's word that the vehicle moves holds.
    moving_until: float = -math.inf
    log_likelihood: float = 0.0
    #: Factors on standard deviations, set by advice. Those of the IMU are for the noise of gyro and
    #: accelerometer, then for the drift of their biases.
    imu_noise_scale: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    aid_noise_scale: Mapping[str, float] = field(default_factory=dict)
    #: Kept only while a smoother listens.
    trace: Trace | None = None

    @property
    def t(self) -> float:
        return self.motion.item(END)

    def copy(self) -> "Belief":
        return Belief(
            self.state,
            self.covariance,
            self.motion,
            self.status.copy(),
            self.memory.copy(),
            self.still,
            self.moving_until,
            self.log_likelihood,
            self.imu_noise_scale,
            self.aid_noise_scale,
            self.trace,
        )

    def transform(self, change: Array) -> None:
        """The errors have become `change` times what they were."""
        self.covariance = change @ self.covariance @ change.T
        if self.trace:
            self.trace = self.trace.after_change(change)

    def widen(self, first: int, std: npt.ArrayLike) -> None:
        """Add independent uncertainty to the states from `first` on."""
        self.covariance = widened(self.covariance, first, np.array(std, dtype=float, ndmin=1))

    def forget(self, block: slice, std: float) -> None:
        """Start the states in `block` again from zero, unrelated to all others."""
        kept = np.ones(len(self.state))
        kept[block] = 0
        self.state = self.state * kept
        self.transform(np.diag(kept))
        self.widen(block.start, [std] * (block.stop - block.start))
