import os
import signal

import pytest
from short_drive import write_drive

from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY

pytestmark = pytest.mark.live


def test_an_adviser_is_fed_satellites_at_a_lower_priority_and_is_reset(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from sensor_msgs.msg import NavSatFix, PointCloud2
    from std_srvs.srv import Empty

    from apbm_nav.learning.pci.streams import GYRO_MODEL

    up = graph.up("gnss.coupling=tight", "pci.enabled=true")
    own = os.getpriority(os.PRIO_PROCESS, 0)
    niceness = [os.getpriority(os.PRIO_PROCESS, child) for child in up.children()]
    assert sorted(niceness) == [own, own, min(own + 5, 19)]
    fixes = graph.collect(NavSatFix, "gps/filtered")
    advice = graph.collect(PointCloud2, GYRO_MODEL.topic)
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    log = write_drive(
        tmp_path, lambda s, rows: None if s in (GNSS_POSITION, GNSS_VELOCITY) else rows
    )
    graph.apbm_nav("play", log, "--rate", 5)

    def epochs_at(node):
        topics = [s for r in reports for s in r.status if s.name == f"{node}: topics"]
        return any(v.key == "/gps/satellites" and int(v.value) for s in topics for v in s.values)

    graph.until(lambda: fixes and advice and epochs_at("pci"))
    assert (fixes[0].latitude, fixes[0].longitude) == pytest.approx((48, 11), abs=1e-3)
    graph.call(Empty, "reset")
    up.wait_for("[pci]: Starting afresh")
    assert up.finish(signal.SIGINT) == 0
    assert "skipped" not in up.output
