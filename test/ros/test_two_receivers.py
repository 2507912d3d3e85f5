import numpy as np
import pytest
from two_receivers import SETTINGS, two_receivers

from apbm_nav.io.logs import write_log


@pytest.mark.live
def test_a_second_receiver_carries_on_when_the_first_dies_and_a_missing_one_is_named(
    graph, tmp_path
):
    from diagnostic_msgs.msg import DiagnosticArray
    from sensor_msgs.msg import NavSatFix

    (_, log), tables = two_receivers()
    write_log(tmp_path, tables)
    given = [f"{name}={value}" for name, value in SETTINGS.items()]
    up = graph.up(*given, "sensors.roof.kind=gnss")
    fixes = graph.collect(NavSatFix, "gps/filtered")
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    graph.apbm_nav("play", tmp_path, "--rate", 6, *(f"--set={one}" for one in given))
    graph.until(lambda: fixes and fixes[-1].header.stamp.sec >= 1068)

    t = fixes[-1].header.stamp.sec + fixes[-1].header.stamp.nanosec * 1e-9
    truth = [np.interp(t, log.reference[:, 0], log.reference[:, column]) for column in (1, 2)]
    assert [fixes[-1].latitude, fixes[-1].longitude] == pytest.approx(truth, abs=5e-6)
    said = {status.name: status.message for report in reports for status in report.status}
    assert said["aiding: rear"] == "in use"
    assert said["aiding: gnss_position"].startswith("silent")
    up.wait_for("sensors.roof.topic. Topics of its type:")
