"""Judges the first raw rows of each aiding sensor: its unit, and a status that is never set."""

import math

import numpy as np

from apbm_nav.checks.finding import Finding, rounded
from apbm_nav.records import GNSS_POSITION, MAGNETOMETER, PRESSURE, Array, Findings, Stream
from apbm_nav.settings import Settings

#: NavSatStatus.STATUS_UNKNOWN, which a message has from Jazzy on until its driver says otherwise.
UNKNOWN_STATUS = -2
_ENOUGH_ROWS = 5
#: The sizes that the Earth and its air give, generously, and the units that drivers use instead.
_EXPECTED = {
    MAGNETOMETER: (5e-6, 5e-4, "tesla", {"gauss": 1e-4, "µT": 1e-6, "nT": 1e-9}),
    PRESSURE: (2e4, math.inf, "pascals", {"hPa": 100.0, "kPa": 1e3, "bar": 1e5}),
}
_TYPICAL = {MAGNETOMETER: 4.5e-5, PRESSURE: 1e5}


class ValueWatch:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._settings, self._findings = settings, findings
        self.found: dict[str, Finding] = {}
        wanted = {
            GNSS_POSITION: not settings.flag("gnss_position.ignore_unknown_status"),
            MAGNETOMETER: settings.flag("magnetometer.enabled"),
            PRESSURE: settings.flag("height.enabled"),
        }
        self._first: dict[Stream, list[Array]] = {s: [] for s in wanted if wanted[s]}

    def add(self, stream: Stream, rows: Array) -> None:
        if (first := self._first.get(stream)) is None:
            return
        first.extend(rows[(np.abs(rows[:, 1:3]) < 1e12).all(axis=1)][: _ENOUGH_ROWS - len(first)])
        if len(first) < _ENOUGH_ROWS:
            return
        rows = np.array(self._first.pop(stream))
        if finding := _status(rows) if stream is GNSS_POSITION else self._unit(stream, rows):
            self.found[finding.cause] = finding
            self._findings.warn(finding.cause, finding.text)

    def _unit(self, stream: Stream, rows: Array) -> Finding | None:
        low, high, right, others = _EXPECTED[stream]
        size = float(np.median(np.hypot.reduce(np.abs(rows[:, 1:]), axis=1)))
        is_gauge = stream is PRESSURE and self._settings.text("height.medium") != "air"
        if not 0 < size < math.inf or low < size < high or (is_gauge and size > 5e3):
            return None
        name, observed = f"scale.{stream.name}", f"{stream.name} reads {size:.3g}, not {right}"
        for unit, factor in others.items():
            if 0.5 < size * factor / _TYPICAL[stream] < 2:
                remedy = {name: rounded(factor * self._settings.number(name), 6)}
                return Finding(f"{stream.name} unit", f"{observed}: it seems to be {unit}.", remedy)
        advice = f"Set {name} to the factor that gives {right}."
        return Finding(f"{stream.name} unit", f"{observed}.", advice=advice)


def _status(fixes: Array) -> Finding | None:
    if not (fixes[:, GNSS_POSITION.index("status")] == UNKNOWN_STATUS).all():
        return None
    observed = (
        "Every fix so far has status -2, which says that its driver never set it: none is used."
    )
    if not fixes[:, 1:3].any():
        return Finding("gnss_position status", observed, advice="They hold no position either.")
    advice = "Better, have the driver set status.status, so that a lost fix can be told."
    remedy = {"gnss_position.ignore_unknown_status": True}
    return Finding("gnss_position status", observed, remedy, advice)
