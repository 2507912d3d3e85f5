"""Closed loops. The bodies are MuJoCo's, and each figure comes from their true motion."""

import numpy as np
import pytest

from apbm_nav import Estimator, navigate

pytest.importorskip("mujoco")

from steering import run


def assert_smooth(figures):
    assert figures["step without fixes, m"] < 0.5
    assert figures["step of the velocity in odom, m/s"] < 0.1
    assert not figures["unannounced jumps"]


def test_a_robot_docks_at_a_crawl():
    assert run("dock", 3)[0]["miss, m"] < 0.03


def test_a_slow_turn_is_no_gyro_bias():
    assert run("turn", 1)[0]["miss, °"] < 1


def test_a_rover_moves_off_and_finds_its_heading():
    figures, loop = run("start", 0)
    assert figures["way until good, m"] < 8
    assert figures["yaw's error, σ"] < 4
    assert_smooth(figures)
    first, at_rest = (loop.history[index][1] for index in (0, 145))
    assert not first.known & {"place", "heading"}
    assert (at_rest.state, at_rest.known) == ("starting", {"level", "velocity", "place"})


def test_wheels_that_only_jitter_are_at_rest():
    t, random = np.arange(0, 30, 0.02), np.random.default_rng(0)
    gx, gy, gz, ax, ay, az = random.normal(0, 0.001, (6, len(t)))
    imu = {"t": t, "gx": gx, "gy": gy, "gz": gz + 0.003, "ax": ax, "ay": ay, "az": az + 9.8}
    for speed in (random.normal(0, 0.005, 300), np.resize([0, 0.004, 0, 0, -0.004], 300)):
        rows = navigate({"imu": imu, "speed": {"t": t[::5], "speed": speed}}, "land_vehicle")
        assert abs(rows.trajectory["yaw"][-1]) < 0.01


def drive(estimator, start, end):
    for t in np.arange(start, end - 0.01, 0.02).reshape(-1, 5):
        estimator.push("speed", t=t[0], speed=1 + 1e-3 * np.sin(t[0]))
        estimator.push("imu", t=t, gx=0, gy=0, gz=0, ax=0.3 * np.sin(40 * t), ay=0, az=9.8)
        estimate = estimator.estimate
    return estimate


def test_a_reset_is_a_jump_and_odom_goes_on():
    estimator = Estimator("land_vehicle")
    before = drive(estimator, 0, 5)
    estimator.reset()
    after = drive(estimator, 5, 7)
    assert (before.jumps, after.jumps) == (0, 1)
    assert after.local.position[0] == pytest.approx(7, abs=0.4)


def test_odom_keeps_the_way_that_was_driven_while_ins_was_dead():
    estimator = Estimator("land_vehicle")
    drive(estimator, 0, 5)
    estimator.stages["ins"] = Estimator("land_vehicle").stages["ins"]
    assert drive(estimator, 7, 9).local.position[0] == pytest.approx(9, abs=0.4)
