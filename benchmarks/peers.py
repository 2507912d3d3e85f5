"""What another method reaches on each case: a tuned pyins, dead reckoning, or the odometry alone.

The calibrations below were fitted to each whole log, or come from its description.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import Case, outage_sets, read_table
from peer_pyins import pyins_scores
from pyins_inputs import Tuning, tables_of

from apbm_nav.config import Array

_CAR = Tuning(gyro_noise=3e-4, accel_noise=1e-2, slip_std=0.1)
_TOKYO = replace(_CAR, heading=314, travel=(2.69, 0.26), ahead=0.97, position_std=0.1)
_DRONE = Tuning(
    gyro_walk=1e-4, accel_noise=8e-2, accel_walk=3e-3, position_std=0.7, velocity_std=0.3
)
_EXACT_DRONE = replace(_DRONE, accel_noise=2e-2, position_std=0.3, initial_std=(0.1, 0.1, 1, 1))
_DIVE = Tuning(
    2e-7, 5e-6, 0, 1e-3, 1e-3, 0, 0, initial_std=(0.01, 0.05, 0.02, 0.02), dvl_std=0.02
)  # fmt: skip

#: Where the search starts.
TUNINGS = {
    "beach": replace(_CAR, heading=338, travel=(0.29, 0.89), position_std=0.03, slip_std=0.03),
    "city": Tuning(
        2e-5, 5e-5, 2e-7, 1e-2, 2e-3, 5e-5, 0, initial_std=(1, 0.05, 0.05, 0.5), position_std=3.0,
        speed_std=0.5, slip_std=0.1, speed_scale=1.01, travel=(0.87, 0.19),
    ),
    "suburb": Tuning(
        heading=358, travel=(-0.08, 0.41), position_std=0.05, slip_std=0.1, latency=-0.13
    ),
    "beijing": replace(
        _CAR, accel_bias=0.5, heading=320, travel=(-2.67, 6.48), ahead=0.99, position_std=2.0,
        velocity_latency=0.5,
    ),
    "beijing2": replace(_CAR, heading=91, travel=(-4.04, -2.98), ahead=1.04, position_std=2.0),
    "tokyo1": replace(_TOKYO, speed_std=0.05, speed_scale=0.998),
    "tokyo1-speed": _TOKYO,
    "kitti": replace(
        _CAR, gyro_bias=5e-4, gyro_walk=3e-6, accel_bias=0.05, scale_error=2e-3, velocity_std=0.3,
        initial_std=(0.1, 0.1, 0.2, 0.5), travel=(0.64, -0.1), ahead=-0.28, latency=-0.06,
    ),
    "quadrotor": replace(_DRONE, heading=354),
    "hover": replace(_DRONE, heading=102),
    "px4": replace(_DRONE, heading=3, latency=0.15, height_std=5.0),
    "ardupilot": replace(_DRONE, heading=343, latency=0.27),
    "glitch": replace(_DRONE, heading=13),
    "phantom": _EXACT_DRONE,
    "euroc": replace(_EXACT_DRONE, gyro_bias=0.08),
    "blackbird": _EXACT_DRONE,
    "auv": _DIVE,
    "auv6": _DIVE,
    "rov": Tuning(heading=181, height_std=0.1, position_std=0.5, dvl_std=0.1),
}  # fmt: skip
#: The noises that are searched, each with the sensor that it needs.
_SEARCHED = {
    "accel_noise": "imu",
    "gyro_noise": "imu",
    "slip_std": "imu",
    "dvl_std": "dvl",
    "velocity_std": "gnss",
    "position_std": "gnss",
    "gyro_walk": "imu",
}
#: The search scores all outages of a case of up to so many seconds; else so many of each log.
_SHORT, _SEARCHED_OUTAGES = 600.0, 6
#: A smaller gain is chance.
_LEAST_GAIN = 0.03
_SPEED_SCALES = np.linspace(0.95, 1.05, 21)


def peer_errors(case: Case, data: Path) -> dict[str, list[float]]:
    """By the name of each peer that the case has, its error on each log."""
    logs = [data / name for name in case.logs]
    if case.name in TUNINGS:
        tuning = tuned(case, logs)
        both = (
            [_pyins_error(log, tuning, outage_sets(case, log), every_fix) for log in logs]
            for every_fix in (False, True)  # The search has only the first, which is quicker.
        )
        return {"pyins": min(both, key=np.mean)}
    if "x" not in read_table(logs[0], "reference"):
        return {}
    if (logs[0] / "ranges.csv").exists():
        return {"multilateration": [_multilateration_error(log) for log in logs]}
    if (logs[0] / "vio.csv").exists():
        return {"the odometry": [_odometry_error(log) for log in logs]}
    errors = np.array([list(map(_dead_reckoning(log), (1.0, *_SPEED_SCALES))) for log in logs])
    best = errors[:, errors.mean(axis=0).argmin()]
    return {"dead reckoning": errors[:, 0].tolist(), "with the best wheel scale": best.tolist()}


def tuned(case: Case, logs: list[Path]) -> Tuning:
    """Moves each noise in turn by factors of three, for as long as the error falls."""
    sets = {log: outage_sets(case, log) for log in logs}
    if sum(np.ptp(tables_of(log)["imu"].index) for log in logs) > _SHORT:
        sets = {log: [given[:_SEARCHED_OUTAGES]] for log, (given, *_) in sets.items()}

    def error(tuning: Tuning) -> float:
        return float(np.mean([_pyins_error(log, tuning, sets[log]) for log in logs]))

    best = TUNINGS[case.name]
    least = error(best)
    for name in (name for name, sensor in _SEARCHED.items() if sensor in tables_of(logs[0])):
        first = getattr(best, name)
        for factor in (1 / 3, 3):
            while getattr(best, name) and (factor < 1 or getattr(best, name) >= first):
                tried = replace(best, **{name: factor * getattr(best, name)})
                if not (found := error(tried)) < (1 - _LEAST_GAIN) * least:
                    break
                best, least = tried, found
    return best


def _pyins_error(log: Path, tuning: Tuning, sets: list[Array], every_fix: bool = False) -> float:
    runs = [pyins_scores(log, tuning, outages, every_fix) for outages in sets]
    return float(np.mean([part["rms_error"] for run in runs for part in run["outages"] or [run]]))


def _dead_reckoning(log: Path) -> Callable[[float], float]:
    """The RMS error, by the wheels' scale, of their speed along the integral of the raw z rate."""
    speed, truth = read_table(log, "speed"), read_table(log, "reference")
    turns = read_table(log, "imu") if (log / "imu.csv").exists() else speed
    t, steps = turns["t"], np.diff(turns["t"], prepend=turns["t"][0])
    yaw = truth["yaw"][0] + np.cumsum(turns["yaw_rate" if turns is speed else "gz"] * steps)
    path = np.cumsum(np.interp(t, speed["t"], speed["speed"]) * np.exp(1j * yaw) * steps)
    path, points = np.interp(truth["t"], t, path), truth["x"] + 1j * truth["y"]
    return lambda scale: _rms(scale * path - (points - points[0]))


