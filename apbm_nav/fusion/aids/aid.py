"""What every aid does alike: gate, fuse, count, and come back after being locked out."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.fusion.belief import AidStatus, Belief
from apbm_nav.fusion.kalman import update
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.state import VELOCITY, corrected, to_world_velocity
from apbm_nav.records import Array, Stream
from apbm_nav.settings import SCHEMA, Settings

#: An innovation beyond this many σ, yet inside the gate, is given less weight.
SOFT_LIMIT = 3.5
#: A silence longer than this does not count as time spent locked out.
_LONGEST_INTERVAL = 1.5


class Observation(NamedTuple):
    """Measured minus predicted, the prediction's Jacobian, and each component's noise variance."""

    innovation: Array
    jacobian: Array
    variance: Array
    #: The first component's place in `Aid.axes`, or a satellite's number.
    axis: int = 0

    def first(self, count: int) -> "Observation":
        return Observation(self.innovation[:count], self.jacobian[:count], self.variance[:count])


class Outcome(NamedTuple):
    t: float
    aid: "Aid"
    observation: Observation
    std: Array
    used: bool
    log_likelihood: float


class Aid(ABC):
    """One source of corrections. It keeps nothing that changes: that goes in the `Belief`."""

    #: Names the status record and the settings group.
    name: ClassVar[str]
    #: The measurements that it takes. None: it is an assumption, tried after each increment.
    stream: ClassVar[Stream | None] = None
    axes: ClassVar[tuple[str, ...]]
    unit: ClassVar[str]
    #: Measures against the Earth, not against the vehicle's own axes.
    earth_fixed: ClassVar[bool] = False
    #: Errors of samples closer than this are not independent, so the later one is skipped.
    min_interval: ClassVar[float] = 0.045
    #: An innovation below this is given less weight if it is unlikely, but is never rejected.
    harmless: ClassVar[float] = 0.0
    #: It applies `noise_scale` to more than the variance of its observation.
    scales_itself: ClassVar[bool] = False
    #: The setting that cannot work without its stream, if there is one.
    needed_by: str | None = None

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self.gate = settings.number(f"{self.name}.gate")
        timeout = f"{self.name}.timeout"
        self.timeout = settings.number(timeout) if timeout in SCHEMA else math.inf
        scale = f"noise.scale.{self.name}"
        self._given_scale = settings.number(scale) if scale in SCHEMA else 1.0

    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        return settings.flag(f"{cls.name}.enabled")

    def prepare(self, belief: Belief, row: Array) -> None:  # noqa: B027 (optional)
        """Change the belief's uncertainty as the sensor's new row calls for."""

    @abstractmethod
    def observe(self, belief: Belief, row: Array) -> Observation | None:
        """Compare a row of `stream` (or the increment) with the belief. None: it does not apply."""

    def vouches_for(self, belief: Belief, observation: Observation) -> bool:
        """A check beside the gate, for faults that the covariance cannot tell from drift."""
        return True

    def recover(self, belief: Belief, observation: Observation) -> None:
        """After `timeout` of rejections, widen the states that must be wrong."""
        belief.widen(VELOCITY, [np.linalg.norm(observation.innovation)] * 3)

    def remarks(self, belief: Belief) -> dict[str, float | int | str]:
        """What its status shows beside the counts."""
        return {}

    def noise_scale(self, belief: Belief) -> float:
        """As advised. But more trust than is configured must not be what locks an aid out."""
        scale = belief.aid_noise_scale.get(self.name, self._given_scale)
        is_rejected = scale < self._given_scale and belief.status[self.name].locked_out
        return self._given_scale if is_rejected else scale

    def is_due(self, belief: Belief, t: float) -> bool:
        return t - belief.status[self.name].last_tried >= self.min_interval

    def apply_all(self, belief: Belief, row: Array) -> list[Outcome]:
        """Take all that has one stamp: a row, or for satellites a table."""
        outcome = self.apply(belief, row)
        return [outcome] if outcome else []

    def apply(self, belief: Belief, row: Array) -> Outcome | None:
        self.prepare(belief, row)
        observation = self.observe(belief, row)
        if observation is None:
            return None
        if (scale := self.noise_scale(belief)) != 1 and not self.scales_itself:
            observation = observation._replace(variance=observation.variance * scale**2)
        t, status = belief.t, belief.status[self.name]
        vouched = self.vouches_for(belief, observation)
        reset = vouched and status.locked_out >= self.timeout
        if reset:
            self.recover(belief, observation)
        innovation, jacobian, variance, _ = observation
        error, covariance, std, distance, half_log_determinant = update(
            belief.covariance, jacobian, innovation, variance, SOFT_LIMIT
        )
        used = vouched and (
            distance <= self.gate or max(map(abs, innovation.tolist())) < self.harmless
        )
        if used:
            if belief.trace:
                weight = SOFT_LIMIT / max(distance, SOFT_LIMIT)
                belief.trace = belief.trace.after_update(
                    belief.covariance, jacobian, innovation, variance, weight
                )
            belief.state, belief.covariance = corrected(belief.state, error), covariance
            change = vector_at(error, VELOCITY)
            if self.earth_fixed and math.hypot(*change) > 0.5:
                # What was learned is the ENU velocity, and δv is defined about the new estimate.
                back = (-change[0], -change[1], -change[2])
                belief.transform(to_world_velocity(len(error), back))
        nis = distance**2 if distance <= self.gate else self.gate**2
        belief.status[self.name] = AidStatus(
            status.used + used,
            status.rejected + (not used),
            status.skipped,
            status.resets + reset,
            t,
            t if used else status.last_used,
            0.0 if used else status.locked_out + min(t - status.last_tried, _LONGEST_INTERVAL),
            status.mean_nis + 0.02 * (nis / len(innovation) - status.mean_nis),
        )
        return Outcome(t, self, observation, std, used, -nis / 2 - half_log_determinant)


@compiled
def stated_or(stated: Array, fallback: Array, least: Array) -> Array:
    """Standard deviations as a sensor states them, or from the settings where it does not."""
    std = np.empty(len(stated))
    for i in range(len(std)):
        std[i] = max(stated[i] if stated[i] > 0 else fallback[i], least[i])
    return std


def note_speed(belief: Belief, speed: float, std: float) -> None:
    """Let a velocity sensor overrule the IMU, to which a smooth cruise looks like rest."""
    if speed > 3 * std:
        belief.moving_until = belief.t + 1.2
