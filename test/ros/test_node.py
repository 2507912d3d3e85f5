import math
import os
import signal
import sys
import time
from pathlib import Path as FilePath

import numpy as np
import pytest
from ros_messages import largest_step, nanoseconds, rotation, said, xyz

from apbm_nav.runtime.configuration import make_settings

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, NavSatFix, PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Empty

from apbm_nav.ros.session import to_stamp

pytestmark = pytest.mark.live


def node_command(name, *parameters):
    options = [word for parameter in parameters for word in ("-p", parameter)]
    return sys.executable, "-m", "apbm_nav.ros", name, "--ros-args", *options


def test_a_parked_robot_gets_every_output_on_the_stamps_of_its_imu(graph):
    up = graph.up()
    fused, local = (graph.collect(Odometry, f"odometry/{t}") for t in ("filtered", "local"))
    fixes, paths = graph.collect(NavSatFix, "gps/filtered"), graph.collect(Path, "path")
    sent = graph.park(0, lambda: min(len(fused), len(local), len(fixes)) > 100 and len(paths) > 1)

    stamps = [nanoseconds(message) for message in fused]
    assert stamps == sorted(set(stamps))
    assert set(stamps) <= set(sent)
    for message, frame in ((fused[-1], "map"), (local[-1], "odom")):
        assert (message.header.frame_id, message.child_frame_id) == (frame, "base_link")
        q = message.pose.pose.orientation
        assert math.hypot(q.x, q.y, q.z, q.w) == pytest.approx(1)
        assert np.abs(xyz(message.pose.pose.position)).max() < 1
        for covariance in (message.pose.covariance, message.twist.covariance):
            matrix = covariance.reshape(6, 6)
            np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
            assert (np.diag(matrix) > 0).all()
    assert (fixes[-1].latitude, fixes[-1].longitude) == pytest.approx((48, 11), abs=1e-5)
    assert len(paths[-1].poses) > len(paths[0].poses)
    assert up.finish(signal.SIGINT) == 0
    assert "Traceback" not in up.output
    assert "skipped" not in up.output


def test_reset_forgets_the_estimate_and_the_origin_in_every_node(graph):
    graph.up()
    fused, fixes = (
        graph.collect(Odometry, "odometry/filtered"),
        graph.collect(NavSatFix, "gps/filtered"),
    )
    graph.park(0, lambda: len(fused) > 20)
    graph.call(Empty, "reset")
    later = (1_700_000_000 + 3000) * 10**9

    def after(messages):
        return [message for message in messages if nanoseconds(message) > later]

    graph.park(3000, lambda: after(fused) and after(fixes), latitude=48.1)
    assert after(fixes)[0].latitude == pytest.approx(48.1, abs=1e-4)
    assert np.abs(xyz(after(fused)[0].pose.pose.position)).max() < 10


def test_bad_input_is_named_once_and_navigation_goes_on(graph):
    up = graph.up("topics.height=depth")
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    fused = graph.collect(Odometry, "odometry/filtered")
    graph.until(lambda: said(reports, "Nothing has come on /imu/data"))
    graph.node.create_publisher(String, "depth", 1)
    graph.publisher(TwistStamped, "gps/velocity")  # Waits until a node has changed to this type.
    graph.park(0, lambda: fused)
    stranger = Imu()
    stranger.header.frame_id = "camera_imu"
    for _ in range(3):
        graph.publisher(Imu, "imu/data").publish(stranger)
        graph.publisher(PointCloud2, "apbm_nav/state").publish(PointCloud2())

    causes = ("frame 'camera_imu'", "no float64 field", "/depth carries std_msgs/msg/String")
    graph.until(lambda: all(said(reports, cause) for cause in causes))
    assert {said(reports, cause)[0].level for cause in causes} == {DiagnosticStatus.WARN}
    count = len(fused)
    graph.park(0, lambda: len(fused) > count + 50)
    assert [up.output.count(cause) for cause in causes] == [1, 1, 1]


