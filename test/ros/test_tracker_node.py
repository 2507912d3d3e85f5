import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix

pytestmark = pytest.mark.live

START = 1_700_000_000


def odometry(t):
    """Heading north, so that the twist has to be turned."""
    message = Odometry()
    p, q = message.pose.pose.position, message.pose.pose.orientation
    p.y, p.z, q.z, q.w, message.twist.twist.linear.x = 2.0 * t, 5.0, 0.5**0.5, 0.5**0.5, 2.0
    message.pose.covariance[::7], message.twist.covariance[::7] = 1.0, 0.01
    return message


def pose(t):
    return PoseWithCovarianceStamped(pose=odometry(t).pose)


def point(t):
    return PointStamped(point=odometry(t).pose.pose.position)


def fix(t):
    message = NavSatFix(latitude=2 * t / 110_574.3, longitude=11.0, altitude=5.0)
    message.status.status = 0
    return message


def tracker(graph, *parameters):
    options = [word for parameter in parameters for word in ("-p", parameter)]
    command = sys.executable, "-m", "apbm_nav.ros", "tracker", "--ros-args", *options
    return graph.start(*command).wait_for("Listening")


def follow(graph, make, topic, start):
    """Publish a target that goes north at 2 m/s until it is tracked, and check the outputs."""
    tracks = graph.collect(Odometry, "tracker/odometry")
    paths = graph.collect(Path, "tracker/prediction")
    publisher, sent = graph.node.create_publisher(type(make(0)), topic, 10), []

    def step():
        message = make(start + len(sent))
        message.header.stamp = Time(sec=START + start + len(sent), nanosec=7)
        message.header.frame_id = "map"
        sent.append(message)
        publisher.publish(message)
        time.sleep(0.03)
        return len(tracks) > 20 and len(paths) > 5

    graph.until(step)
    graph.node.destroy_publisher(publisher)
    last, path = tracks[-1], paths[-1]
    assert (last.header.frame_id, last.header.stamp.nanosec) == ("map", 7)
    p, v = last.pose.pose.position, last.twist.twist.linear
    assert [p.x, p.y, p.z] == pytest.approx([0, 2 * (last.header.stamp.sec - START), 5], abs=0.5)
    assert [v.x, v.y, v.z] == pytest.approx([0, 2, 0], abs=0.1)
    assert np.linalg.eigvalsh(last.pose.covariance.reshape(6, 6)).min() > 0
    first, end = path.poses[0], path.poses[-1]
    assert end.header.stamp.sec - first.header.stamp.sec == 3
    assert end.pose.position.y - first.pose.position.y == pytest.approx(6, abs=0.5)
    return start + len(sent)


def test_the_tracker_follows_the_navigator_and_reports_the_networks_share(graph):
    tracker(graph)
    follow(graph, odometry, "odometry/filtered", 0)
    reports = graph.collect(DiagnosticArray, "/diagnostics")

    def shares():
        values = (value for report in reports for s in report.status for value in s.values)
        return [float(value.value) for value in values if value.key == "network_share"]

    assert graph.until(shares)[-1] < 0.05


def test_the_tracker_takes_whichever_type_its_topic_carries(graph):
    tracker(graph, "tracker.topic:=target", "datum.latitude:=0.0", "datum.longitude:=11.0")
    start = 0
    for make in (point, pose, fix):
        start = follow(graph, make, "target", start)
