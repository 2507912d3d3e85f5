"""`apbm-nav check` on logs with known faults."""

import json

import numpy as np
import pytest
from bags import imu_messages, message, write_bag
from faulty import scaled, stamped_later
from navigation import simulated
from scipy.spatial.transform import Rotation

from apbm_nav.cli.main import main
from apbm_nav.io.logs import write_log
from apbm_nav.runtime.configuration import load_settings, read_parameter_file
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.sim import Gnss
from apbm_nav.tools.check import check_log

QUICK = {"imu_rate": 25.0, "vibration": None, "satellites": None}
CAR = simulated("land_vehicle", duration=110.0, rest=20.0, **QUICK)[1]


def copies(log=CAR):
    return {stream: rows.copy() for stream, rows in log.tables.items()}


def checked(folder, tables, vehicle="land_vehicle"):
    write_log(folder, tables)
    return check_log(folder, load_settings(vehicle))


def turn(tables, angles):
    to_sensor = Rotation.from_euler("xyz", angles).inv()
    for first in (1, 4):
        tables[IMU][:, first : first + 3] = to_sensor.apply(tables[IMU][:, first : first + 3])


def angle_between(first, second):
    turns = Rotation.from_euler("xyz", [first, second])
    return (turns[0] * turns[1].inv()).magnitude()


