import numpy as np
import pytest
from ros_messages import nanoseconds, rotation, xyz
from trips import START, Track, robot, silence, track_of, wrapped

from apbm_nav.io.logs import write_log
from apbm_nav.sim import MapPose


def track(messages):
    poses = [message.pose.pose for message in messages]
    return Track(
        np.array([nanoseconds(message) for message in messages]) / 1e9,
        np.array([xyz(pose.position) @ [1, 1j, 0] for pose in poses]),
        [rotation(pose.orientation).as_euler("xyz")[2] for pose in poses],
    )


@pytest.mark.live
def test_wheels_alone_navigate_and_a_named_pose_then_places_them_in_the_map(graph, tmp_path):
    from nav_msgs.msg import Odometry

    log = robot(imu="none", duration=24.0, yaw=2.0, sensors={"amcl": MapPose()})
    silence(log, "amcl", 0, 12)
    write_log(tmp_path, log.tables)
    given = ["imu.enabled=false", "sensors.amcl.kind=pose", "sensors.amcl.topic=amcl_pose"]
    graph.up(*given)
    in_map, local = (graph.collect(Odometry, f"odometry/{name}") for name in ("filtered", "local"))
    graph.apbm_nav("play", tmp_path, "--rate", 4, *(f"--set={one}" for one in given))
    graph.until(lambda: all(m and m[-1].header.stamp.sec >= START + 23 for m in (in_map, local)))

    in_map, local = track(in_map), track(local)
    truth = track_of(log.reference, log.reference[0, 1:4])
    early, late = in_map.t[in_map.t < START + 11], in_map.t[in_map.t > START + 16]
    assert early[0] < START + 6
    assert in_map.at(early).place == pytest.approx(local.at(early).place, abs=0.02)
    # On a busy machine `aiding` may lag, and with no IMU the output then misses a turn for a while.
    assert np.median(np.abs(local.at(early).place - truth.from_start().at(early).place)) < 0.1
    assert np.median(np.abs(in_map.at(late).place - truth.at(late).place)) < 0.1
    assert np.median(np.abs(wrapped(in_map.at(late).yaw - truth.at(late).yaw))) < 0.03
    assert np.abs(np.diff(local.place)).max() < 0.5 < np.abs(np.diff(in_map.place)).max()