def test_killed_nodes_come_back_and_none_outlives_up(graph):
    up = graph.up()
    fused = graph.collect(Odometry, "odometry/filtered")
    states = graph.collect(PointCloud2, "apbm_nav/state")
    graph.park(0, lambda: len(fused) > 20)
    for round_, child in enumerate(up.children(), start=1):
        os.kill(child, signal.SIGKILL)
        up.wait_for("Listening", times=2 + round_)
        enough = len(fused) + 20, len(states) + 5
        graph.park(0, lambda: len(fused) > enough[0] and len(states) > enough[1])  # noqa: B023
    assert np.abs(xyz(fused[-1].pose.pose.position)).max() < 5
    assert up.finish(signal.SIGKILL) == -signal.SIGKILL


def test_odom_goes_on_without_a_jump_after_a_reset_and_after_ins_is_killed(graph):
    up = graph.up()
    local, stamps = graph.collect(Odometry, "odometry/local"), []

    def go_on(samples, turn=0.0):
        count = len(local) + samples
        stamps.extend(graph.park(len(stamps) / 50, lambda: len(local) > count, None, turn=turn))

    go_on(100)
    go_on(100, turn=0.6)
    go_on(50)
    assert rotation(local[-1].pose.pose.orientation).magnitude() > 0.5
    graph.call(Empty, "reset")
    go_on(100)
    (ins,) = [
        pid for pid in up.children() if "\0ins\0" in FilePath(f"/proc/{pid}/cmdline").read_text()
    ]
    os.kill(ins, signal.SIGKILL)
    up.wait_for("[ins]: Listening", times=2)
    go_on(100)
    assert largest_step(local) < 0.1


def test_a_robot_with_no_imu_navigates_on_its_wheels_until_one_comes(graph):
    up = graph.up("sensors.mocap.kind=pose")
    local = graph.collect(Odometry, "odometry/local")
    wheels, sent = Odometry(child_frame_id="base_link"), []
    wheels.twist.twist.linear.x = 1.0
    graph.until(lambda: graph.node.count_subscribers("/wheel/odometry") == 2)

    def drive():
        wheels.header.stamp = to_stamp(1_699_999_000 + len(sent) / 20)
        sent.append(graph.publisher(Odometry, "wheel/odometry").publish(wheels))
        time.sleep(0.02)
        return len(local) > 60

    graph.until(drive)
    seconds = (nanoseconds(local[-1]) - nanoseconds(local[0])) / 1e9
    assert xyz(local[-1].pose.pose.position) == pytest.approx([seconds, 0, 0], abs=0.3, rel=0.05)

    graph.park(0, lambda: graph.node.count_subscribers("/wheel/odometry") == 1, latitude=None)
    elsewhere = Odometry()
    elsewhere.header.frame_id = "vicon"
    graph.publisher(Odometry, "mocap").publish(elsewhere)
    up.wait_for("The poses of mocap on /mocap are in frame 'vicon'")


