"""Stated accuracies that cannot be true."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apbm_nav.checks.series import despiked, first_telling, local_track, means_per_second
from apbm_nav.config import Array, Finding, Settings, Tells
from apbm_nav.config.findings import rounded
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.sensors.kind import Channel

_ENOUGH_ROWS = 40
#: What manoeuvres may add to the scatter, times the square of the interval in seconds.
_MANOEUVRES = 0.05
#: A stated error this many times the usual one is a driver's way to say "do not use".
_USELESS = 100.0
#: Altitudes are compared over so many seconds, and the IMU's slope may be off by this much.
_CLIMB_TIME, _SLOPE_ERROR = 40, 0.05
#: How far the IMU may be pitched on the vehicle without a finding of its own, in radians.
_PITCH_ERROR = 0.15


def unit_of(stream: Channel) -> str:
    return "m" if stream.tells is Tells.POSITION else "m/s"


def stated_error(stream: Channel, rows: Array) -> float | None:
    """The median of what a sensor states, or None if it mostly states nothing."""
    stated = rows[:, next(i for i, name in enumerate(stream.columns) if name.startswith("std"))]
    return float(np.median(stated[stated > 0])) if 2 * (stated > 0).sum() > len(rows) else None


def claim_findings(
    settings: Settings, increments: Array, sensors: Mapping[Channel, Array]
) -> list[Finding]:
    """`sensors` holds clean rows in stamp order."""
    enough = {s: rows for s, rows in sensors.items() if len(rows) >= _ENOUGH_ROWS}
    found = [_scatter_finding(settings, stream, rows) for stream, rows in enough.items()]
    on_ground = settings.flag("nonholonomic.enabled")
    if on_ground and settings.text("mechanization") != "riss2d":
        positions = (stream for stream in enough if stream.tells is Tells.POSITION)
        found += [_altitude_finding(settings, increments, enough, stream) for stream in positions]
    return [finding for finding in found if finding]


def _scatter_finding(settings: Settings, stream: Channel, rows: Array) -> Finding | None:
    unit, plain, floor = unit_of(stream), stream.setting("std"), stream.setting("min_std")
    floor = floor if floor in settings.schema else plain
    stated, usual = stated_error(stream, rows), settings.number(plain)
    cause = f"{stream.name} accuracy"
    if stated and stated > _USELESS * usual:
        observed = (
            f"{stream.name} states an error of {stated:.3g} {unit}, so it counts for nothing."
        )
        advice = f"Have its driver state the true one, or zero, which selects {plain}."
        return Finding(cause, observed, advice=advice)
    values = local_track(rows).real if stream.tells is Tells.POSITION else rows[:, 1]
    # Third differences of white noise have 20 times its variance. Their lower quartile, 0.319 σ,
    # is blind to outliers, gaps and manoeuvres.
    scatter = np.quantile(np.abs(np.diff(values, 3)), 0.25) / (0.319 * np.sqrt(20))
    trusted = max(stated or usual, settings.number(floor))
    trusted *= settings.number(stream.setting("noise_scale"))
    if scatter < 3 * trusted + _MANOEUVRES * np.median(np.diff(rows[:, 0])) ** 2:
        return None
    claim = f"states an error of {stated:.2g}" if stated else f"is taken to err by {trusted:.2g}"
    observed = f"{stream.name} {claim} {unit}, yet its samples scatter by {scatter:.2g} {unit}."
    name = floor if stated else plain
    return Finding(cause, observed, {name: min(rounded(scatter), settings.schema[name].high)})


def _altitude_finding(
    settings: Settings, increments: Array, sensors: Mapping[Channel, Array], stream: Channel
) -> Finding | None:
    """On wheels, the climb follows from the speed and from the slope that the IMU senses."""
    fixes, std_up, floor = (
        sensors[stream],
        stream.index("std_u"),
        stream.setting("min_vertical_std"),
    )
    fixes = despiked(fixes[np.isfinite(fixes[:, 3]) & (fixes[:, std_up] > 0)])
    t, means = means_per_second(increments)
    if len(fixes) < _ENOUGH_ROWS or len(t) < _CLIMB_TIME + 10:
        return None
    if wheels := first_telling(sensors, Tells.SPEED):
        speed = np.interp(t, *sensors[wheels][:, :2].T)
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
    claim = float(np.median(fixes[:, std_up]))
    worst = float(np.quantile(excess, 0.95))
    if worst < 7 * max(claim, settings.number(floor)) + 2:
        return None
    observed = (
        f"The altitude of the fixes wanders by {np.quantile(np.abs(wander), 0.95):.0f} m in "
        f"{_CLIMB_TIME} s more than the vehicle climbs, yet they state an error of {claim:.2g} m."
    )
    remedy = {floor: min(rounded(worst / 2), 1e3)}
    return Finding(f"{stream.name} altitude", observed, remedy)
