"""robot_localization's services, called with its own types, and `save_calibration`."""

import math
from functools import partial

import numpy as np
import pymap3d
import pytest
from ros_messages import largest_step, nanoseconds, rotation, xyz

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Empty, Trigger

from apbm_nav.learning.memory import Memory
from apbm_nav.learning.memory_file import load_memory
from apbm_nav.ros.edges.aiding import save_learned
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.vehicles import PROFILES

live = pytest.mark.live


@pytest.fixture
def srv(interfaces):
    from robot_localization import srv

    return srv


def geo_point(latitude, longitude, altitude):
    from geographic_msgs.msg import GeoPoint

    return GeoPoint(latitude=latitude, longitude=longitude, altitude=altitude)


def pose_at(x, y, yaw, frame="map"):
    message = PoseWithCovarianceStamped()
    message.header.frame_id, pose = frame, message.pose.pose
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def is_near(messages, x, y):
    return messages and math.dist(xyz(messages[-1].pose.pose.position)[:2], (x, y)) < 1


@live
def test_the_map_gets_its_place_from_a_fix_and_then_from_a_datum(graph, srv):
    from geographic_msgs.msg import GeoPose

    up = graph.up()
    fused = graph.collect(Odometry, "odometry/filtered")
    fixes = graph.collect(NavSatFix, "gps/filtered")
    place = (48.001, 11.002, 510.0)

    def from_ll():
        return xyz(graph.call(srv.FromLL, "fromLL", ll_point=geo_point(*place)).map_point)

    stamps = graph.park(0, lambda: len(fused) > 50, latitude=None)
    assert not fixes
    assert np.isnan(from_ll()).all()
    up.wait_for("fromLL and toLL answer NaN")
    stamps += graph.park(len(stamps) / 50, lambda: len(fixes) > 100)
    assert from_ll() == pytest.approx(pymap3d.geodetic2enu(*place, 48, 11, 500), abs=0.5)

    datum = (48.0005, 10.999, 490.0)
    graph.call(srv.SetDatum, "datum", geo_pose=GeoPose(position=geo_point(95.0, 0.0, 0.0)))
    up.wait_for("is no place on the Earth")
    graph.call(srv.SetDatum, "datum", geo_pose=GeoPose(position=geo_point(*datum)))
    assert from_ll() == pytest.approx(pymap3d.geodetic2enu(*place, *datum), abs=1e-6)
    points = [geo_point(*place), geo_point(*place[:2], 0.0)]
    converted = graph.call(srv.FromLLArray, "fromLLArray", ll_points=points).map_points
    for point, altitude in zip(converted, (place[2], datum[2]), strict=True):
        assert xyz(point) == pytest.approx(pymap3d.geodetic2enu(*place[:2], altitude, *datum))
    found = graph.call(srv.ToLL, "toLL", map_point=Point(x=100.0, y=-50.0, z=2.0)).ll_point
    expected = pymap3d.enu2geodetic(100, -50, 2, *datum)
    assert (found.latitude, found.longitude, found.altitude) == pytest.approx(expected, abs=1e-7)
    parked = pymap3d.geodetic2enu(48, 11, 500, *datum)[:2]
    stamps += graph.park(len(stamps) / 50, lambda: is_near(fused, *parked))
    graph.call(Empty, "reset")
    count = len(fused) + 100
    graph.park(len(stamps) / 50, lambda: len(fused) > count and is_near(fused, *parked))
    assert "skipped" not in up.output


@live
def test_set_pose_moves_the_robot_in_the_map_and_not_in_odom(graph, srv):
    up = graph.up()
    fused, local = (graph.collect(Odometry, f"odometry/{t}") for t in ("filtered", "local"))
    jumps = graph.collect(TransformStamped, "pose_jump")
    states = graph.collect(DiagnosticStatus, "navigation_state")
    stamps = graph.park(0, lambda: len(fused) > 100, latitude=None)
    graph.call(srv.SetPose, "set_pose", pose=pose_at(20.0, -5.0, 2.0))
    stamps += graph.park(len(stamps) / 50, lambda: is_near(fused, 20, -5), latitude=None)
    assert rotation(fused[-1].pose.pose.orientation).as_euler("xyz")[2] == pytest.approx(2, abs=0.1)

    topic = graph.publisher(PoseWithCovarianceStamped, "set_pose")
    topic.publish(pose_at(-7.0, 3.0, 0.0, "/map"))
    topic.publish(pose_at(500.0, 0.0, 0.0, "moon"))
    stamps += graph.park(len(stamps) / 50, lambda: is_near(fused, -7, 3), latitude=None)
    up.wait_for("ignores a pose in 'moon'")
    assert largest_step(local) < 0.1

    graph.until(lambda: len(jumps) == 2)
    for jump, step, turn in zip(jumps, [(20, -5, 0), (-27, 8, 0)], (2, -2), strict=True):
        assert xyz(jump.transform.translation) == pytest.approx(step, abs=0.1)
        assert rotation(jump.transform.rotation).as_rotvec()[2] == pytest.approx(turn, abs=0.05)
    first = next(message for message in fused if is_near([message], 20, -5))
    assert nanoseconds(jumps[0]) == nanoseconds(first)

    def values():
        return {one.key: one.value for one in states[-1].values} if states else {}

    graph.park(len(stamps) / 50, lambda: values().get("jumps") == "2", latitude=None)
    assert values()["level"] == "true"
    graph.until(lambda: "no output" in values()["reason"])
    assert (values()["state"], values()["place"]) == ("lost", "false")