def test_a_driver_that_misbehaves_in_every_usual_way_does_not_stop_navigation(graph):
    up = graph.up()
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    fused = graph.collect(Odometry, "odometry/filtered")
    stamps = graph.park(0, lambda: len(fused) > 20)

    def send_imu(stamp, force=9.81):
        imu = Imu()
        imu.header.frame_id, imu.linear_acceleration.z = "imu", force
        imu.header.stamp.sec, imu.header.stamp.nanosec = divmod(stamp, 10**9)
        graph.publisher(Imu, "imu/data").publish(imu)

    for later, force in enumerate((math.nan, math.inf, 1e30), start=1):
        send_imu(stamps[-1] + later * 10**6, force)
    for stamp in (stamps[-1], stamps[-3], stamps[-1] + 10**14):
        send_imu(stamp)
    nowhere = NavSatFix()
    nowhere.status.status = -2  # What Jazzy gives a driver that sets none.
    graph.publisher(NavSatFix, "gps/fix").publish(nowhere)
    # Then a pause of ten minutes.
    resumed = (1_700_000_600 + len(stamps) // 50) * 10**9
    graph.park(600 + len(stamps) // 50, lambda: sum(nanoseconds(m) > resumed for m in fused) > 100)
    graph.until(
        lambda: said(reports, "imu samples that are not finite") and said(reports, "no fix")
    )

    out = [nanoseconds(message) for message in fused]
    assert out == sorted(set(out))
    assert out[-1] < stamps[-1] + 10**13
    assert np.isfinite([[*xyz(m.pose.pose.position), *m.pose.covariance] for m in fused]).all()
    assert np.abs(xyz(fused[-1].pose.pose.position)).max() < 10

    # Then the bag loops.
    graph.park(-100, lambda: sum(nanoseconds(m) < stamps[0] for m in fused) > 20)
    assert np.abs(xyz(fused[-1].pose.pose.position)).max() < 10
    assert "skipped" not in up.output


def test_the_navigation_state_comes_from_aiding_and_from_ins_once_aiding_is_gone(graph):
    ins, aiding = (graph.start(*node_command(n, "initial.yaw:=0.0")) for n in ("ins", "aiding"))
    heard, latched = [], QoSProfile(depth=9, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    graph.node.create_subscription(DiagnosticStatus, "navigation_state", heard.append, latched)

    def states(node):
        values = (v for status in heard if status.name == f"{node}: trust" for v in status.values)
        return [value.value for value in values if value.key == "state"]

    graph.until(lambda: states("aiding"))
    stamps = graph.park(0, lambda: "good" in states("aiding"))
    assert states("aiding")[0] == "starting"
    aiding.wait_for("navigation: good")
    assert aiding.finish(signal.SIGINT) == 0
    heard.clear()
    graph.park(len(stamps) / 50, lambda: {"degraded", "lost"} & {*states("ins")})
    ins.wait_for("navigation: ")


def test_sim_time_without_a_clock_holds_nothing_up(graph):
    nodes = [graph.start(*node_command(name, "use_sim_time:=true")) for name in ("ins", "aiding")]
    fused = graph.collect(Odometry, "odometry/filtered")
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    stamps = graph.park(0, lambda: len(fused) > 20 and reports)
    assert nanoseconds(fused[-1]) in stamps
    assert [node.finish(signal.SIGINT) for node in nodes] == [0, 0]


def test_parameters_show_the_settings_in_force_and_are_read_only(graph):
    node = graph.start(
        *node_command("aiding", "vehicle:=auv", "dvl.std:=1", "dvl.lever_arm:=[1,0,2]")
    )
    node.wait_for("Listening")
    names = list(make_settings().schema)
    values = graph.call(GetParameters, "aiding/get_parameters", names=names).values
    value = dict(zip(names, values, strict=True))
    assert value["height.medium"].string_value == "sea"
    assert value["dvl.std"].double_value == 1.0
    assert list(value["dvl.lever_arm"].double_array_value) == [1.0, 0.0, 2.0]
    answer = graph.call(DescribeParameters, "aiding/describe_parameters", names=names)
    assert all(d.description and d.read_only for d in answer.descriptors)
    described = answer.descriptors[names.index("dvl.std")]
    assert "m/s" in described.description
    assert described.floating_point_range[0].to_value == make_settings().schema["dvl.std"].high
    change = [Parameter("dvl.std", value=2.0).to_parameter_msg()]
    answer = graph.call(SetParameters, "aiding/set_parameters", parameters=change)
    assert not answer.results[0].successful
    assert node.finish(signal.SIGINT) == 0


@pytest.mark.parametrize(
    ("parameter", "words"),
    [("imu.grad:=tactical", "did you mean imu.grade"), ("topics.imu:=a b", "setting topics.imu")],
)
def test_a_bad_parameter_is_one_message_and_status_2(graph, parameter, words):
    node = graph.start(*node_command("ins", parameter))
    assert node.finish() == 2
    assert len(node.lines) == 1
    assert words in node.output


def test_a_node_ends_cleanly_however_often_it_is_interrupted(graph):
    node = graph.start(*node_command("noise", "vehicle:=auv")).wait_for("Listening")
    while node.popen.poll() is None:
        node.popen.send_signal(signal.SIGINT)
        time.sleep(0.005)
    assert node.finish() == 0
