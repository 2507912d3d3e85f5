"""Each format is read back by another library, and held against a circle driven on a slope."""

import json

import numpy as np
import pymap3d
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from apbm_nav.config import Findings
from apbm_nav.config.records import ESTIMATE
from apbm_nav.io.results.exports import exporting
from apbm_nav.runtime.configuration import make_settings

ORIGIN = (48.0, 11.0, 500.0)
UNIX = 1_700_000_000.0


def circle(t, origin=ORIGIN):
    """ESTIMATE rows at 10 m/s, with their points and attitudes. odom has drifted from map."""
    yaw = (t - t[0]) / 2 + 0.1
    points = np.column_stack([20 * np.sin(yaw), 20 - 20 * np.cos(yaw), yaw])
    attitude = Rotation.from_euler("xyz", np.column_stack([0 * t + 0.1, 0 * t - 0.05, yaw]))
    rows = np.zeros((len(t), ESTIMATE.width))
    rows[:, :4] = np.column_stack([t, *pymap3d.enu2geodetic(*points.T, *origin)])
    rows[:, ESTIMATE.span("ve", "vu")] = attitude.apply([10, 0, 0])
    rows[:, ESTIMATE.span("qx", "qw")] = attitude.as_quat()
    rows[:, ESTIMATE.span("cov_00", "cov_88")] = np.diag(np.arange(1.0, 10)).ravel()
    rows[:, ESTIMATE.span("origin_lat", "origin_alt")] = origin
    rows[:, ESTIMATE.span("local_x", "local_z")] = points + np.array([3, -2, 1])
    rows[:, ESTIMATE.index("local_turn")] = 0.3
    return rows, points, attitude


def exported(path, rows, settings=None):
    findings = Findings()
    with exporting([path], make_settings(settings), findings) as export:
        for part in np.array_split(rows, min(len(rows), 7)):
            export(part)
    assert list(path.parent.iterdir()) == [path]
    return " ".join(findings.warnings.values())


def lines_of(path):
    collection = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert collection["type"] == "FeatureCollection"
    assert {feature["geometry"]["type"] for feature in collection["features"]} == {"LineString"}
    return [np.array(feature["geometry"]["coordinates"]) for feature in collection["features"]]


def messages_of(path):
    topics = {}
    with AnyReader([path]) as bag:
        for connection, stamp, data in bag.messages():
            message = bag.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append((stamp, message))
    return topics


def xyz(v):
    return np.array([v.x, v.y, v.z])


def turn(q):
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


def test_tum_has_every_pose_in_the_map_frame(tmp_path):
    rows, points, attitude = circle(UNIX + np.arange(300) / 100)
    exported(path := tmp_path / "a.tum", rows)
    poses = np.loadtxt(path)
    np.testing.assert_allclose(poses[:, :4], np.c_[rows[:, 0], points], rtol=0, atol=1e-4)
    assert (Rotation.from_quat(poses[:, 4:]) * attitude.inv()).magnitude().max() < 1e-5


def test_evo_takes_the_tum_file_for_a_valid_trajectory(tmp_path):
    evo = pytest.importorskip("evo.tools.file_interface")
    exported(path := tmp_path / "a.tum", circle(UNIX + np.arange(301) / 100)[0])
    trajectory = evo.read_tum_trajectory_file(path)
    assert trajectory.check()[0]
    assert trajectory.path_length == pytest.approx(1.5 * np.hypot(20, 1), abs=0.01)


def test_after_a_restart_the_first_pass_and_the_first_origin_stay(tmp_path):
    first, (second, *_) = circle(np.arange(5.0)), circle(np.arange(7.0))
    second[:, ESTIMATE.index("origin_alt")] = 0
    warning = exported(path := tmp_path / "a.tum", np.vstack([first[0], second]))
    assert "restarts" in warning
    np.testing.assert_allclose(
        np.loadtxt(path)[:, [0, 3]], [(t, t / 2 + 0.1) for t in range(7)], atol=1e-3
    )


def test_geojson_is_longitude_first_thinned_and_whole_to_the_last_row(tmp_path):
    rows, *_ = circle(UNIX + np.arange(205) / 100)
    exported(path := tmp_path / "a.geojson", rows)
    (line,) = lines_of(path)
    expected = rows[[*range(0, 205, 20), -1]]
    np.testing.assert_allclose(line[:, :2], expected[:, [2, 1]], rtol=0, atol=1e-8)
    np.testing.assert_allclose(line[:, 2], expected[:, 3], atol=1e-3)
    properties = json.loads(path.read_text())["features"][0]["properties"]
    assert properties.pop("times")[-2:] == [UNIX + 2.0, UNIX + 2.04]
    assert properties == {"start": UNIX, "end": UNIX + 2.04}


