"""`check` offers a remedy or a sensor only once a run has shown that it helps."""

import numpy as np
import pytest
from bags import imu_messages, message, write_bag
from faulty import reordered
from navigation import simulated

from apbm_nav.cli.main import main
from apbm_nav.io.logs import open_log, write_log
from apbm_nav.runtime.configuration import load_settings, read_parameter_file
from apbm_nav.sensors.imu import IMU
from apbm_nav.tools.check.proposals import unnamed_sensors
from apbm_nav.tools.check.trials import Bench, Trial

CAR = simulated("land_vehicle", imu_rate=25.0, vibration=None, satellites=None)[1].tables
SETTINGS = load_settings("land_vehicle")


def printed_by(capsys, *words):
    assert main(["check", *map(str, words)]) == 0
    return " ".join(capsys.readouterr().out.split())


def proposed(path):
    found = unnamed_sensors(open_log(path, SETTINGS), SETTINGS)
    return {name: value for finding in found for name, value in finding.remedy.items()}


def test_a_remedy_is_printed_with_its_trial_and_written(tmp_path, capsys):
    write_log(tmp_path, reordered(CAR, IMU, gz="-gz"))
    printed = printed_by(capsys, tmp_path, "-o", tmp_path / "robot.yaml")
    assert 'Set imu.gyro_axes to "x y -z". Tried: the drift in 15 s without fixes goes' in printed
    assert read_parameter_file(tmp_path / "robot.yaml") == {"imu.gyro_axes": "x y -z"}


def test_a_trial_turns_down_a_change_that_harms_and_one_that_does_nothing():
    bench = Bench(CAR, SETTINGS, CAR[IMU][0, 0], 70.0)
    plain = bench.run(SETTINGS)
    shifted = bench.run(SETTINGS.overridden({"time_offset.gnss_velocity": 1.0}))
    assert not Trial(plain, shifted).is_no_worse
    assert not Trial(plain, plain).is_better
    assert Trial(shifted, plain).is_better


def test_a_parked_vehicle_is_told_what_its_log_cannot_show(tmp_path, capsys):
    write_log(tmp_path, simulated("land_vehicle", duration=15.0, rest=20.0)[1].tables)
    checked, _, rest = printed_by(capsys, tmp_path).partition("I cannot tell")
    assert "the IMU's noise and bias" in checked
    assert "the gyro's axes and scale" in rest
    assert "Speed up, brake and turn" in rest


def test_topics_are_proposed_by_type_and_name_but_no_estimate_command_or_truth(tmp_path):
    types = {
        "/amcl_pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
        "/lidar/odom": "nav_msgs/msg/Odometry",
        "/flow": "geometry_msgs/msg/TwistStamped",
        "/odometry/filtered": "nav_msgs/msg/Odometry",
        "/ground_truth/lidar": "nav_msgs/msg/Odometry",
        "/initialpose": "geometry_msgs/msg/PoseWithCovarianceStamped",
        "/cmd_twist": "geometry_msgs/msg/TwistStamped",
    }
    others = [message(topic, kind, 1000.0) for topic, kind in types.items()]
    settings = proposed(write_bag(tmp_path, "ros1", [*imu_messages(CAR[IMU][:30]), *others]))
    assert settings == {
        "sensors.amcl_pose.kind": "pose",
        "sensors.amcl_pose.topic": "/amcl_pose",
        "sensors.flow.kind": "twist",
        "sensors.flow.topic": "/flow",
        "sensors.lidar_odom.kind": "odometry",
        "sensors.lidar_odom.topic": "/lidar/odom",
    }


def test_files_are_proposed_by_columns_and_name_but_no_estimate_or_truth(tmp_path):
    write_log(tmp_path, {IMU: CAR[IMU][:30]})
    headers = {
        "vio": "x,y,z", "uwb": "x,y", "heading": "yaw", "ahrs": "roll,pitch,yaw",
        "truth": "x,y,z", "ekf": "x,y", "notes": "temperature",
    }  # fmt: skip
    for name, header in headers.items():
        row = ",".join(["1"] * (header.count(",") + 2))
        (tmp_path / f"{name}.csv").write_text(f"t,{header}\n{row}\n")
    kinds = {"ahrs": "orientation", "heading": "heading", "uwb": "pose", "vio": "odometry"}
    assert proposed(tmp_path) == {f"sensors.{name}.kind": kind for name, kind in kinds.items()}


def test_a_log_with_wheels_alone_is_checked_and_asks_for_no_datum(tmp_path, capsys):
    t = np.arange(0, 10, 0.1)
    rows = np.column_stack([t, 0.5 + 0.1 * np.sin(t), 0.2 * np.cos(t)])
    np.savetxt(tmp_path / "speed.csv", rows, delimiter=",", header="t,speed,yaw_rate", comments="")
    assert "datum.latitude" not in printed_by(capsys, tmp_path, "-o", tmp_path / "robot.yaml")
    assert read_parameter_file(tmp_path / "robot.yaml") == {"imu.enabled": False}


@pytest.mark.parametrize(
    ("log", "expected"),
    [("jackal.bag", {}), ("ardrone.bag", {"sensors.velocity.kind": "twist"})],
)
def test_an_odometry_is_taken_for_what_it_is_and_never_just_dropped(
    data, tmp_path, capsys, log, expected
):
    printed = printed_by(capsys, data / log, "-o", tmp_path / "robot.yaml")
    written = read_parameter_file(tmp_path / "robot.yaml")
    assert expected.items() <= written.items()
    assert ("wheel_speed.enabled" in printed) == bool(expected)
