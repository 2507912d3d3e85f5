import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import PointCloud2

from apbm_nav.learning.pci.streams import GYRO_MODEL

pytestmark = pytest.mark.live


def test_the_node_renews_its_advice_and_reports(graph):
    graph.up("pci.enabled=true")
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    advice = graph.collect(PointCloud2, GYRO_MODEL.topic)

    def reported(name):
        return [status for report in reports for status in report.status if name in status.name]

    graph.park(
        0, lambda: len(advice) > 1 and reported("pci_azimuth") and reported("gyro_correction")
    )
    assert {pair.key: pair.value for pair in reported("pci_azimuth")[-1].values}["in_use"] == "0"
    assert reported("gyro_correction")[-1].message == "no model is offered"
