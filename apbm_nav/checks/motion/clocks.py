"""Each sensor's clock beside the IMU's, from all the fits that it is part of."""

import math
import statistics
from collections.abc import Mapping

import numpy as np

from apbm_nav.checks.arrival import clock_finding, offset_finding
from apbm_nav.checks.motion.comparisons import Way
from apbm_nav.checks.motion.fit import Offset
from apbm_nav.checks.motion.grid import SPACING
from apbm_nav.checks.motion.signals import Source
from apbm_nav.checks.motion.watch import MotionWatch
from apbm_nav.config import Finding, Settings, Tells
from apbm_nav.sensors.kind import Channel

#: s. Offsets that the filter bears, and those that are not worth a try, since it estimates them.
_TOLERATED = {Tells.POSITION: (0.3, 0.12), Tells.VELOCITY: (0.7, 0.12), Tells.HEIGHT: (1.0, 0.5)}
_USUALLY_TOLERATED = (0.7, 0.2)
#: Sensors share a clock if their offsets differ by less than this share.
_SHARED = 0.25
#: s. Fixes and velocities within this of each other are compared over ways of the second length,
_SAME_CLOCK, _LONG_WAY = 1.0, 55.0
#: if there are so many. A signal may lack so many points at each end.
_ENOUGH_WAYS, _EDGE = 4, 25


def offsets_of(watch: MotionWatch) -> dict[Channel, Offset | None]:
    """With no IMU, they are offsets from the first fixes' clock."""
    offsets: dict[Channel, Offset | None] = {source.channel: None for source in watch.signals}
    fits = {pair: fit.offset for pair, fit in watch.comparisons.by_offset.items() if fit.offset}

    def keep(channel: Channel, offset: Offset) -> None:
        offsets[channel] = min(offset, offsets[channel] or offset, key=lambda known: known.std)

    for pair, offset in fits.items():
        if not pair.witness and (pair.is_witness_of_imu or pair.way is not Way.PATH):
            keep(pair.subject.channel, offset)
    for pair, offset in fits.items():
        if pair.way is Way.VELOCITY and pair.witness and (own := offsets[pair.subject.channel]):
            lead = _lead_of_track(watch, pair.witness, pair.subject)
            if lead and abs(offset.value) < _SAME_CLOCK and abs(lead.value) > 3 * lead.std:
                offsets[pair.witness.channel] = _sum(own, lead)
            else:
                keep(pair.witness.channel, _sum(own, Offset(-offset.value, offset.std)))
    by_imu = dict(offsets)
    for pair, offset in fits.items():
        if pair.witness and not by_imu[pair.subject.channel]:
            base = by_imu[pair.witness.channel] if watch.has_imu else Offset(0.0, 0.0)
            if base:
                keep(pair.subject.channel, _sum(base, offset))
    # Where nothing else is known, one sensor has one clock.
    for channel in offsets:
        others = (offsets[other] for other in offsets if other.sensor is channel.sensor)
        offsets[channel] = offsets[channel] or next(filter(None, others), None)
    return offsets


def clock_findings(
    settings: Settings, offsets: Mapping[Channel, Offset | None], is_fine: bool, has_imu: bool
) -> list[Finding]:
    known = {channel: offset for channel, offset in offsets.items() if offset}
    off = {
        channel: offset.value
        for channel, offset in known.items()
        if abs(offset.value)
        > _TOLERATED.get(channel.tells, _USUALLY_TOLERATED)[is_fine] + 3 * offset.std
    }
    if has_imu and len(off) == len(known) and len({channel.sensor for channel in off}) > 1:
        first = next(iter(off.values()))
        if all(abs(value / first - 1) < _SHARED for value in off.values()):
            lead = statistics.median(v for v in off.values() if abs(v - first) < 0.2)
            side = "ahead of" if lead > 0 else "behind"
            observed = f"The IMU is stamped {abs(lead):.2f} s {side} all other sensors."
            remedy = {"time_offset.imu": round(settings.number("time_offset.imu") - lead, 2)}
            return [clock_finding("imu", observed, remedy)]
    beside = "the IMU" if has_imu else "the fixes"
    return [
        offset_finding(settings, channel, value, beside=beside) for channel, value in off.items()
    ]


def _lead_of_track(watch: MotionWatch, fixes: Source, velocity: Source) -> Offset | None:
    """What the fixes' stamps lack beside the velocity's, from ways of about a minute.

    A receiver that smooths its fixes with a late velocity makes their differences late too. Only
    the track as a whole is then on time: it leads the integral of the velocity by lead × velocity.
    """
    windows = {signal.start: signal for signal, _ in watch.signals[fixes]}
    sums = []
    for signal, _ in watch.signals[velocity]:
        track = windows.get(signal.start)
        if track and not (unknown := (track.unknown | signal.unknown))[_EDGE:-_EDGE].any():
            own, other = (s.values[~unknown, :2] @ [1, 1j] for s in (signal, track))
            apart, span = np.cumsum(other - own) * SPACING, round(_LONG_WAY / SPACING)
            gained, change = apart[span:] - apart[:-span], own[span:] - own[:-span]
            sums.append((np.vdot(change, gained).real, np.vdot(change, change).real))
    if len(sums) < _ENOUGH_WAYS:
        return None
    mixed, squares = np.array(sums).T
    lead = mixed.sum() / (squares.sum() + 1e-9)
    # Each way overlaps those of the two windows beside it.
    std = math.sqrt(2 * np.square(mixed - lead * squares).sum()) / (squares.sum() + 1e-9)
    return Offset(float(lead), std)


def _sum(first: Offset, second: Offset) -> Offset:
    return Offset(first.value + second.value, math.hypot(first.std, second.std))
