"""The one place where inputs are cleaned and converted, for both drivers."""

import math

import numpy as np

from apbm_nav.checks.values import UNKNOWN_STATUS, ValueWatch
from apbm_nav.compiled import compiled
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.inertial.riss import SENSED
from apbm_nav.records import (
    DVL,
    GNSS_POSITION,
    GNSS_VELOCITY,
    HEIGHT,
    IMU,
    INITIAL_POSE,
    MAGNETOMETER,
    PRESSURE,
    SATELLITES,
    WHEEL_SPEED,
    Array,
    Findings,
    Message,
    Stream,
)
from apbm_nav.settings import Settings

#: Per stream: how many columns after `t` must be given, and the largest size that a real sensor
#: gives in each column. The limits sit well above real use.
_PLAUSIBLE: dict[Stream, tuple[int, list[float]]] = {
    IMU: (6, [100.0] * 3 + [1000.0] * 3),
    GNSS_POSITION: (2, [90.0, 360.0, 1e5, *[1e6] * 3, 127.0]),
    GNSS_VELOCITY: (2, [2000.0] * 3 + [1e6] * 3),
    DVL: (3, [30.0] * 3 + [1e6] * 3),
    WHEEL_SPEED: (1, [200.0, 1e6]),
    HEIGHT: (1, [1e5]),
    PRESSURE: (1, [2e8]),
    MAGNETOMETER: (3, [0.01] * 3),
    SATELLITES: (0, [1e4, 1e9, 1e5, *[1e8] * 3, *[1e4] * 3]),
    INITIAL_POSE: (0, [90.0, 360.0, 1e5, *[1e7] * 3, *[2000.0] * 3, *[7.0] * 3, *[1e6] * 4]),
}
#: Stamps are seconds, and this is a date past the year 2250.
_MAX_STAMP = 1e10
_WATER_DENSITY = {"sea": 1025.0, "fresh_water": 998.0}
_SEA_LEVEL_PRESSURE = 101325.0
_FIX_STATUS = GNSS_POSITION.index("status")
_RANGING = [SATELLITES.index(name) for name in ("sat", "pseudorange", "x", "y", "z")]
_LEVEL_AT_REST = np.array([0.0, 0.0, 0.0, 0.0, 0.0, STANDARD_GRAVITY])


def unset_status(settings: Settings) -> float:
    """The status below 0 that counts as a fix all the same, or NaN."""
    return UNKNOWN_STATUS if settings.flag("gnss_position.ignore_unknown_status") else math.nan


