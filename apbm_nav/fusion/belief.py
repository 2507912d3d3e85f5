"""Everything that one filter knows at one time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, Tells
from apbm_nav.config.records import AIDED_FOR
from apbm_nav.fusion.anchor import Anchor
from apbm_nav.fusion.kalman import Trace, inflated
from apbm_nav.fusion.separation import Separation
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.view import NO_MOTION
from apbm_nav.geo.rotation import Quaternion
from apbm_nav.geo.vectors import ZERO, Vector
from apbm_nav.inertial.increments import END

_CHECKS_HEADING = Tells.REFERENCE | Tells.MAGNETIC_FIELD


class ClonedPose(NamedTuple):
    t: float
    place: Vector
    attitude: Quaternion
    #: What the sensor read at that moment.
    row: Array


class Track(NamedTuple):
    """A sensor's positions since `since`, by which it can overrule a rest."""

    since: float
    first: Vector
    last: Vector
    step: Vector = ZERO
    jitter: float = 0.0


@dataclass(slots=True)
class Belief:
    """Its values are replaced, never changed, so a copy can share them and be rewound to."""

    state: Array
    covariance: Array
    #: The increment that led here, with the rate of now.
    motion: Array
    status: dict[str, AidStatus]
    anchor: Anchor = field(default_factory=Anchor)
    #: By the name of each model: what it has learned of the vehicle. This outlives an alignment.
    learned: Mapping[str, Any] = field(default_factory=dict)
    #: When the filter was aligned.
    started: float = 0.0
    #: The typed state of each model and advice, by its key. The second are void after a jump.
    own: dict[str, Any] = field(default_factory=dict)
    own_in_frame: dict[str, Any] = field(default_factory=dict)
    #: The past poses that are part of the state: see `fusion.clone`.
    clones: Mapping[str, ClonedPose] = field(default_factory=dict)
    #: The last second of motion: see `fusion.view`.
    recent: Array = field(default_factory=lambda: NO_MOTION)
    #: Kept only while a smoother listens.
    trace: Trace | None = None
    #: Factors on standard deviations, set by advice. Those of the IMU are for the noise of gyro and
    #: accelerometer, then for the drift of their biases.
    imu_noise_scale: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    aid_noise_scale: Mapping[str, float] = field(default_factory=dict)
    #: At least so much of the gyro's and the accelerometer's vibration is noise.
    shaking_shares: tuple[float, float] = (0.0, 0.0)
    #: Further noise that was found, as a density for each of its six axes.
    axis_noise: tuple[float, ...] = (0.0,) * 6

    # What was fused.
    #: By the value of what they tell: when aids were last used.
    used_at: dict[int, float] = field(default_factory=dict)
    #: The constraint that a finer model stands in for.
    refined: Tells | None = None
    #: The sensor that the position wanders with: when it was heard, its name, and its error.
    followed: tuple[float, str, float] | None = None
    #: With no IMU: when a velocity, a rate, and anything else was last measured.
    measured_at: tuple[float, ...] = (math.nan,) * 3

    # Rest.
    at_rest: bool = False
    #: Until when a sensor's word that the vehicle moves holds.
    moving_until: float = -math.inf
    quiet_since: float | None = None
    #: The last speed that was surely no rest.
    cruise: float | None = None
    #: When the last stop began, with the velocity that it replaced and its σ.
    stop: tuple[float, Vector, float] = (-math.inf, ZERO, 0.0)
    tracks: dict[str, Track] = field(default_factory=dict)

    # Faults.
    #: For each sensor: its last reading and since when it has had that; its last innovation that
    #: waits to be confirmed; and while it is set aside, its last innovation and their scatter.
    readings: dict[str, tuple[bytes, float]] = field(default_factory=dict)
    last_misses: dict[str, tuple[float, Array]] = field(default_factory=dict)
    scatters: Mapping[str, tuple[float, Array, Array]] = field(default_factory=dict)
    separation: Separation = Separation()  # noqa: RUF009 (a tuple)
    #: The highest speed that a sensor has confirmed.
    top_speed: float | None = None
    #: When the IMU last failed to measure.
    last_loss: float = -math.inf
    #: The names of the saved calibrations that the data have overruled.
    overruled: tuple[str, ...] = ()

    # The search for the heading.
    log_likelihood: float = 0.0
    #: This winner has been set against its opposite.
    is_challenged: bool = False
    #: Which of the places that were possible it has started from: see `fusion.mirrors`.
    mirror: int = 0

    @property
    def t(self) -> float:
        return self.motion.item(END)

    def is_using(self, tells: Tells, ago: float = 0.0) -> bool:
        """Whether an aid that tells any of this has just been fused, or had `ago` seconds ago."""
        since, wanted = self.t - ago - AIDED_FOR, tells.value
        return any(t > since for told, t in self.used_at.items() if told & wanted)

    @property
    def is_unreferenced(self) -> bool:
        """No sensor has yet checked the heading, though a start from a given pose has told it."""
        return not self.is_using(_CHECKS_HEADING, math.inf)

    def noise_scale(self, aid: str, configured: float) -> float:
        """As advised. But more trust than is configured must not be why an aid stays rejected."""
        scale = self.aid_noise_scale.get(aid, configured)
        return configured if scale < configured and self.status[aid].rejected_for else scale

    def copy(self) -> "Belief":
        return Belief(
            self.state, self.covariance, self.motion, self.status.copy(), self.anchor, self.learned,
            self.started, self.own.copy(), self.own_in_frame.copy(), self.clones, self.recent,
            self.trace, self.imu_noise_scale, self.aid_noise_scale, self.shaking_shares,
            self.axis_noise, self.used_at.copy(),
            self.refined, self.followed, self.measured_at, self.at_rest, self.moving_until,
            self.quiet_since, self.cruise, self.stop, self.tracks.copy(), self.readings.copy(),
            self.last_misses.copy(), self.scatters, self.separation, self.top_speed,
            self.last_loss, self.overruled, self.log_likelihood, self.is_challenged, self.mirror,
        )  # fmt: skip

    def lose_frame(self) -> None:
        """The estimate has been moved or turned as a whole, so nothing relates it to the past."""
        self.clones, self.own_in_frame = {}, {}

    def append_states(self, mean: Array, variance: Array) -> None:
        size = len(self.state)
        self.state = np.append(self.state, mean)
        self.covariance = inflated(np.pad(self.covariance, (0, len(mean))), size, np.sqrt(variance))
        if self.trace:
            self.trace = self.trace.with_more_states(len(mean))

    def transform(self, change: Array) -> None:
        """The errors have become `change` times what they were."""
        self.covariance = change @ self.covariance @ change.T
        if self.trace:
            self.trace = self.trace.after_change(change)

    def inflate(self, first: int, std: npt.ArrayLike) -> None:
        """Add independent uncertainty to the states from `first` on."""
        self.covariance = inflated(self.covariance, first, np.array(std, dtype=float, ndmin=1))

    def add_noise(self, direction: Array) -> None:
        """Add one unknown of unit variance, which moves all errors by `direction`."""
        self.covariance = self.covariance + np.outer(direction, direction)

    def reset_states(self, block: slice, std: npt.ArrayLike, mean: npt.ArrayLike = 0.0) -> None:
        """Start the states in `block` again, unrelated to all others."""
        kept = np.ones(len(self.state))
        kept[block] = 0
        self.state = self.state.copy()
        self.state[block] = mean
        self.transform(np.diag(kept))
        self.inflate(block.start, np.broadcast_to(std, block.stop - block.start))
