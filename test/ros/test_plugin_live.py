import os

import numpy as np
import pytest
from plugins import SETTINGS, STATION, installed
from ros_messages import xyz


@pytest.mark.live
def test_an_installed_kind_is_read_from_its_topic_and_places_the_robot(
    graph, tmp_path, monkeypatch
):
    from diagnostic_msgs.msg import DiagnosticStatus
    from geometry_msgs.msg import Vector3Stamped
    from nav_msgs.msg import Odometry

    monkeypatch.setenv("PYTHONPATH", str(installed(tmp_path)), prepend=os.pathsep)
    nodes = graph.up(*(f"{name}={value}" for name, value in SETTINGS.items()), "initial.yaw=0.5")
    poses = graph.collect(Odometry, "odometry/filtered")
    states = graph.collect(DiagnosticStatus, "navigation_state")
    station, sighting = graph.publisher(Vector3Stamped, "survey"), Vector3Stamped()
    sighting.vector.x, sighting.vector.y = 10.0, np.pi / 2

    def is_good():
        if poses and poses[-1].header.stamp != sighting.header.stamp:
            sighting.header.stamp = poses[-1].header.stamp
            station.publish(sighting)
        return states and states[-1].values[0].value == "good"

    graph.park(0, is_good, latitude=None)
    assert xyz(poses[-1].pose.pose.position) - STATION == pytest.approx([0, 10, 0], abs=0.1)
    nodes.wait_for("The plug-in sonar")
