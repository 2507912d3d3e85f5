"""Turns what a policy proposes into the offsets in force: quick to raise noise, slow to lower.

Settings that are about right are left exactly as they are. Innovations show whether a filter is
consistent from one second to the next, and chasing that does not make it better in an outage.
"""

import math
from dataclasses import dataclass

import numpy as np

from apbm_nav.config import Array, Settings, Tells
from apbm_nav.learning.noise import evidence as ev
from apbm_nav.learning.noise.innovation_matching import lasting_excess
from apbm_nav.learning.noise.offsets import IMU_SENSORS, Slots, bounds
from apbm_nav.learning.noise.saved import SavedNoise

#: The dead zones: proposals between these leave a setting as it is.
_IMU_ZONE, _AID_ZONE = (-1.8, 0.7), (-math.log(5.0), math.log(3.0))
#: An offset that has come back to this share of the zone's edge is dropped.
_RETURN = 0.4
# Time constants in seconds: of the proposals' smoothing; of a rise; of a fall below what is
# configured; and of forgetting a rise. An aid has bad spells, but an IMU that was bad stays so.
_SMOOTHING, _RISE, _FALL, _AID_FORGETS, _IMU_FORGETS = 2.0, 1.5, 6.0, 60.0, 200.0
#: Seconds of motion before trust is raised, at the start and after a long stop: at rest, every
#: sensor looks better than it is.
_MOTION_TIME = 15.0
#: These aids are assumptions, whose errors last. Their innovations never justify more trust.
_ASSUMPTIONS = Tells.NO_SLIP | Tells.ZERO_VELOCITY
#: An aid with fewer seconds of recent evidence than this is silent.
_HEARD = 0.5
#: No noise is raised from its setting unless the innovations show a recent NIS above this.
_DISAGREEMENT = 1.5
#: For the IMU that must last so many seconds, as a rise also undoes what is known of its biases.
_IMU_DOUBT = 5.0
#: The filter follows an error that lasts, as of a receiver that smooths its fixes, so innovations
#: show little of it. An aid's variance is not lowered below this many times their lasting part.
_HIDDEN = 30.0
#: That part is what exceeds so many times their jitter. Less is chance, or the filter's own error.
_JITTER_MARGIN = 1.5
#: Trust that brings an aid's recent NIS above this is withdrawn, for so many seconds.
_DISPROVED, _BAN = 5.0, 600.0


@dataclass
class _Channel:
    zone: tuple[float, float]
    low: float
    high: float
    offset: float = 0.0
    proposal: float = 0.0
    #: Seconds for which it may not go further below zero.
    barred: float = _MOTION_TIME

    def follow(self, proposal: float, dt: float, still: bool) -> None:
        if not still:
            self.barred = max(self.barred - dt, 0.0)
        elif self.barred < _MOTION_TIME:
            self.barred += dt
        proposal = min(max(proposal, min(self.offset, 0.0) if self.barred else self.low), self.high)
        self.proposal += (proposal - self.proposal) * _share(dt, _SMOOTHING)
        if not self.offset and self.zone[0] < self.proposal < self.zone[1]:
            return
        forget = _IMU_FORGETS if self.zone is _IMU_ZONE else _AID_FORGETS
        time = _RISE if self.proposal > self.offset else forget if self.offset > 0 else _FALL
        self.offset += (self.proposal - self.offset) * _share(dt, time)
        if all(self.zone[0] < x / _RETURN < self.zone[1] for x in (self.offset, self.proposal)):
            self.offset = 0.0

    def withdraw_trust(self) -> None:
        self.offset, self.proposal, self.barred = 0.0, 0.0, _BAN


class Governor:
    def __init__(self, settings: Settings, slots: Slots) -> None:
        self._names = slots.names
        classes = [Tells.INERTIAL] * len(IMU_SENSORS) + slots.classes[:-1]
        zones = [_IMU_ZONE if name in IMU_SENSORS else _AID_ZONE for name in self._names]
        low, high = (limits.tolist() for limits in bounds(settings, len(classes)))
        low = [0.0 if tells in _ASSUMPTIONS else x for tells, x in zip(classes, low, strict=True)]
        self.offsets = SavedNoise(settings, slots).offsets()
        saved = self.offsets.tolist()
        self._channels = list(map(_Channel, zones, low, high, saved, saved))
        own = {(aid.model.source, aid.tells): aid.name for aid in slots.aids if aid and aid.stream}
        #: For each velocity's channel, that of the same receiver's position.
        self._positions = {
            name: self._channels[slots.names.index(own[sensor, Tells.POSITION])]
            for (sensor, tells), name in own.items()
            if tells is Tells.VELOCITY and (sensor, Tells.POSITION) in own
        }
        #: Seconds of disagreement, less those of agreement since.
        self._disagreed = 0.0
        #: The channels on which what was learned did worse than the settings, and was dropped.
        self.withdrawn: set[str] = set()

    def follow(self, proposals: Array, means: Array, dt: float, still: bool) -> None:
        """`dt` is the seconds of evidence since the last call."""
        quick, slow = means[:, ev.QUICK].tolist(), means[:, ev.SLOW].tolist()
        recent = [aid[ev.NIS] if aid[ev.SECONDS] > _HEARD else None for aid in quick]
        # The IMU answers for the worst of the aids.
        worst = max(nis or 0.0 for nis in recent)
        change = dt if worst > _DISAGREEMENT else -dt / 2
        self._disagreed = min(max(self._disagreed + change, 0.0), 2 * _IMU_DOUBT)
        shown = [worst * (self._disagreed >= _IMU_DOUBT)] * len(IMU_SENSORS) + recent
        floors = [-math.inf] * len(IMU_SENSORS) + [_least_offset(aid) for aid in slow]
        for index, proposal in enumerate(proposals.tolist()):
            name, channel, nis = self._names[index], self._channels[index], shown[index]
            if nis is None or not math.isfinite(proposal):
                continue  # A silent aid keeps its offset.
            if channel.offset < 0 and (
                lasting_excess(means) > 1 if name in IMU_SENSORS else nis > _DISPROVED
            ):
                channel.withdraw_trust()
                self.withdrawn.add(name)
                continue
            proposal = max(proposal, floors[index])
            if name in self._positions and (fixes := self._positions[name].offset) < 0:
                # Small innovations may be a velocity's caution or its misstatement. A receiver
                # that understates its fixes too settles that.
                own = 0.5 * math.log(slow[index - len(IMU_SENSORS)][ev.JITTER] + 1e-12)
                proposal = min(proposal, max(fixes, own)) if own < channel.zone[0] else proposal
            if channel.offset <= 0 and nis < _DISAGREEMENT:
                proposal = min(proposal, 0.0)
            channel.follow(proposal, dt, still)
        self.offsets = np.array([channel.offset for channel in self._channels])


def _least_offset(means: list[float]) -> float:
    lasting = max(means[ev.POWER] - _JITTER_MARGIN * means[ev.JITTER], 0.0)
    return min(0.5 * math.log(means[ev.JITTER] + _HIDDEN * lasting + 1e-12), 0.0)


def _share(dt: float, time: float) -> float:
    return 1 - math.exp(-dt / time)
