"""A recorded stream as a whole: its rows, its rate, its gaps, and its span beside the IMU's."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from apbm_nav.checks.arrival import frozen
from apbm_nav.config import Array, Finding, Settings, Tells
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.vehicles import profile_of

#: An interval this many times the usual one is a gap.
_GAP = 3.0
#: The list of streams covers the whole log. The rest looks at no more seconds and rows than this.
_LONGEST, _MOST_ROWS = 1800.0, 1_000_000
#: A smaller clock offset than this, in seconds, is better found from the motion.
_BEYOND_MOTION = 20.0
#: A stream that ends this many seconds before the IMU has stopped early.
_EARLY = 30.0


@dataclass(frozen=True)
class Inventory:
    rows: int
    first: float
    last: float
    #: The usual interval of the first rows; 0 if there is none.
    period: float
    gaps: int
    longest_interval: float

    @property
    def rate(self) -> float:
        return 1 / self.period if self.period else 0.0


def take_inventory(chunks: Iterable[Array]) -> Inventory:
    count, gaps, period, longest = 0, 0, 0.0, 0.0
    first = last = np.nan
    for rows in chunks:
        intervals = np.diff(rows[:, 0], prepend=last)
        first, last = rows.item(0, 0) if not count else first, rows.item(-1, 0)
        count += len(rows)
        if len(intervals := intervals[intervals > 0]):
            period = period or _usual(intervals)
            gaps += int(np.count_nonzero(intervals > _GAP * period))
            longest = max(longest, float(intervals.max()))
    return Inventory(count, first, last, period, gaps, longest)


def opening(chunks: Iterable[Array]) -> Array:
    """The first rows of a stream, up to where its clock restarts."""
    kept: list[Array] = []
    end = math.inf
    for rows in chunks:
        if not kept:  # The very first stamps may be zero.
            end = rows.item(min(len(rows) // 2, 50), 0) + _LONGEST
        elif not kept[-1][-1, 0] <= rows[0, 0] <= end:
            break
        kept.append(rows)
        if sum(map(len, kept)) > _MOST_ROWS:
            break
    rows = np.concatenate(kept)
    return rows[rows[:, 0] <= end]


def span_finding(
    settings: Settings, stream: Channel, streams: dict[Channel, Inventory]
) -> Finding | None:
    """A stream that lies as a whole before or after the IMU's is on another clock."""
    ours, name = streams[stream], stream.setting("time_offset")
    if ours.first == ours.last and not stream.shared_stamps:
        return frozen(settings, stream, ours.first + settings.number(name), ours.rows)
    if (imu := streams.get(IMU)) is None or stream.kind is IMU.kind:
        return None
    lead = settings.number("time_offset.imu") - settings.number(name)
    early, late = imu.first - ours.first + lead, imu.last - ours.last + lead
    apart = max(-early, late) > imu.last - imu.first
    shifted = abs(early - late) < 2 + 2 * ours.period and abs(early) > _BEYOND_MOTION
    if not (apart or shifted):
        return None
    offset = (early + late) / 2 if shifted else early
    observed = (
        f"{stream.name} is on another clock: its stamps are {abs(offset):.1f} s "
        f"{'behind' if offset > 0 else 'ahead of'} the IMU's, if the two started together."
    )
    remedy = {name: float(np.clip(round(settings.number(name) + offset, 2), -4e9, 4e9))}
    return Finding(f"{stream.name} clock", observed, remedy)


def early_ends(
    settings: Settings, last_stamps: Mapping[Channel, float], known: Collection[str]
) -> Iterator[Finding]:
    """Sensors that have died, unless one of the `known` causes is their clock."""
    ends = {s: t + s.time_offset(settings) for s, t in last_stamps.items()}
    dives = profile_of(settings).dives
    if IMU not in ends:
        return
    for stream, end in ends.items():
        is_submerged = dives and stream.tells in Tells.EARTH_FIXED
        if ends[IMU] - end > _EARLY and not (is_submerged or f"{stream.name} clock" in known):
            observed = f"{stream.name} ends {ends[IMU] - end:.0f} s before the IMU does."
            advice = "Unless that is as expected, see whether its driver or the recorder stopped."
            yield Finding(f"{stream.name} end", observed, advice=advice)


def _usual(intervals: Array) -> float:
    """Over ten intervals at a time, so that samples which come in bursts give their true rate."""
    t, lag = np.append(0.0, np.cumsum(intervals)), min(10, len(intervals))
    return float(np.median(t[lag:] - t[:-lag])) / lag
