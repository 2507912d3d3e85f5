"""Sensors that only the settings name, through each way into and out of a log."""

import numpy as np
import pytest
from bags import FORMATS, SHARED, TURNED, imu_messages, message, shared_topics, write_bag, xyz
from numpy.testing import assert_allclose, assert_array_equal

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log, read_outages, write_log
from apbm_nav.io.logs.arrays import log_from_arrays
from apbm_nav.io.logs.outages import sources_of
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import KINDS
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

SUBSETS = [
    ("twist", "vx vy"), ("twist", "wz std_wz"), ("odometry", "x y"), ("odometry", "yaw x y z"),
    ("pose", "z"), ("pose", "x y yaw std_x"), ("heading", "yaw"), ("heading", "std yaw"),
    ("orientation", "roll pitch yaw"), ("orientation", "yaw"), ("wheels", "speed lateral"),
]  # fmt: skip


def named(kind, name="own"):
    return KINDS[kind].sensor(name).channel()


def whole(log, stream):
    return np.concatenate(list(log.read(stream)))


def values(log, stream, *names):
    return whole(log, stream)[0, [stream.index(name) for name in names]]


@pytest.mark.parametrize(("kind", "names"), SUBSETS)
def test_any_subset_of_columns_is_read_written_and_withheld_by_name(tmp_path, kind, names):
    stream, settings = named(kind), make_settings({"sensors.own.kind": kind})
    columns = {"t": [1, 2, 3], **{name: [at + 0.5] * 3 for at, name in enumerate(names.split())}}
    expected = stream.table(**columns)
    assert_array_equal(whole(log_from_arrays({"own": columns}, settings), stream), expected)

    rows = np.column_stack(list(columns.values()))
    np.savetxt(tmp_path / "own.csv", rows, delimiter=",", header=",".join(columns))
    (tmp_path / "outages.csv").write_text("start,end,sensor\n1,2,own\n")
    log = open_log(tmp_path, settings)
    assert_array_equal(whole(log, stream), expected)

    outages = read_outages(tmp_path / "outages.csv", log.streams)
    write_log(tmp_path / "copy", {stream: log.read(stream)}, outages)
    header = (tmp_path / "copy/own.csv").read_text().splitlines()[0]
    assert set(header.split(",")) == set(columns)
    copy = open_log(tmp_path / "copy", settings)
    kept = sources_of(copy, settings, read_outages(tmp_path / "copy/outages.csv", copy.streams))
    assert_array_equal(np.concatenate(list(kept[stream])), expected[[0, 2]])


@pytest.mark.parametrize(
    ("kind", "column", "message"),
    [("pose", "std_x", "none of the columns x, y"), ("odometry", "x", "no column y")],
)
def test_a_table_without_the_columns_of_its_kind_is_refused(tmp_path, kind, column, message):
    settings = make_settings({"sensors.own.kind": kind})
    (tmp_path / "own.csv").write_text(f"t,{column}\n1,2\n")
    with pytest.raises(InputError, match=message):
        open_log(tmp_path, settings)
    with pytest.raises(InputError, match=message):
        log_from_arrays({"own": {"t": [1], column: [2]}}, settings)


def test_a_file_of_poses_that_no_setting_names_is_pointed_out(tmp_path):
    (tmp_path / "speed.csv").write_text("t,speed\n1,2\n")
    (tmp_path / "vio.csv").write_text("t,x,y,z,roll,pitch,yaw\n1,0,0,0,0,0,0\n")
    said = open_log(tmp_path, make_settings()).findings.warnings["unread files"]
    assert "set sensors.vio.kind to odometry or pose" in said


@pytest.mark.parametrize("kind", FORMATS)
def test_one_topic_of_a_bag_feeds_sensors_of_two_kinds(tmp_path, kind):
    log = open_log(write_bag(tmp_path, kind, shared_topics()), make_settings(SHARED))
    assert_allclose(values(log, IMU, "ax", "az"), [4, 6])
    assert_allclose(values(log, named("orientation", "ahrs"), "yaw"), [0.6])
    assert_allclose(values(log, WHEEL_SPEED, "speed"), [2])
    assert_allclose(values(log, named("odometry", "path"), "x", "y", "yaw"), [7, 8, 0.6])
    assert not log.findings.warnings


@pytest.mark.parametrize(
    ("kind", "type_name", "fields", "column"),
    [
        ("twist", "geometry_msgs/msg/TwistStamped", {"twist": {"linear": xyz([0.6, 0, 0])}}, "vx"),
        ("twist", "sensor_msgs/msg/Imu", {"angular_velocity": xyz([0, 0, 0.6])}, "wz"),
        ("odometry", "geometry_msgs/msg/PoseStamped", {"pose": {"orientation": TURNED}}, "yaw"),
        ("pose", "geometry_msgs/msg/PointStamped", {"point": xyz([0, 0.6, 0])}, "y"),
        ("heading", "sensor_msgs/msg/Imu", {"orientation": TURNED}, "yaw"),
        ("heading", "geometry_msgs/msg/QuaternionStamped", {"quaternion": TURNED}, "yaw"),
    ],
)
def test_a_named_sensor_takes_its_topic_and_no_default_sensor_does(
    tmp_path, kind, type_name, fields, column
):
    messages = [
        *imu_messages([[1, 0, 0, 0, 0, 0, 9]], "/xsens"),
        message("/own", type_name, 1, **fields),
    ]
    log = open_log(write_bag(tmp_path, "mcap", messages), make_settings({"sensors.own.kind": kind}))
    assert log.sources == {IMU: "/xsens", named(kind): "/own"}
    assert_allclose(values(log, named(kind), column), [0.6])
    assert not log.findings.warnings