def _multilateration_error(log: Path) -> float:
    """A robust fit to each beacon's last range, with the scale and bias from the reference."""
    from scipy.optimize import least_squares

    ranges, beacons, truth = (read_table(log, name) for name in ("ranges", "beacons", "reference"))
    places = np.column_stack([beacons[axis] for axis in "xyz"])
    own = [ranges["beacon"] == name for name in beacons["beacon"]]
    t = np.linspace(truth["t"][0] + 2, truth["t"][-1], 300)
    points = np.column_stack([np.interp(t, truth["t"], truth[axis]) for axis in "xyz"])
    last = np.column_stack([ranges["range"][i][ranges["t"][i].searchsorted(t) - 1] for i in own])
    true = np.linalg.norm(points[:, None] - places, axis=2)
    robust = {"loss": "soft_l1", "f_scale": 0.1}
    gain, bias = least_squares(lambda p: (p[0] * true + p[1] - last).ravel(), (1, 0), **robust).x
    axes = 3 if np.ptp(places[:, 2]) else 2

    def misses(point: Array, read: Array) -> Array:
        return gain * np.linalg.norm(point - places[:, :axes], axis=1) + bias - read

    fits = [
        least_squares(misses, point[:axes], args=(read,), **robust).x
        for point, read in zip(points, last, strict=True)
    ]
    return _rms((np.array(fits)[:, :2] - points[:, :2]) @ [1, 1j])


def _odometry_error(log: Path) -> float:
    """Horizontal, after the best shift and turn."""
    poses, truth = read_table(log, "vio"), read_table(log, "reference")
    covered = (truth["t"] >= poses["t"][0]) & (truth["t"] <= poses["t"][-1])
    path = np.interp(truth["t"][covered], poses["t"], poses["x"] + 1j * poses["y"])
    points = (truth["x"] + 1j * truth["y"])[covered]
    path, points = path - path.mean(), points - points.mean()
    return _rms(path * np.exp(1j * np.angle(np.vdot(path, points))) - points)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))
