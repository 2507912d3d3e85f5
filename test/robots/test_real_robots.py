"""Recorded robots that are hard on wheels: one skids over hills, and one slides sideways."""

from types import SimpleNamespace

import numpy as np
from trips import Track, Trip, dead_reckoning, rms, table

from apbm_nav.io.logs.opening import open_log
from apbm_nav.runtime.configuration import load_settings


def recorded(path, settings=()):
    log = open_log(path, load_settings("land_vehicle").overridden(dict(settings)))
    tables = {channel: np.concatenate(list(log.read(channel))) for channel in log.streams}
    return SimpleNamespace(tables=tables, settings=log.implied_settings)


def test_a_skidding_jackals_yaw_is_as_good_as_its_raw_gyros(data):
    named = {"sensors.own.kind": "orientation", "sensors.own.topic": "/imu/data"}
    log = recorded(data / "jackal.bag", named)
    channel, own = table(log, "own")
    del log.tables[channel]
    imu, trip = table(log, "imu")[1], Trip(log)
    t, yaw = own[:, 0], np.unwrap(own[:, 3]) - own[0, 3]
    raw = dead_reckoning(imu[:, 0], 0.0, imu[:, 3])
    assert rms(trip.odom.at(t).yaw - yaw) <= rms(raw.at(t).yaw - yaw)


def drifts_ahead_and_sideways(folder):
    """As recorded, and as if its body had turned by 90° from 30 to 40 s and kept to its path."""
    reference = np.genfromtxt(folder / "reference.csv", delimiter=",", names=True)
    truth = Track(reference["t"], reference["x"] + 1j * reference["y"], reference["yaw"])
    log = recorded(folder)

    def drift(trip):
        return rms(trip.odom.at(truth.t).place - truth.from_start().place)

    usual = drift(Trip(log))
    imu, wheels = table(log, "imu")[1], table(log, "wheel_speed")[1]
    turn = Track(imu[0, 0] + np.array([30.0, 40.0]), np.zeros(2), [0, np.pi / 2])
    angle = turn.at(imu[:, 0]).yaw
    for x in (1, 4):
        vector = imu[:, x : x + 2] @ [1, 1j] / np.exp(1j * angle)
        imu[:, x], imu[:, x + 1] = vector.real, vector.imag
    imu[:, 3] += np.gradient(angle, imu[:, 0])
    angle = turn.at(wheels[:, 0]).yaw
    wheels[:, 1], wheels[:, 4] = wheels[:, 1] * np.cos(angle), -wheels[:, 1] * np.sin(angle)
    return usual, drift(Trip(log, {"drive": "omni"}))


def test_a_base_that_turns_sideways_on_its_path_drifts_little_more(data):
    # On one log alone, chance makes the ratio anything from a half to two.
    drifts = [drifts_ahead_and_sideways(data / f"indoor{number}") for number in (1, 2, 3)]
    usual, sideways = np.mean(drifts, axis=0)
    assert sideways < 1.5 * usual


def test_an_imu_at_20_hz_that_shakes_does_no_worse_than_dead_reckoning(data):
    reference = np.genfromtxt(data / "indoor1/reference.csv", delimiter=",", names=True)
    truth = Track(reference["t"], reference["x"] + 1j * reference["y"], reference["yaw"])
    log = recorded(data / "indoor1")
    (channel, imu), wheels = table(log, "imu"), table(log, "wheel_speed")[1]
    imu = log.tables[channel] = imu[::5].copy()
    imu[:, 4:7] += np.random.default_rng(0).normal(0, 1.5, (len(imu), 3))
    plain = dead_reckoning(imu[:, 0], np.interp(imu[:, 0], *wheels[:, :2].T), imu[:, 3])
    ours, theirs = (
        rms(one.at(truth.t).place - truth.from_start().place) for one in (Trip(log).odom, plain)
    )
    assert ours < 1.25 * theirs
