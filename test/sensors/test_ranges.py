"""Ranges to beacons, made here from the simulator's true positions."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from bags import Message, message, write_bag, xyz

import apbm_nav
from apbm_nav.fusion.multilateration import Priors, Ranges, answers
from apbm_nav.geo.earth import track_to_map
from apbm_nav.sim import ROBOTS, VARIANTS, simulate

SHIFT = np.array([3.0, -2.0, 0.0])
ROOM = {"door": (-6, -7, 2), "desk": (12, -6, 2), "7": (11, 9, 2), "0x1F": (-5, 8, 2)}


@cache
def drive(imu="none"):
    log = simulate(
        replace(ROBOTS["robot"], imu=imu, duration=40.0, imu_rate=50.0, pace=2.0), seed=1
    )
    tables = {
        channel.file[:-4]: dict(zip(channel.file_columns, rows.T, strict=True))
        for channel, rows in log.tables.items()
    }
    places = np.ascontiguousarray(log.reference[:, 1:4])
    return tables, log.settings, log.reference[:, 0], track_to_map(tuple(places[0]), places) + SHIFT


def navigated(beacons, spoil=None, imu="none", told=None, **more):
    """The result, and for each stamp the horizontal error, its σ and the state."""
    tables, settings, t, truth = drive(imu)
    names = np.array(list(beacons) * len(t))[: len(t)]
    ranges = 1.03 * np.linalg.norm(truth - [beacons[name] for name in names], axis=1)
    table = {
        "t": t,
        "beacon": names,
        "range": ranges + np.random.default_rng(0).normal(0, 0.05, len(t)),
    }
    table = spoil(table, t - t[0]) if spoil else table
    places = "; ".join(f"{n} {x} {y} {z}" for n, (x, y, z) in (told or beacons).items())
    result = apbm_nav.navigate(
        {**tables, "ranges": table},
        "land_vehicle",
        settings={**settings, "ranges.places": places, **more},
    )
    x, y, std_x, std_y, state = (
        np.interp(t, result.trajectory["t"], result.trajectory[name])
        for name in ("x", "y", "std_x", "std_y", "state")
    )
    return result, np.hypot(x - truth[:, 0], y - truth[:, 1]), np.hypot(std_x, std_y), state


def test_beacons_in_a_plane_leave_a_place_above_and_one_below():
    beacons = np.array([[0, 0, 3], [10, 0, 3], [10, 8, 3], [0, 8, 3]], dtype=float)
    distances = np.linalg.norm(beacons - [4, 3, 0.5], axis=1)
    ranges = Ranges(beacons, np.zeros((4, 3)), distances, np.full(4, 0.02))
    found = sorted(one.place.tolist() for one in answers(ranges, Priors(3.0, (0, 0), None)))
    assert sorted(found, key=lambda place: place[2]) == [
        pytest.approx([4, 3, z], abs=1e-3) for z in (0.5, 5.5)
    ]


@pytest.mark.parametrize("imu", ["none", "whole"])
def test_it_finds_its_place_and_scale_through_reflections(imu):
    def reflected(table, _):
        table["range"][::11] += 3.0
        return table

    result, error, std, state = navigated(ROOM, reflected, imu)
    assert error[100:].max() < 0.25
    assert (error < 4 * std)[5:].all()
    assert state[-1] == 1
    assert float(result.summary["statuses"]["filter"]["ranges_scale"]) == pytest.approx(
        0.03, abs=0.015
    )


def test_two_beacons_leave_a_mirror_image_until_the_robot_turns():
    _, error, std, state = navigated({"a": (-6, 9, 0), "b": (12, 9, 0)})
    assert std[25] > 5
    assert state[25] == 0
    assert error[state == 1].max() < 1
    assert state[-1] == 1


def test_one_beacon_is_enough_with_a_heading_and_no_place_is_claimed_without():
    lone = {"a": (6, 2, 0)}
    _, error, _, state = navigated(lone, **{"initial.yaw": 0.6})
    assert error[-1] < 0.6
    assert state[-1] == 1
    _, error, std, state = navigated(lone)
    assert not state[5:].any()
    assert (error < 3 * std)[5:].all()


def test_a_beacon_that_was_moved_or_is_unknown_is_named():
    def moved(table, seconds):
        return table | {"range": table["range"] + (table["beacon"] == "desk") * (seconds > 15)}

    result, error, *_ = navigated({**ROOM, "stray": (0, 0, 0)}, moved, told=ROOM)
    warnings = " ".join(result.summary["warnings"])
    assert "'stray' is unknown" in warnings
    assert "'desk' are" in warnings
    assert "'door'" not in warnings
    assert error[-100:].max() < 0.3


def test_a_robot_that_starts_from_a_wrong_pose_finds_itself_again():
    def elsewhere_at_first(table, seconds):
        wrong = np.linalg.norm(
            [np.subtract(ROOM[name], (-3, 5, 0)) for name in table["beacon"]], axis=1
        )
        return table | {"range": np.where(seconds < 2.5, wrong, table["range"])}

    _, error, *_ = navigated(ROOM, elsewhere_at_first)
    assert error[20] > 5
    assert error[250:].max() < 0.4


def test_ranges_with_one_stamp_may_come_one_by_one():
    places = "; ".join(f"{name} {x} {y} {z}" for name, (x, y, z) in ROOM.items())
    estimator = apbm_nav.Estimator(
        "land_vehicle", settings={"ranges.places": places, "imu.enabled": False}
    )
    for t in np.arange(1, 30) / 10:
        estimator.push("speed", t=t, speed=0.0, yaw_rate=0.0)
        for name, place in ROOM.items():
            estimator.push("ranges", t=t, beacon=name, range=np.linalg.norm(SHIFT - place))
            estimate = estimator.estimate
    assert estimate.position == pytest.approx(SHIFT, abs=0.05)
    assert not estimator.dropped


def test_an_auv_finds_itself_above_its_transponders():
    log = simulate(replace(VARIANTS["auv_lbl"], duration=100.0, imu_rate=25.0), seed=1)
    tables = {
        c.file[:-4]: dict(zip(c.file_columns, r.T, strict=True)) for c, r in log.tables.items()
    }
    end = apbm_nav.navigate(tables, "auv", settings=log.settings).trajectory[-1]
    truth = track_to_map(VARIANTS["auv_lbl"].origin, log.reference[-1:, 1:4].copy())[0]
    assert [end["x"], end["y"], end["z"]] == pytest.approx(truth, abs=2.0)


def test_a_bag_names_its_beacons_by_frame_and_places_them_by_tf_static(tmp_path):
    messages = [
        message("/uwb", "sensor_msgs/msg/Range", t, name, range=math.dist(SHIFT, place))
        for t in np.arange(10, 40) / 10
        for name, place in ROOM.items()
    ]
    messages += [message("/odom", "nav_msgs/msg/Odometry", t / 10) for t in range(10, 40)]
    links = [
        {
            "header": {"frame_id": "map"},
            "child_frame_id": name,
            "transform": {"translation": xyz(place), "rotation": {"w": 1.0}},
        }
        for name, place in ROOM.items()
    ]
    messages.append(Message("/tf_static", "tf2_msgs/msg/TFMessage", {"transforms": links}))
    settings = {"sensors.uwb.kind": "range"}
    bag = write_bag(tmp_path, "sqlite3", messages)
    result = apbm_nav.navigate(bag, "land_vehicle", settings=settings)
    end = result.trajectory[-1]
    assert [end["x"], end["y"]] == pytest.approx(SHIFT[:2], abs=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("beacon,x,y\na,0,0\na,1,0\n", "a has two places"),
        ("beacon,x,y,z\na,0,0,\n", "a needs a name, x, y and z"),
        ("beacon,x\na,0\n", "no column y"),
        ("beacon,x,y\n", "no rows"),
    ],
)
def test_a_bad_file_of_beacons_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "beacons.csv").write_text(text)
    with pytest.raises(apbm_nav.InputError, match=cause):
        apbm_nav.Estimator("auv", settings={"ranges.beacons": path})