def test_geojson_is_cut_at_the_antimeridian_in_both_directions(tmp_path):
    rows, *_ = circle(np.arange(600) / 100, origin=(0.0, 180 - np.degrees(10 / 6378137), 0.0))
    exported(path := tmp_path / "a.geojson", rows)
    out, beyond, back = lines_of(path)
    assert (out[-1, 0], beyond[0, 0], beyond[-1, 0], back[0, 0]) == (180, -180, -180, 180)
    assert min(out[:, 0].min(), -beyond[:, 0].max(), back[:, 0].min()) > 179.999
    north = np.radians([out[-1, 1], beyond[0, 1], beyond[-1, 1], back[0, 1]]) * 6335439
    assert north == pytest.approx(20 + np.sqrt(300) * np.array([-1, -1, 1, 1]), abs=0.05)


def test_geojson_draws_nothing_across_a_gap_and_a_lone_row_is_still_a_line(tmp_path):
    exported(path := tmp_path / "a.geojson", circle(np.array([0, 1, 2, 9.0]))[0])
    assert [len(line) for line in lines_of(path)] == [3, 2]


def test_the_bag_has_odometry_fixes_and_a_tf_chain_that_agree(tmp_path):
    rows, points, attitude = circle(UNIX + np.arange(100) / 100)
    exported(path := tmp_path / "a.mcap", rows, {"frames.base_link": "hull"})
    topics = messages_of(path)
    assert [len(messages) for messages in topics.values()] == [50] * 3
    (stamp, odometry), (_, fix), (_, tf) = (
        topics[name][33] for name in ("/odometry/filtered", "/gps/filtered", "/tf")
    )
    assert stamp == int(UNIX) * 10**9 + 660_000_000
    assert (odometry.header.stamp.sec, odometry.header.stamp.nanosec) == divmod(stamp, 10**9)
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "hull")
    assert xyz(odometry.pose.pose.position) == pytest.approx(points[66], abs=1e-6)
    assert xyz(odometry.twist.twist.linear) == pytest.approx([10, 0, 0], abs=1e-6)
    assert odometry.pose.covariance[::7] == pytest.approx([1, 2, 3, 7, 8, 9])
    assert [fix.latitude, fix.longitude, fix.altitude] == rows[66, 1:4].tolist()
    assert fix.position_covariance[::4].tolist() == [1, 2, 3]
    frames = [(link.header.frame_id, link.child_frame_id) for link in tf.transforms]
    assert frames == [("map", "odom"), ("odom", "hull")]
    upper, lower = (link.transform for link in tf.transforms)
    assert xyz(lower.translation) == pytest.approx(points[66] + [3, -2, 1])
    chained = xyz(upper.translation) + turn(upper.rotation).apply(xyz(lower.translation))
    assert chained == pytest.approx(points[66], abs=1e-6)
    assert (turn(upper.rotation) * turn(lower.rotation) * attitude[66].inv()).magnitude() < 1e-5


def test_the_mcap_library_decodes_the_bag_from_its_own_schemas(tmp_path):
    decoder = pytest.importorskip("mcap_ros2.decoder")
    from mcap.reader import make_reader

    rows, *_ = circle(np.arange(10.0))
    exported(path := tmp_path / "a.mcap", rows)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[decoder.DecoderFactory()])
        assert reader.get_summary().statistics.message_count == 30
        last = {channel.topic: message for _, channel, _, message in reader.iter_decoded_messages()}
    assert last["/gps/filtered"].latitude == rows[-1, 1]
    assert last["/odometry/filtered"].twist.twist.linear.x == pytest.approx(10)
    assert last["/tf"].transforms[1].child_frame_id == "base_link"


@pytest.mark.parametrize("start", [-40.5, 3e9 + 0.5])
def test_times_that_ros_cannot_stamp_are_moved_and_that_is_told(tmp_path, start):
    warning = exported(path := tmp_path / "a.mcap", circle(start + np.arange(2.0))[0])
    assert [stamp / 1e9 for stamp, _ in messages_of(path)["/tf"]] == [1.5, 2.5]
    assert f"{1.5 - start:.0f} s are added" in warning