@live
def test_in_the_world_frame_odom_set_pose_moves_the_robot_there_from_any_frame(graph, srv):
    graph.up("world_frame=odom", "topics.filtered=odom")
    fused = graph.collect(Odometry, "odom")
    graph.fix_frames(("odom", "dock", (10.0, 0.0, 0.0), (0.0, 0.0, math.pi / 2)))
    stamps = graph.park(0, lambda: len(fused) > 60, latitude=None)
    for pose, place in (
        (pose_at(4.0, 3.0, 0.0, "odom"), (4, 3)),
        (pose_at(5.0, 0.0, 0.0, "dock"), (10, 5)),
        (pose_at(2.0, 0.0, 0.0, "base_link"), (10, 7)),
        (pose_at(0.0, 0.0, 0.0, ""), (0, 0)),
    ):
        graph.call(srv.SetPose, "set_pose", pose=pose)
        stamps += graph.park(len(stamps) / 50, partial(is_near, fused, *place), latitude=None)
    assert {message.header.frame_id for message in fused} == {"odom"}
    assert rotation(fused[-1].pose.pose.orientation).magnitude() < 0.02


@live
def test_while_toggled_off_the_pose_is_held_and_still_published(graph, srv):
    graph.up()
    local = graph.collect(Odometry, "odometry/local")
    stamps = graph.park(0, lambda: len(local) > 150)

    def toggle(on):
        return graph.call(
            srv.ToggleFilterProcessing, "ins/toggle" if on else "toggle", on=on
        ).status

    def turn_by(samples):
        """The angles of the last half of so many outputs, while the robot spins."""
        count = len(local) + samples
        stamps.extend(graph.park(len(stamps) / 50, lambda: len(local) > count, turn=0.5))
        first, last = (rotation(local[i].pose.pose.orientation) for i in (-samples // 2, -1))
        return (last * first.inv()).magnitude()

    assert [toggle(True), toggle(False), toggle(False)] == [False, True, False]
    assert turn_by(100) == pytest.approx(0, abs=1e-12)
    assert toggle(True)
    assert turn_by(300) > 0.2
    out = [nanoseconds(message) for message in local]
    assert out == sorted(set(out))
    assert largest_step(local) < 0.1


@live
def test_without_the_types_the_nodes_offer_the_other_services(graph, tmp_path):
    graph.up(f"calibration_file={tmp_path / 'learned.yaml'}")
    answer = graph.call(Trigger, "save_calibration")
    assert (answer.success, answer.message) == (False, "nothing has been learned yet")
    assert not list(tmp_path.iterdir())
    assert graph.call(Empty, "reset") is not None


def test_a_calibration_is_saved_whole_or_the_reason_is_given(tmp_path):
    path, file = tmp_path / "new" / "calibration.yaml", tmp_path / "new" / "memory.npz"
    settings = make_settings({"calibration_file": str(path), "memory_file": str(file)})
    for value in ("0.1 +- 0.01", "0.2 +- 0.01"):
        memory = Memory({"gnss_delay": (value, "µs")})
        assert save_learned(memory, settings) == (True, f"{path} and {file}")
        assert path.read_text(encoding="utf-8") == memory.calibration_text()
        assert load_memory(file, PROFILES["land_vehicle"]) == memory
    assert set(path.parent.iterdir()) == {path, file}
    saved, reason = save_learned(memory, make_settings({"calibration_file": f"{path}/below.yaml"}))
    assert not saved
    assert "it is a file, not a folder" in reason