@pytest.mark.parametrize("vehicle", ["land_vehicle", "quadrotor", "auv"])
def test_a_sound_log_has_no_finding_and_its_sensors_tell_its_vehicle(tmp_path, capsys, vehicle):
    write_log(tmp_path, simulated(vehicle, **QUICK)[1].tables)
    assert main(["check", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert f"as {vehicle}" in printed
    assert "Nothing wrong was found" in printed


def test_every_fault_at_once_is_mended_by_the_file_alone(tmp_path):
    tables, angles = copies(), (1.2, -0.5, 2.2)
    turn(tables, angles)
    tables[IMU][:, 1:] *= np.repeat([180 / np.pi, 1 / 9.80665], 3)
    tables = stamped_later(scaled(tables, WHEEL_SPEED, "speed", 3.6), -1.5, WHEEL_SPEED)
    tables[GNSS_POSITION][:, 0] += 18
    tables[GNSS_VELOCITY][:, 0] += 18
    log, config, out = (str(tmp_path / name) for name in ("log", "robot.yaml", "out"))
    write_log(log, tables)
    assert main(["check", log, "-o", config, "--set", "max_delay=1.5"]) == 0
    written = read_parameter_file(tmp_path / "robot.yaml")
    assert angle_between(written.pop("imu.mounting"), angles) < 0.05
    assert written == {
        "imu.accel_unit": "g",
        "imu.gyro_unit": "deg/s",
        "max_delay": 1.5,
        "scale.wheel_speed": pytest.approx(1 / 3.6, abs=1e-4),
        "time_offset.gnss_position": pytest.approx(-18, abs=0.1),
        "time_offset.gnss_velocity": pytest.approx(-18, abs=0.1),
        "time_offset.wheel_speed": pytest.approx(1.5, abs=0.1),
    }
    words = ["run", log, "--vehicle", "land_vehicle", "--config", config, "-o", out, "--no-report"]
    assert main(words) == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"] == []
    last = np.loadtxt(tmp_path / "out" / "trajectory.csv", delimiter=",", skiprows=1)[-1]
    assert last[1:3] == pytest.approx(CAR.reference[-1, 1:3], abs=1e-4)


def test_a_car_without_odometry_finds_forward_by_gnss(tmp_path):
    tables = copies()
    del tables[WHEEL_SPEED]
    turn(tables, (np.pi / 2, 0, np.pi))
    mounting = checked(tmp_path, tables).remedies["imu.mounting"]
    assert angle_between(mounting, (np.pi / 2, 0, np.pi)) < 1e-3


def test_a_quadrotor_is_set_upright_and_told_that_forward_is_assumed(tmp_path):
    tables = copies(simulated("quadrotor", **QUICK)[1])
    turn(tables, (np.pi, 0, 0))
    finding = checked(tmp_path, tables, "quadrotor").findings[0]
    assert angle_between(finding.remedy["imu.mounting"], (np.pi, 0, 0)) < 1e-3
    assert "cannot show which way is forward" in finding.advice


def test_the_clock_of_plain_fixes_is_measured_without_a_velocity(tmp_path):
    gnss = Gnss(velocity_std=None)
    tables = copies(simulated("land_vehicle", duration=240.0, gnss=gnss, **QUICK)[1])
    tables[GNSS_POSITION][:, 0] -= 3
    offset = checked(tmp_path, tables).remedies["time_offset.gnss_position"]
    assert offset == pytest.approx(3, abs=0.6)


def test_a_clock_from_another_age_is_found_by_the_span_and_refined_by_the_motion(tmp_path):
    tables = copies()
    tables = stamped_later(tables | {WHEEL_SPEED: tables[WHEEL_SPEED][40:]}, 1.7e9, WHEEL_SPEED)
    checkup = checked(tmp_path, tables)
    assert checkup.remedies == {"time_offset.wheel_speed": pytest.approx(-1.7e9, abs=0.1)}
    assert len(checkup.findings) == 1


def test_the_noise_and_the_bias_at_rest_are_measured(tmp_path):
    tables = copies(simulated("land_vehicle", duration=200.0, rest=300.0, grade=None, **QUICK)[1])
    random, imu = np.random.default_rng(0), tables[IMU]
    imu[:, 1:] += random.normal(0, np.repeat([3e-3, 1e-2], 3) * np.sqrt(25), (len(imu), 6))
    imu[:, 2] += 0.06
    checkup = checked(tmp_path, tables)
    assert checkup.rest.accel_noise == pytest.approx(1e-2, rel=0.25)
    tried = (*checkup.findings, *checkup.declined)
    assert {name: value for found in tried for name, value in found.remedy.items()} == {
        "imu.gyro_noise": pytest.approx(3e-3, rel=0.25),
        "imu.gyro_bias": pytest.approx(0.06, rel=0.05),
    }


def test_stated_errors_that_cannot_be_true_are_found(tmp_path):
    tables = copies()
    fixes = tables[GNSS_POSITION]
    fixes[:, 2] += np.random.default_rng(0).normal(0, 1.5 / 74_500, len(fixes))
    fixes[:, 3] += 40 * np.sin(fixes[:, 0] / 15)
    fixes[:, 4:7] = 0.01
    checkup = checked(tmp_path, tables)
    assert checkup.remedies["gnss_position.min_std"] == pytest.approx(1.5, rel=0.25)
    assert checkup.remedies["gnss_position.min_vertical_std"] > 10


def test_gaps_are_listed(tmp_path, capsys):
    tables = copies()
    tables[IMU] = np.delete(tables[IMU], np.s_[100:149], axis=0)
    write_log(tmp_path, tables)
    assert main(["check", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "25.0" in printed
    assert "1, up to 2.00 s" in printed
    assert "silent for up to 2.0 s" in printed


def test_a_bag_that_cannot_be_navigated_is_still_listed(tmp_path, capsys):
    imu = CAR.tables[IMU][:100].copy()
    imu[:, 6] = 0.01
    fix = message("/fix", "sensor_msgs/msg/NavSatFix", 1000.0, latitude=48.0, longitude=11.0)
    other = message("/sonar", "sensor_msgs/msg/Range", 1000.0)
    bag = write_bag(tmp_path, "ros1", [*imu_messages(imu, "/my/imu"), fix, other])
    assert main(["check", str(bag), "-o", str(tmp_path / "robot.yaml")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "/my/imu sensor_msgs/Imu" in printed
    assert "removed gravity" in printed
    assert "Not used /sonar (sensor_msgs/Range)" in printed
    assert read_parameter_file(tmp_path / "robot.yaml")["topics.imu"] == "/my/imu"


@pytest.mark.parametrize("rows", [1, 3, 30])
def test_a_log_of_a_few_rows_is_no_error(tmp_path, rows):
    checkup = checked(tmp_path, {stream: table[:rows] for stream, table in CAR.tables.items()})
    assert checkup.streams[IMU].rows == rows
    assert checkup.remedies == {}


def test_the_output_never_replaces_a_file_of_another_kind(tmp_path, capsys):
    (tmp_path / "drive.bag").write_text("a recording")
    assert main(["check", str(tmp_path), "-o", str(tmp_path / "drive.bag")]) == 2
    assert "is no parameter file" in capsys.readouterr().err
    assert (tmp_path / "drive.bag").read_text() == "a recording"


def test_the_husky_is_navigated_with_the_file_that_check_writes(data, tmp_path, capsys):
    bag, config = str(data / "husky.bag"), str(tmp_path / "husky.yaml")
    assert main(["check", bag, "-o", config]) == 0
    printed = capsys.readouterr().out
    for words in ("/imu/data", "/fix", "/husky_velocity_controller/odom", "on its side"):
        assert words in printed
    words = ["run", bag, "--vehicle", "land_vehicle", "--config", config, "--no-report"]
    assert main([*words, "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    # Its fixes state 0.8 m, and wander by 7 m against the wheels.
    assert [w for w in summary["warnings"] if "moved by more than the other" not in w] == []
    assert summary["aids"]["gnss_position"]["rejected"] < 10


def test_a_wrong_unit_in_the_settings_is_put_right_and_does_not_hide_the_next(tmp_path):
    tables = {stream: rows[rows[:, 0] < 1045] for stream, rows in copies().items()}
    tables[IMU][:, 1:4] *= 180 / np.pi
    write_log(tmp_path, tables)
    checkup = check_log(tmp_path, load_settings("land_vehicle", None, ["imu.accel_unit=g"]))
    assert checkup.remedies == {"imu.accel_unit": "m/s^2", "imu.gyro_unit": "deg/s"}


def test_the_columns_that_a_reduced_imu_lacks_are_no_finding(tmp_path):
    tables = {stream: rows[rows[:, 0] < 1065] for stream, rows in copies().items()}
    tables[IMU][:, [1, 2, 4, 5, 6]] = np.nan
    write_log(tmp_path, tables)
    checkup = check_log(tmp_path, load_settings("land_vehicle", None, ["mechanization=riss2d"]))
    assert checkup.findings == []


def test_a_sensor_that_dies_is_named_by_check_and_by_run(tmp_path, capsys):
    tables = copies()
    tables[WHEEL_SPEED] = tables[WHEEL_SPEED][tables[WHEEL_SPEED][:, 0] < 1050]
    assert [found.cause for found in checked(tmp_path, tables).findings] == ["wheel_speed end"]
    main(
        [
            "run",
            str(tmp_path),
            "--vehicle",
            "land_vehicle",
            "--no-report",
            "-o",
            str(tmp_path / "o"),
        ]
    )
    assert "wheel_speed ends 60 s before the IMU" in capsys.readouterr().out
