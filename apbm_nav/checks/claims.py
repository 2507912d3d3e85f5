"""Stated accuracies that cannot be true."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apbm_nav.checks.finding import Finding, rounded
from apbm_nav.checks.series import despiked, local_track, means_per_second
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.records import DVL, GNSS_POSITION, GNSS_VELOCITY, WHEEL_SPEED, Array, Stream
from apbm_nav.settings import SCHEMA, Settings

#: Per sensor: its unit, the column of its stated error, and the setting that is a floor under it.
CLAIMANTS = {
    GNSS_POSITION: ("m", "std_e", "gnss_position.min_std"),
    GNSS_VELOCITY: ("m/s", "std_e", "gnss_velocity.min_std"),
    DVL: ("m/s", "std_x", "dvl.min_std"),
    WHEEL_SPEED: ("m/s", "std", "wheel_speed.std"),
}
_ENOUGH_ROWS = 40
#: What manoeuvres may add to the scatter, times the square of the interval in seconds.
_MANOEUVRES = 0.05
#: A stated error this many times the usual one is a driver's way to say "do not use".
_USELESS = 100.0
#: Altitudes are compared over so many seconds, and the IMU's slope may be off by this much.
_CLIMB_TIME, _SLOPE_ERROR = 40, 0.05
#: How far the IMU may be pitched on the vehicle without a finding of its own, in radians.
_PITCH_ERROR = 0.15
_STD_UP = GNSS_POSITION.index("std_u")


def stated_error(stream: Stream, rows: Array) -> float | None:
    """The median of what a sensor states, or None if it mostly states nothing."""
    stated = rows[:, stream.index(CLAIMANTS[stream][1])]
    return float(np.median(stated[stated > 0])) if 2 * (stated > 0).sum() > len(rows) else None


def claim_findings(
    settings: Settings, increments: Array, sensors: Mapping[Stream, Array]
) -> list[Finding]:
    """`sensors` holds clean rows in stamp order."""
    enough = {s: sensors[s] for s in CLAIMANTS if len(sensors.get(s, ())) >= _ENOUGH_ROWS}
    found = [_scatter_finding(settings, stream, rows) for stream, rows in enough.items()]
    on_ground = settings.flag("nonholonomic.enabled")
    if on_ground and GNSS_POSITION in enough and settings.text("mechanization") != "riss2d":
        found.append(_altitude_finding(settings, increments, enough))
    return [finding for finding in found if finding]


def _scatter_finding(settings: Settings, stream: Stream, rows: Array) -> Finding | None:
    unit, _, floor = CLAIMANTS[stream]
    stated, usual = stated_error(stream, rows), settings.number(f"{stream.name}.std")
    cause = f"{stream.name} accuracy"
    if stated and stated > _USELESS * usual:
        observed = (
            f"{stream.name} states an error of {stated:.3g} {unit}, so it counts for nothing."
        )
        advice = f"Have its driver state the true one, or zero, which selects {stream.name}.std."
        return Finding(cause, observed, advice=advice)
    values = local_track(rows).real if stream is GNSS_POSITION else rows[:, 1]
    # Third differences of white noise have 20 times its variance. Their lower quartile, 0.319 σ,
    # is blind to outliers, gaps and manoeuvres.
    scatter = np.quantile(np.abs(np.diff(values, 3)), 0.25) / (0.319 * np.sqrt(20))
    trusted = max(stated or usual, settings.number(floor))
    trusted *= settings.number(f"noise.scale.{stream.name}")
    if scatter < 3 * trusted + _MANOEUVRES * np.median(np.diff(rows[:, 0])) ** 2:
        return None
    claim = f"states an error of {stated:.2g}" if stated else f"is taken to err by {trusted:.2g}"
    observed = f"{stream.name} {claim} {unit}, yet its samples scatter by {scatter:.2g} {unit}."
    name = floor if stated else f"{stream.name}.std"
    return Finding(cause, observed, {name: min(rounded(scatter), SCHEMA[name].high)})


def _altitude_finding(
    settings: Settings, increments: Array, sensors: Mapping[Stream, Array]
) -> Finding | None:
    """On wheels, the climb follows from the speed and from the slope that the IMU senses."""
    fixes = sensors[GNSS_POSITION]
    fixes = despiked(fixes[np.isfinite(fixes[:, 3]) & (fixes[:, _STD_UP] > 0)])
    t, means = means_per_second(increments)
    if len(fixes) < _ENOUGH_ROWS or len(t) < _CLIMB_TIME + 10:
        return None
    if WHEEL_SPEED in sensors:
        speed = np.interp(t, *sensors[WHEEL_SPEED][:, :2].T)
    else:
        speed = np.abs(np.gradient(np.interp(t, fixes[:, 0], local_track(fixes)), t))
        # A jump of the fixes is no speed.
        speed = np.median(sliding_window_view(np.pad(speed, 3, "edge"), 7), axis=1)
    # Work done by the forward force is height gained plus kinetic energy.
    climb = (np.cumsum(speed * means[:, 3]) - speed**2 / 2) / STANDARD_GRAVITY
    is_silent = fixes[:, 0].searchsorted(t + 1.5) == fixes[:, 0].searchsorted(t - 1.5)
    is_silent |= np.diff(t, prepend=t[0]) > 1.5
    sums = np.array(
        [np.interp(t, fixes[:, 0], fixes[:, 3]) - climb, np.cumsum(speed), np.cumsum(is_silent)]
    )
    wander, way, silence = sums[:, _CLIMB_TIME:] - sums[:, :-_CLIMB_TIME]
    wander, way = wander[silence == 0], way[silence == 0]
    if len(way) < 10:
        return None
    pitch = np.clip(wander @ way / (way @ way + 1), -_PITCH_ERROR, _PITCH_ERROR)
    excess = np.abs(wander - pitch * way) - _SLOPE_ERROR * np.abs(way)
    claim = float(np.median(fixes[:, _STD_UP]))
    worst = float(np.quantile(excess, 0.95))
    if worst < 7 * max(claim, settings.number("gnss_position.min_vertical_std")) + 2:
        return None
    observed = (
        f"The altitude of the fixes wanders by {np.quantile(np.abs(wander), 0.95):.0f} m in "
        f"{_CLIMB_TIME} s more than the vehicle climbs, yet they state an error of {claim:.2g} m."
    )
    remedy = {"gnss_position.min_vertical_std": min(rounded(worst / 2), 1e3)}
    return Finding("gnss_position altitude", observed, remedy)
