import numpy as np
import pytest
from accuracy import outcome
from cases import ALL_CASES
from replays import real_summary
from scipy.spatial.transform import Rotation

import apbm_nav
from apbm_nav.config.records import STATE
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.tools.run.navigation import navigate


@pytest.mark.parametrize("log", ["city", "suburb", "quadrotor"])
def test_outages_are_bridged_with_an_honest_sigma_and_no_false_alarm(data, log):
    summary = real_summary(data, f"{log}/{log}")
    ratios = summary["scores"]["outage_error_over_sigma"]
    if log == "suburb":  # Its five outages alone are too few for each axis.
        ratios = dict.fromkeys(ratios, outcome(ALL_CASES[log], data / log, {}, False).ratio)
    assert 0.5 < ratios["east"] < 2
    assert 0.5 < ratios["north"] < 2
    # `suburb` has a file that is no sensor, and `quadrotor` lands hard.
    assert [w for w in summary["warnings"] if "derived_speed" not in w and "shock" not in w] == []


def test_a_shaking_car_keeps_the_vertical_bias_that_it_shows_at_rest(data):
    at_rest = np.loadtxt(data / "suburb/imu.csv", delimiter=",", skiprows=1, max_rows=2000)
    excess = np.linalg.norm(at_rest[:, 4:].mean(axis=0)) - 9.797  # Normal gravity at that place.
    states = navigate(data / "suburb", load_settings("land_vehicle"), keep_history=True).history
    assert states.rows(STATE)[-1, STATE.index("accel_bias_z")] == pytest.approx(excess, abs=0.03)


def read(folder, name):
    return np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)


def dead_reckoning_error(folder):
    """Of the wheel speed along the integral of the raw z gyro, or of the wheels' own rate."""
    speed, truth = read(folder, "speed"), read(folder, "reference")
    turns = read(folder, "imu") if (folder / "imu.csv").exists() else speed
    t, steps = turns["t"], np.diff(turns["t"], prepend=turns["t"][0])
    yaw = truth["yaw"][0] + np.cumsum(turns["yaw_rate" if turns is speed else "gz"] * steps)
    path = np.cumsum(np.interp(t, speed["t"], speed["speed"]) * np.exp(1j * yaw) * steps)
    points = truth["x"] + 1j * truth["y"]
    return np.sqrt(np.mean(np.abs(np.interp(truth["t"], t, path) - (points - points[0])) ** 2))


def test_a_robot_indoors_drifts_less_than_dead_reckoning_and_has_a_pose_at_once(data):
    errors = []
    for folder in (data / f"indoor{number}" for number in range(1, 9)):
        run = apbm_nav.navigate(folder, "land_vehicle")
        assert run.trajectory["t"][0] <= run.summary["log"]["start"] + 0.2
        assert run.summary["scores"]["reference_fit"] == "first_pose"
        errors.append((run.summary["scores"]["rms_error"], dead_reckoning_error(folder)))
    ours, theirs = np.transpose(errors)
    assert ours.mean() <= theirs.mean()
    assert (ours / theirs).max() <= 1.4


def test_wheels_alone_do_as_well_as_dead_reckoning(data):
    scores = apbm_nav.navigate(data / "wheels_only", "land_vehicle").summary["scores"]
    assert scores["rms_error"] <= 1.05 * dead_reckoning_error(data / "wheels_only")


def error_after_best_fit(track, truth):
    """In three dimensions, after the best shift and turn about the vertical."""
    truth = truth[(truth["t"] >= track["t"][0]) & (truth["t"] <= track["t"][-1])]
    ours = np.transpose([np.interp(truth["t"], track["t"], track[axis]) for axis in "xyz"])
    theirs = np.transpose([truth[axis] for axis in "xyz"])
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    turn = Rotation.align_vectors(theirs * (1, 1, 0), ours * (1, 1, 0))[0]
    return np.sqrt(np.mean(np.sum((turn.apply(ours) - theirs) ** 2, axis=1)))


def restarted(poses):
    later = poses[len(poses) // 2 :]
    first = later[0].copy()
    level = (later["x"] - first["x"] + 1j * (later["y"] - first["y"])) * np.exp(-1j * first["yaw"])
    later["x"], later["y"], later["z"] = level.real, level.imag, later["z"] - first["z"]
    later["yaw"] = np.angle(np.exp(1j * (later["yaw"] - first["yaw"])))
    return poses


@pytest.mark.parametrize(
    ("fault", "most"),
    [(np.copy, 1.15), (restarted, 1.5), (lambda poses: poses[poses["t"] % 15 < 13], 2.0)],
    ids=["sound", "restarted", "silent"],
)
def test_a_flight_on_visual_odometry_errs_little_more_than_that_does(data, fault, most):
    tables = {name: read(data / "room", name) for name in ("imu", "vio", "reference")}
    own = error_after_best_fit(tables["vio"], tables["reference"])
    tables["vio"] = fault(tables["vio"])
    run = apbm_nav.navigate(tables, "quadrotor", settings={"sensors.vio.kind": "odometry"})
    scores, error = run.summary["scores"], error_after_best_fit(run.trajectory, tables["reference"])
    assert np.hypot(scores["rms_error"], scores["rms_vertical_error"]) == pytest.approx(error, 1e-3)
    assert error <= most * own


def test_visual_odometry_helps_a_slow_rover_through_outages(data):
    log = data / "beach"
    without, aided = (
        apbm_nav.navigate(log, "land_vehicle", settings=settings, outages=log / "outages.csv")
        for settings in ({}, {"sensors.vio.kind": "odometry"})
    )
    assert aided.summary["scores"]["outage_error"] < without.summary["scores"]["outage_error"]
