"""`play` with the sensors that only the settings name."""

import numpy as np
import pytest
from bags import SHARED, shared_topics, write_bag
from numpy.testing import assert_allclose

from apbm_nav.io.logs import write_log
from apbm_nav.sensors import KINDS
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.messages import decode_rows
from apbm_nav.sensors.wheels import WHEEL_SPEED


def named(kind, name):
    return KINDS[kind].sensor(name).channel()


def played(graph, log, given, *options):
    settings = [word for name, value in given.items() for word in ("--set", f"{name}={value}")]
    return graph.apbm_nav("play", log, "--rate", 10, *settings, *options)


def decoded(stream, type_name, messages, column):
    return [decode_rows(stream, type_name, one)[0][stream.index(column)] for one in messages]


@pytest.mark.live
def test_play_sends_one_message_for_sensors_that_share_a_topic(graph, tmp_path):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Imu

    (tmp_path / "outages.csv").write_text("start,end,sensor\n1,2,speed\n2,3,ahrs\n")
    imus, poses = graph.collect(Imu, "/xsens", False), graph.collect(Odometry, "/odom", False)
    bag = write_bag(tmp_path, "mcap", shared_topics())
    player = played(graph, bag, SHARED, "--outages", tmp_path / "outages.csv")
    graph.until(lambda: len(imus) == len(poses) == 3)
    assert player.finish() == 0
    assert "Played 6 messages" in player.output
    imu, odometry = "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"
    assert decoded(IMU, imu, imus, "gz") == [0, 0, 0]
    assert_allclose(decoded(named("orientation", "ahrs"), imu, imus, "yaw"), [0.6, 0.6, np.nan])
    assert_allclose(decoded(WHEEL_SPEED, odometry, poses, "speed"), [2, np.nan, 2])
    assert decoded(named("odometry", "path"), odometry, poses, "x") == [7, 7, 7]
    assert (poses[0].header.frame_id, poses[0].child_frame_id) == ("odom", "base_link")


@pytest.mark.live
def test_play_sends_a_range_for_each_beacon(graph, tmp_path):
    from sensor_msgs.msg import Range

    (tmp_path / "ranges.csv").write_text("t,beacon,range\n1,door,2.5\n1,7,4\n")
    heard = graph.collect(Range, "ranges", False)
    played(graph, tmp_path, {})
    graph.until(lambda: len(heard) == 2)
    assert {(one.header.frame_id, one.range) for one in heard} == {("door", 2.5), ("7", 4.0)}


@pytest.mark.live
def test_play_sends_each_kind_of_a_folder_that_has_no_imu(graph, tmp_path):
    from apbm_nav.ros.session import message_class

    columns = {"twist": "vy", "odometry": "y", "pose": "y", "heading": "yaw", "orientation": "yaw"}
    streams = {named(kind, f"my_{kind}"): column for kind, column in columns.items()}
    write_log(tmp_path, {s: s.table(t=[1, 2], **{column: 0.6}) for s, column in streams.items()})
    types = {stream: next(iter(stream.messages)) for stream in streams}
    heard = {s: graph.collect(message_class(types[s]), s.topic, False) for s in streams}
    played(graph, tmp_path, {f"sensors.my_{kind}.kind": kind for kind in columns})
    graph.until(lambda: all(len(messages) == 2 for messages in heard.values()))
    for stream, column in streams.items():
        assert_allclose(decoded(stream, types[stream], heard[stream], column), [0.6, 0.6])
