"""Holds the IMU's first seconds against gravity: its units, its mounting, and gravity itself."""

import math

import numpy as np

from apbm_nav.checks.imu.dead_gyro import FORCE_MEMORY_SIZE, first_without_gyro
from apbm_nav.checks.imu.degrees import MANOEUVRED_FOR, MEMORY_SIZE, first_in_degrees
from apbm_nav.checks.imu.mounting import mounting_finding
from apbm_nav.config import Array, Finding, Findings, Settings
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.sensors.imu import IMU

#: The specific force is judged by its mean over this many seconds, until so many have passed.
_WINDOW, _ENOUGH_WINDOWS = 1.0, 3
#: No vehicle starts on such a slope.
_STEEPEST = math.radians(45)
_ADJUSTED = "The samples are converted."
_GYRO_IS_DEAD = "the gyro reads nothing but zero"
_NO_GYRO = Finding(
    "imu no gyro",
    "The IMU's gyro has read exactly zero so far, while its accelerometer shows the vehicle "
    "turning or tilting. It is not navigated on while that lasts.",
    advice="If the rates are on a topic of their own, name it in topics.imu_gyro.",
)
#: A factor within this share of a power of two is a wrong range, and not gravity removed.
_SAME_RANGE = 0.06


class ImuWatch:
    """Passes on the samples that can be navigated on. Sound ones never wait."""

    def __init__(self, settings: Settings, findings: Findings, enough: float) -> None:
        """Rates that hold up through `enough` seconds of manoeuvres are in radians."""
        self._settings, self._findings = settings, findings
        self.found: dict[str, Finding] = {}
        #: Why samples are being dropped, if they are.
        self.refusal = ""
        self._scales = np.ones(7)
        self._window: list[Array] = []
        self._passing: bool | None = None
        self._memory = np.zeros(MEMORY_SIZE)
        # A reduced IMU has no vertical accelerometer to find gravity with.
        self._windows_left = _ENOUGH_WINDOWS * (settings.text("mechanization") == "strapdown")
        self._enough = enough
        self._checks_rates = settings.text("imu.gyro_unit") != "deg/s"
        if not settings.flag("imu.check_units"):
            self._windows_left, self._checks_rates = 0, False
        self._has_turned = settings.text("mechanization") != "strapdown"
        self._force_memory = np.zeros(FORCE_MEMORY_SIZE)

    def admit(self, rows: Array) -> list[tuple[bool, Array]]:
        """Runs of rows in SI. True marks a run before which all rates were in the wrong unit.

        `rows` are clean and in body axes, and their stamps rise.
        """
        if self._windows_left:
            rows = self._with_gravity(rows)
        if self.found:
            rows = rows * self._scales
        if not self._has_turned:
            rows = self._with_rates(rows)
        runs = [(False, rows)]
        if self._checks_rates:
            first = first_in_degrees(rows, self._memory)
            self._checks_rates = first < 0 and self._memory[MANOEUVRED_FOR] < self._enough
            if first >= 0 and self._convert_rates(rows.item(first, 0)):
                later = rows[first:].copy()
                later[:, 1:4] *= self._scales[1:4]
                runs = [(False, rows[:first]), (True, later)]
        return [run for run in runs if len(run[1])]

    def restart(self) -> None:
        """The clock has gone back."""
        self._window = []

    def _with_rates(self, rows: Array) -> Array:
        """Without the rows from where a gyro proves dead, until it reads anything."""
        turning = np.flatnonzero(rows[:, 1:4].any(axis=1))
        silent = int(turning[0]) if len(turning) else len(rows)
        dead = first_without_gyro(rows[:silent], self._force_memory)
        self._has_turned = silent < len(rows)
        if dead < silent:
            self._findings.drop(IMU, silent - dead, "have no rates")
            self._say(_NO_GYRO)
            self.refusal = _GYRO_IS_DEAD
        if self._has_turned and self.refusal == _GYRO_IS_DEAD:
            self.refusal = ""
        return np.concatenate([rows[:dead], rows[silent:]])

    def _with_gravity(self, rows: Array) -> Array:
        if self._passing is None:
            self._passing = _is_gravity(math.hypot(*rows[0, 4:]), 2.0)
        passed = []
        while len(rows) and self._windows_left:
            start = (self._window[0] if self._window else rows).item(0, 0)
            count = int(rows[:, 0].searchsorted(start + _WINDOW))
            self._window.append(rows[:count])
            passed += [rows[:count]] * self._passing
            rows = rows[count:]
            if len(rows):
                window, self._window, held = np.concatenate(self._window), [], not self._passing
                self._passing = self._judge(window[:, 4:].mean(axis=0))
                passed += [window] * (held and self._passing)
                refused = len(window) * (held and not self._passing)
                self._findings.drop(IMU, refused, "do not hold gravity")
        return np.concatenate([*passed, rows])

    def _judge(self, force: Array) -> bool:
        size, unit = float(np.linalg.norm(force)), self._settings.text("imu.accel_unit")
        # Sideways, a size of 1 may as well be a push with gravity removed.
        in_g = _is_gravity(size * STANDARD_GRAVITY, 1.25 if abs(force[2]) > 0.8 * size else 1.06)
        if unit == "auto" and in_g and "imu gravity" not in self.found:
            self._scales[4:] = STANDARD_GRAVITY
            observed = f"The IMU's accelerations are in g: gravity reads {size:.2f}."
            self._say(Finding("imu accel unit", observed, {"imu.accel_unit": "g"}, _ADJUSTED))
        is_converted = self._scales[4] != 1
        if not _is_gravity(size * self._scales[4], 2.0 if self._passing else 1.4):
            self._scales[4:] = 1.0
            self._findings.revise(filter(None, [self.found.pop("imu accel unit", None)]), [])
            self.refusal = "the IMU does not sense gravity"
            self._say(_without_gravity(size, unit, self._settings.number("imu.accel_scale")))
            return False
        self.refusal = ""
        askew = mounting_finding(self._settings, force, None, _STEEPEST)
        if askew and self._windows_left == _ENOUGH_WINDOWS:
            self._say(askew)
        # Such a push cannot last, so that case stays under watch.
        self._windows_left -= not (askew and is_converted)
        return True

    def _convert_rates(self, t: float) -> bool:
        converts = self._settings.text("imu.gyro_unit") == "auto"
        observed = "The IMU's rates are in degrees per second: as rad/s, they contradict gravity."
        advice = f"They are converted from t = {t:.1f} on, and the estimate before that is wrong."
        self._say(Finding("imu gyro unit", observed, {"imu.gyro_unit": "deg/s"}, advice * converts))
        if converts:
            self._scales[1:4] = math.pi / 180
        return converts

    def _say(self, finding: Finding) -> None:
        self.found.setdefault(finding.cause, finding)
        self._findings.note(finding)


