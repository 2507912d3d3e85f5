"""Finds a sensor on another clock from how its stamps compare with the IMU's as they arrive."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field

from apbm_nav.config import Array, Finding, Settings
from apbm_nav.config.records import Value
from apbm_nav.sensors.kind import Channel

#: No sensor is this many seconds ahead of the IMU by being quicker.
_MAX_LEAD = 1.0
#: s. The filter learns a delay of up to this by itself.
_LEARNED_DELAY = 0.7
#: An offset must last for so many seconds and arrivals, and vary by less than _MAX_LEAD.
_LASTING, _ENOUGH = 3.0, 3
#: A sensor whose stamps stand still for so many messages has no clock. At zero, fewer prove it.
_FROZEN, _FROZEN_AT_ZERO = 200, 5


@dataclass(slots=True)
class _Sensor:
    first: float
    latest: float = math.nan
    repeats: int = 0
    is_fresh: bool = False
    #: Whether it has ever been near the IMU's time.
    has_met: bool = False
    #: The IMU's time and this sensor's lead, since the lead was last ordinary.
    leads: list[tuple[float, float]] = field(default_factory=list)


class ArrivalWatch:
    def __init__(self, settings: Settings, found: dict[str, Finding]) -> None:
        self._settings, self._found = settings, found
        self._max_delay = settings.number("max_delay")
        self._sensors: dict[Channel, _Sensor] = {}
        self._start = self._now = math.nan

    def add(self, stream: Channel, rows: Array) -> None:
        """Take clean rows of a sensor, as they arrive."""
        t = rows.item(-1, 0)
        sensor = self._sensors.setdefault(stream, _Sensor(rows.item(0, 0)))
        if not stream.shared_stamps:
            is_same = t == rows.item(0, 0) and not abs(t - sensor.latest) > 0
            sensor.repeats = sensor.repeats + len(rows) if is_same else 0
        sensor.latest, sensor.is_fresh = t, True
        if finding := frozen(self._settings, stream, t, sensor.repeats, self._now):
            self._found.setdefault(finding.cause, finding)
        elif not sensor.has_met and self._now + _MAX_LEAD < sensor.first < t - 3 * _LASTING:
            self._say_apart(stream, f"begins {sensor.first - self._now:.1f} s after the IMU ends")

    def advance(self, start: float, now: float, step: float) -> None:
        """The IMU has gone from `start` to `now`, in increments that last `step`."""
        self._start, self._now = start if math.isnan(self._start) else self._start, now
        for stream, sensor in self._sensors.items():
            lead = sensor.latest - now
            if not sensor.is_fresh:
                early = self._start - sensor.latest
                is_whole = sensor.latest > sensor.first and not (sensor.has_met or sensor.leads[1:])
                if is_whole and early > self._max_delay and now > self._start + 10:
                    self._say_apart(stream, f"ends {early:.1f} s before the IMU begins")
            elif -self._max_delay - (now - start) <= lead <= _MAX_LEAD + step:
                sensor.has_met = True
                sensor.leads.clear()
            elif f"{stream.name} clock" not in self._found:
                self._note_lead(stream, sensor.leads, lead + step / 2)
            sensor.is_fresh = False

    def _note_lead(self, stream: Channel, leads: list[tuple[float, float]], lead: float) -> None:
        if leads and abs(lead - leads[0][1]) > _MAX_LEAD:
            leads.clear()
        leads.append((self._now, lead))
        if len(leads) < _ENOUGH or self._now - leads[0][0] < _LASTING:
            return
        lead = statistics.median(lead for _, lead in leads)
        advice = "If it is only slow to arrive, raise max_delay instead." if lead < 0 else ""
        finding = offset_finding(self._settings, stream, round(-lead, 1), advice)
        self._found[finding.cause] = finding

    def _say_apart(self, stream: Channel, how: str) -> None:
        name, cause = stream.setting("time_offset"), f"{stream.name} clock"
        if cause not in self._found:
            offset = self._settings.number(name) + self._start - self._sensors[stream].first
            observed = f"{stream.name} {how}, so it seems to be on another clock."
            advice = "That takes the two to have started together."
            self._found[cause] = clock_finding(
                stream.name, observed, {name: round(offset, 2)}, advice
            )


def clock_finding(
    name: str, observed: str, offsets: Mapping[str, Value], advice: str = ""
) -> Finding:
    sizes = (abs(offset) for offset in offsets.values() if isinstance(offset, float))
    spoils = max(sizes, default=math.inf) > _LEARNED_DELAY
    return Finding(f"{name} clock", observed, offsets, advice, spoils)


def offset_finding(
    settings: Settings, stream: Channel, offset: float, advice: str = "", beside: str = "the IMU"
) -> Finding:
    """For stamps that need `offset` seconds more than the settings give them."""
    name = stream.setting("time_offset")
    observed = (
        f"{stream.name} is stamped {abs(offset):.2f} s {'behind' if offset > 0 else 'ahead of'} "
        f"{beside}."
    )
    remedy = {name: round(settings.number(name) + offset, 2)}
    return clock_finding(stream.name, observed, remedy, advice)


def frozen(
    settings: Settings, stream: Channel, t: float, repeats: int, now: float = math.nan
) -> Finding | None:
    """What to say if `repeats` messages in a row had the stamp `t`, when the IMU is at `now`."""
    if repeats < _FROZEN_AT_ZERO:
        return None
    stamp = t - settings.number(stream.setting("time_offset"))
    if stamp != 0 and repeats < _FROZEN:
        return None
    behind = f", {now - t:.1f} s behind the IMU" if now > t + _MAX_LEAD else ""
    return clock_finding(
        stream.name,
        f"The stamps of {stream.name} stand still at {stamp or 'zero'}{behind}.",
        {},
        f"Have its driver fill in header.stamp: {stream.setting('time_offset')} can only "
        "shift a clock that runs.",
    )
