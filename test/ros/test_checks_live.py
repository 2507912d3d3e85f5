import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry

pytestmark = pytest.mark.live


def test_an_imu_in_g_and_upside_down_is_named_once_and_still_navigated(graph):
    up = graph.up()
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    fused = graph.collect(Odometry, "odometry/filtered")
    remedies = ("Set imu.accel_unit to g", "Set imu.mounting to [3.1416, 0.0, 0.0]")

    def is_said():
        text = " ".join(status.message for report in reports[-4:] for status in report.status)
        return all(remedy in text for remedy in remedies)

    graph.park(0, lambda: len(fused) > 200 and is_said(), force=(0.0, 0.0, -1.0))
    assert [up.output.count(remedy) for remedy in remedies] == [1, 1]
    place = fused[-1].pose.pose.position
    assert np.abs([place.x, place.y, place.z]).max() < 5
