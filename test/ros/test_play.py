import subprocess
import sys

import numpy as np
import pytest
from short_drive import drive, write_drive

from apbm_nav.cli.main import main
from apbm_nav.config.records import STATE
from apbm_nav.io.logs import write_log
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, SATELLITES
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.messages import POINT_CLOUD


def seconds(stamp):
    return stamp.sec + stamp.nanosec * 1e-9


@pytest.mark.live
def test_a_played_drive_ends_where_the_offline_run_ends(graph, tmp_path):
    from sensor_msgs.msg import NavSatFix, PointCloud2

    from apbm_nav.ros.codec import unpack

    up = graph.up(namespace="car")
    sources = {stream: [rows] for stream, rows in drive().tables.items()}
    messages = Estimator.of(load_settings("land_vehicle", None, graph.navigator_only)).replay(
        sources
    )
    offline = np.concatenate([rows for stream, rows in messages if stream is STATE])
    fixes = graph.collect(NavSatFix, "car/gps/filtered")
    states = graph.collect(PointCloud2, "car/apbm_nav/state")
    player = graph.apbm_nav("play", write_drive(tmp_path), "--rate", 8, "--namespace", "car")
    end = offline[-1, 0] - 0.5
    graph.until(lambda: all(m and seconds(m[-1].header.stamp) > end for m in (fixes, states)))
    assert player.finish() == 0

    # 1e-5° is about a metre. On a loaded machine the state reaches `ins` late, but it is the same.
    state, fix = unpack(STATE, states[-1])[-1], fixes[-1]
    published = (seconds(fix.header.stamp), fix.latitude, fix.longitude)
    for (t, *place), tolerance in ((state[:3], 1e-5), (published, 3e-4)):
        expected = [np.interp(t, offline[:, 0], offline[:, column]) for column in (1, 2)]
        assert place == pytest.approx(expected, abs=tolerance)
    assert len(fixes) > 0.5 * len(drive().tables[IMU])
    assert "skipped" not in up.output


@pytest.mark.live
def test_play_shifts_negative_stamps_withholds_gnss_and_drives_the_clock(graph, tmp_path):
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import NavSatFix

    t = np.arange(-3.0, 3.0)
    imu = IMU.table(t=np.arange(-30, 30) / 10, gx=0, gy=0, gz=0, ax=0, ay=0, az=9.8)
    tables = {IMU: imu, GNSS_POSITION: GNSS_POSITION.table(t=t, lat=48, lon=11, alt=t)}
    write_log(tmp_path, tables, np.array([[-1.5, 0.5]]))
    fixes, clock = graph.collect(NavSatFix, "fix", False), graph.collect(Clock, "/clock", False)
    options = "--rate", 10, "--outages", tmp_path / "outages.csv"
    player = graph.apbm_nav("play", tmp_path, *options, "--set", "topics.gnss_position=fix")
    graph.until(lambda: fixes and fixes[-1].altitude == 2 and len(clock) > 1)
    assert player.finish() == 0
    assert [seconds(fix.header.stamp) for fix in fixes] == [997, 998, 1001, 1002]
    assert 997 <= seconds(clock[0].clock) < seconds(clock[-1].clock) < 1003
    assert "1000 s are added" in player.output


@pytest.mark.parametrize("rate", ["0", "nan"])
def test_play_refuses_a_rate_that_cannot_be_kept(rate, capsys):
    assert main(["play", "anything", "--rate", rate]) == 2
    assert "--rate" in capsys.readouterr().err


@pytest.mark.parametrize("words", [["up", "--vehicle", "auv"], ["play", "anything"]])
def test_without_ros_the_live_commands_say_how_to_get_it(words):
    program = "import sys, apbm_nav.cli.main as m; sys.modules['rclpy'] = None; sys.exit(m.main())"
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "Source your ROS install" in done.stderr


@pytest.mark.live
def test_a_logs_mountings_reach_the_nodes_through_tf_static(graph, interfaces):
    from apbm_nav.ros.frames import Mountings, StaticFrames
    from apbm_nav.ros.inbox import Inbox
    from apbm_nav.ros.player import Player

    implied = {"imu.mounting": (0.1, -0.2, 3.0), "gnss.lever_arm": (1.0, 0.0, 2.0)}
    settings = load_settings("auv")
    assert Player(graph.node, [IMU, GNSS_POSITION], settings).publish_mountings(implied)
    inbox = Inbox(graph.node)
    mountings = Mountings(StaticFrames(inbox, settings), settings)
    for read, message in graph.until(lambda: inbox.take(0.01)):
        read(message)
    frames = {IMU: "imu_link", GNSS_POSITION: "gnss_position_link"}
    assert mountings.changes(frames) == implied
    assert mountings.changes(frames) == {}


@pytest.mark.live
def test_play_sends_an_epoch_of_satellites_as_one_cloud(graph, tmp_path):
    from sensor_msgs.msg import PointCloud2

    from apbm_nav.sensors.messages import decode_rows

    imu = IMU.table(t=np.arange(1, 30) / 10, gx=0, gy=0, gz=0, ax=0, ay=0, az=9.8)
    rows = SATELLITES.table(t=[1, 1, 2], sat=[7, 211, 7], pseudorange=2e7, x=1, y=2, z=3)
    write_log(tmp_path, {IMU: imu, SATELLITES: rows})
    clouds = graph.collect(PointCloud2, "gps/satellites", False)
    graph.apbm_nav("play", tmp_path, "--rate", 10)
    graph.until(lambda: len(clouds) == 2)
    for cloud, expected in zip(clouds, (rows[:2], rows[2:]), strict=True):
        np.testing.assert_array_equal(decode_rows(SATELLITES, POINT_CLOUD, cloud), expected)