class Intake:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._findings = findings
        self._limits = {s: np.array([_MAX_STAMP, *limits]) for s, (_, limits) in _PLAUSIBLE.items()}
        self._offsets = {
            stream: settings.number(f"time_offset.{stream.name}")
            for stream in _PLAUSIBLE
            if stream is not INITIAL_POSE
        }
        self._scales = {
            stream: np.array([1.0, *[scale] * (stream.width - 1)])
            for stream in _PLAUSIBLE
            if (scale := settings.as_dict().get(f"scale.{stream.name}", 1.0)) != 1.0
        }
        self._unset_status = unset_status(settings)
        self._values = ValueWatch(settings, findings)
        self.found = self._values.found
        self._medium = settings.text("height.medium")
        self._height_source: Stream | None = None
        to_body = mounting_matrix(settings.vector("imu.mounting"))
        rate_unit = math.pi / 180 if settings.text("imu.gyro_unit") == "deg/s" else 1.0
        force_unit = STANDARD_GRAVITY if settings.text("imu.accel_unit") == "g" else 1.0
        self._imu_to_body = np.kron(np.diag([rate_unit, force_unit]), to_body).T
        self._limits[IMU][1:4] /= rate_unit
        #: Body axes that the mechanization does not read, and the sensor's axes that may be absent.
        self._unread = ~np.isin(IMU.columns[1:], SENSED[settings.text("mechanization")])
        self._is_reduced = bool(self._unread.any())
        self._spare = self._unread[np.abs(self._imu_to_body).argmax(axis=1)]
        self._stand_ins = np.linalg.solve(self._imu_to_body.T, _LEVEL_AT_REST)

    def clean(self, stream: Stream, rows: Array) -> Message:
        """The usable rows, on the navigator's clock. The IMU comes out in SI and in body axes."""
        rows = np.ascontiguousarray(rows, dtype=float)
        if stream in self._scales:
            with np.errstate(over="ignore", invalid="ignore"):
                rows = rows * self._scales[stream]
        self._values.add(stream, rows)
        if stream is GNSS_POSITION:
            nowhere, status = (rows[:, 1] == 0) & (rows[:, 2] == 0), rows[:, _FIX_STATUS]
            no_fix = (status < 0) & (status != self._unset_status)
            rows = self._without(stream, rows, no_fix | nowhere, "have no fix")
        elif stream is DVL:
            lost = ~(np.abs(rows[:, 1:4]).sum(axis=1) > 0)
            rows = self._without(stream, rows, lost, "have no bottom lock")
        elif stream is SATELLITES:
            partial = np.isnan(rows[:, _RANGING].sum(axis=1))
            rows = self._without(stream, rows, partial, "lack a number, a range or a position")
        elif stream is IMU and self._is_reduced:
            absent = self._spare & ~(np.abs(rows[:, 1:]) <= self._limits[IMU][1:])
            rows = np.column_stack([rows[:, 0], np.where(absent, self._stand_ins, rows[:, 1:])])
        elif stream is IMU and np.count_nonzero(rows[:, 4:]) < 3 * len(rows):
            dead = np.count_nonzero(rows[:, 4:], axis=1) == 0
            rows = self._without(stream, rows, dead, "read no force at all, not even gravity")
        broken = _broken(rows, _PLAUSIBLE[stream][0], self._limits[stream])
        rows = self._without(stream, rows, broken, "are not finite, or far out of range").copy()
        rows[:, 0] += self._offsets.get(stream, 0.0)
        if stream is IMU:
            rows[:, 1:] = rows[:, 1:] @ self._imu_to_body
            if self._is_reduced:
                rows[:, 1:] = np.where(self._unread, _LEVEL_AT_REST, rows[:, 1:])
        elif stream in (HEIGHT, PRESSURE):
            return HEIGHT, self._heights(stream, rows)
        return stream, rows

    def _without(self, stream: Stream, rows: Array, unwanted: np.ndarray, reason: str) -> Array:
        count = np.count_nonzero(unwanted)
        self._findings.drop(stream, int(count), reason)
        return rows[~unwanted] if count else rows

    def _heights(self, stream: Stream, rows: Array) -> Array:
        if len(rows) and self._height_source is None:
            self._height_source = stream
        if stream is not self._height_source:  # Their zeros differ.
            self._findings.drop(stream, len(rows), "came beside another source of height")
            return rows[:0]
        if stream is PRESSURE:
            rows = self._without(stream, rows, rows[:, 1] < 1000, "are too low to be in pascals")
            if self._medium == "air":  # The standard atmosphere.
                rows[:, 1] = 44330.8 * (1 - (rows[:, 1] / _SEA_LEVEL_PRESSURE) ** 0.190263)
            else:
                weight = _WATER_DENSITY[self._medium] * STANDARD_GRAVITY
                rows[:, 1] = (_SEA_LEVEL_PRESSURE - rows[:, 1]) / weight
        return rows


@compiled
def _broken(rows: Array, required: int, limits: Array) -> np.ndarray:
    broken = np.zeros(len(rows), dtype=np.bool_)
    for index in range(len(rows)):
        for column in range(len(limits)):
            value = rows[index, column]
            if abs(value) > limits[column] or (column <= required and math.isnan(value)):
                broken[index] = True
    return broken