def _is_gravity(size: float, factor: float) -> bool:
    return STANDARD_GRAVITY / factor < size < STANDARD_GRAVITY * factor


def _without_gravity(size: float, unit: str, scale: float) -> Finding:
    observed = (
        f"The IMU reads {size:.2f} m/s² where gravity alone gives 9.81, and is not navigated on "
        "while that lasts."
    )
    if unit == "g" and _is_gravity(size / STANDARD_GRAVITY, 1.25):
        return Finding("imu gravity", observed, {"imu.accel_unit": "m/s^2"})
    if unit == "m/s^2" and _is_gravity(size * STANDARD_GRAVITY, 1.25):
        return Finding("imu gravity", observed, {"imu.accel_unit": "g"})
    for factor in (1 / 8, 1 / 4, 1 / 2, 2, 4, 0.3048, 0.01, STANDARD_GRAVITY / 1000):
        if abs(size * factor / STANDARD_GRAVITY - 1) < _SAME_RANGE:  # Or ft/s², cm/s², mg.
            return Finding("imu gravity", observed, {"imu.accel_scale": scale * factor})
    advice = (
        "Its driver seems to have removed gravity: turn that off, or name the raw topic in "
        "topics.imu."
        if size < STANDARD_GRAVITY
        else "Have its driver publish m/s² or g."
    )
    return Finding("imu gravity", observed, advice=advice)
