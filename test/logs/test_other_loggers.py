"""Files as other programs name and write them. The headers are those of the real programs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import PRESSURE
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.wheels import WHEEL_SPEED

pytestmark = pytest.mark.core

NAN = np.nan
IMU_CSV = "t,gx,gy,gz,ax,ay,az\n1,1,2,3,4,5,6\n"
GNSS_CSV = "t,lat,lon,alt\n1,48,11,500\n"
VECTORS = [f"{name}.{x}" for name in ("angular_velocity", "linear_acceleration") for x in "xyz"]


def opened(folder, files, given=None, name=""):
    for file, text in files.items():
        (folder / file).write_text(text, encoding="utf-8")
    return open_log(folder / name, make_settings(given or {}))


def whole(log, stream):
    return np.concatenate(list(log.read(stream)))


def table(columns, *rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (columns, *rows))


def rostopic(fields, *values):
    columns = ["%time", *(f"field.{f}" for f in ("header.seq", "header.stamp", "header.frame_id"))]
    stamps = [12_502_000_000, 7, 12_500_000_000, "link"]  # A simulator's clock, in nanoseconds.
    return table([*columns, *(f"field.{name}" for name in fields)], [*stamps, *values])


@pytest.mark.parametrize("names", [("imu.csv", "gnss.csv"), ("_slash_xsens.csv", "ublox-fix.txt")])
def test_rostopics_files_give_header_stamps_and_stated_errors(tmp_path, names):
    covariance = [f"position_covariance{at}" for at in range(9)]
    fields = ["status.status", "latitude", "longitude", "altitude", *covariance]
    fix = rostopic(
        [*fields, "position_covariance_type"], 2, 48, 11, 500, *np.diag([1, 4, 9]).flat, 2
    )
    log = opened(tmp_path, {names[0]: rostopic(VECTORS, 1, 2, 3, 4, 5, 6), names[1]: fix})
    assert_array_equal(whole(log, IMU), [[12.5, 1, 2, 3, 4, 5, 6]])
    assert_array_equal(whole(log, GNSS_POSITION), [[12.5, 48, 11, 500, 1, 2, 3, 2]])
    assert not log.findings.warnings


def test_a_spreadsheet_may_have_changed_the_case_and_the_spaces_of_an_export(tmp_path):
    text = rostopic(VECTORS, 1, 2, 3, 4, 5, 6).replace("field.angular_v", "Field.Angular V")
    assert_array_equal(whole(opened(tmp_path, {"a.csv": text}), IMU), [[12.5, 1, 2, 3, 4, 5, 6]])


def test_bagpys_file_gives_the_stamp_from_its_two_parts(tmp_path):
    columns = ["Time", "header.stamp.secs", "header.stamp.nsecs", *VECTORS]
    log = opened(tmp_path, {"imu-data.csv": table(columns, [9.3, 9, 250000000, 1, 2, 3, 4, 5, 6])})
    assert_array_equal(whole(log, IMU), [[9.25, 1, 2, 3, 4, 5, 6]])


def plotjuggler(*messages):
    columns = sorted({name for _, fields in messages for name in fields})
    rows = ([t, *(fields.get(name, "") for name in columns)] for t, fields in messages)
    return table(["__time", *columns], *rows)


def imu_fields(topic, stamp):
    fields = {f"{topic}/{name.replace('.', '/')}": at + 1 for at, name in enumerate(VECTORS)}
    return fields | {f"{topic}/header/stamp": stamp, f"{topic}/orientation/w": 1}


@pytest.mark.parametrize("name", ["", "export.csv"])
@pytest.mark.parametrize(
    ("twist", "variance"), [("twist/twist", "covariance/[0;0]"), ("twist", "covariance[0,0]")]
)
def test_plotjugglers_one_file_gives_each_topic(tmp_path, name, twist, variance):
    wheels = {f"/odom/{twist}/linear/x": 7, f"/odom/twist/{variance}": 0.25}
    wheels |= {"/odom/pose/pose/position/x": 1, "/odom/pose/pose/orientation/w": 1}
    export = plotjuggler(
        (1.01, imu_fields("/xsens", 1.0)),
        (1.02, {"/fix/latitude": 48, "/fix/longitude": 11, "/fix/status/status": -1}),
        (1.03, wheels),
        (1.04, {"/cmd_vel/linear/x": 9, "/goal/orientation/w": 1}),
        (1.11, imu_fields("/xsens", 1.1)),
    )
    log = opened(tmp_path, {"export.csv": export}, name=name)
    assert log.streams == (IMU, GNSS_POSITION, WHEEL_SPEED)
    assert log.sources[IMU] == "export.csv:/xsens"
    assert_array_equal(whole(log, IMU), [[t, 1, 2, 3, 4, 5, 6] for t in (1.0, 1.1)])
    assert_array_equal(
        whole(log, GNSS_POSITION), GNSS_POSITION.table(t=1.02, lat=48, lon=11, status=-1)
    )
    assert whole(log, WHEEL_SPEED)[0, [1, WHEEL_SPEED.index("std")]].tolist() == [7, 0.5]


def test_between_two_imus_of_an_export_the_setting_chooses(tmp_path):
    files = {"export.csv": plotjuggler((1, imu_fields("/a", 1)), (2, imu_fields("/b", 2)))}
    with pytest.raises(InputError, match=r"/a, /b.*topics\.imu"):
        opened(tmp_path, files)
    assert opened(tmp_path, files, {"topics.imu": "/b"}).span == (2, 2)


def sensor_logger(columns, *rows):
    stamped = ([1700000000 * 10**9 + round(t * 1e9), t, *values] for t, *values in rows)
    return table(["time", "seconds_elapsed", *columns], *stamped)


def steady(x, y, z):
    return sensor_logger("zyx", *([t, z, y, x] for t in (0.0, 0.25)))


def test_an_android_export_gives_one_imu_fixes_with_velocity_and_si_units(tmp_path):
    location = "horizontalAccuracy verticalAccuracy speed bearing altitude longitude latitude"
    files = {
        "Gyroscope.csv": sensor_logger("zyx", [0.125, 3, 2, 1], [0.375, 3, 2, 1]),
        "GyroscopeUncalibrated.csv": steady(9, 9, 9),
        "Accelerometer.csv": steady(0, 0, 0),
        "TotalAcceleration.csv": sensor_logger("zyx", [0, 9, 0, 0], [0.25, 11, 0, 4]),
        "Location.csv": sensor_logger(
            location.split(), [0, 8**0.5, 3, 10, 30, 500, 11, 48], [1, -1, -1, -1, -1, 500, 11, 48]
        ),
        "Magnetometer.csv": steady(20, 0, -40),
        "Barometer.csv": sensor_logger(["relativeAltitude", "pressure"], [0, 0, 950]),
    }
    log = opened(tmp_path, files)
    assert_allclose(whole(log, IMU) - [1.7e9, *[0] * 6], [[0.25, 1, 2, 3, 4, 0, 11]])
    assert_allclose(
        whole(log, GNSS_POSITION)[:, 1:7], [[48, 11, 500, 2, 2, 3], [48, 11, 500, NAN, NAN, NAN]]
    )
    assert_allclose(whole(log, GNSS_VELOCITY)[:, 1:4], [[5, 75**0.5, NAN]])
    assert_allclose(whole(log, MAGNETOMETER)[0, 1:], [20e-6, 0, -40e-6])
    assert whole(log, PRESSURE)[0, 1] == 95000
    assert WHEEL_SPEED not in log.streams
    (warning,) = log.findings.warnings.values()
    assert "GyroscopeUncalibrated.csv" in warning


@pytest.mark.parametrize(("standardised", "sign"), [("false", -1), ("true", 1)])
def test_an_iphones_force_is_its_acceleration_and_gravity(tmp_path, standardised, sign):
    files = {
        "Gyroscope.csv": steady(1, 2, 3),
        "Accelerometer.csv": steady(sign * 1, 0, sign * 0.5),
        "Gravity.csv": steady(0, 0, sign * 9.5),
        "Metadata.csv": f"version,platform,standardisation\n3,ios,{standardised}\n",
    }
    log = opened(tmp_path, files)
    assert_allclose(whole(log, IMU)[0, 1:], [1, 2, 3, 1, 0, 10])
    assert not log.findings.warnings


def test_a_phyphox_export_is_read_with_the_acceleration_that_has_gravity(tmp_path):
    def vectors(name, unit, *values):
        return table(['"Time (s)"', *(f'"{name} {x} ({unit})"' for x in "xyz")], ["1.0E0", *values])

    location = (
        '"Time (s)","Latitude (°)","Longitude (°)","Height (m)","Velocity (m/s)","Direction (°)",'
        '"Horizontal Accuracy (m)","Vertical Accuracy (°)"\n1,48,11,500,2,90,4,3\n'
    )
    files = {
        "Gyroscope.csv": vectors("Gyroscope", "rad/s", 1, 2, 3),
        "Accelerometer.csv": vectors("Acceleration", "m/s^2", 0, 0, 9.8),
        "Linear Acceleration.csv": vectors("Linear Acceleration", "m/s^2", 0, 0, 0),
        "Gravity.csv": vectors("Gravity", "m/s^2", 0, 0, 9.8),
        "Magnetometer.csv": vectors("Magnetic field", "µT", 20, 0, -40),
        "Location.csv": location,
    }
    log = opened(tmp_path, files)
    assert_allclose(whole(log, IMU), [[1, 1, 2, 3, 0, 0, 9.8]])
    assert whole(log, GNSS_POSITION)[0, [3, 6]].tolist() == [500, 3]
    assert_allclose(whole(log, GNSS_VELOCITY)[0, 1:3], [2, 0], atol=1e-12)
    assert_allclose(whole(log, MAGNETOMETER)[0, 1:], [20e-6, 0, -40e-6])


def test_one_table_of_several_sensors_is_converted_and_a_held_fix_counts_once(tmp_path):
    columns = ["Time (ms)", *(f"Gyroscope {x} (deg/s)" for x in "XYZ")]
    columns += [*(f"Accelerometer {x} (g)" for x in "XYZ"), "lat_deg", "lon_deg", "alt [ft]"]
    fixes = [["", "", ""], [48, 11, 1000], [48, 11, 1000], [48.1, 11, 1000]]
    rows = ([10 * at, 0, 0, 180, 0, 0, 1, *fix] for at, fix in enumerate(fixes))
    log = opened(tmp_path, {"run3.csv": table(columns, *rows)}, name="run3.csv")
    assert_allclose(whole(log, IMU)[3], [0.03, 0, 0, np.pi, 0, 0, 9.80665])
    assert_allclose(
        whole(log, GNSS_POSITION)[:, :4], [[0.01, 48, 11, 304.8], [0.03, 48.1, 11, 304.8]]
    )


def test_long_files_of_a_gyro_and_an_accelerometer_keep_the_whole_turn(tmp_path):
    fast, slow = np.arange(1, 60_000) * 0.01, np.arange(1, 20_000) * 0.03
    rates = table("txyz", *([t, 0, 0, 1e-3 * (t - 0.005)] for t in fast))
    forces = table("txyz", *([t, 0, 0, 9.8] for t in slow))
    rows = whole(opened(tmp_path, {"gyro.csv": rates, "acc.csv": forces}), IMU)
    assert_allclose(rows[:, 0], slow)
    assert_allclose(rows[1:, 3], 1e-3 * (slow[1:] - 0.015), atol=1e-9)


def test_a_gyro_and_an_accelerometer_on_two_clocks_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"gyro\.csv and acc\.csv .* no time in common"):
        opened(tmp_path, {"gyro.csv": "t,x,y,z\n1,0,0,0\n", "acc.csv": "t,x,y,z\n5,0,0,9\n"})


@pytest.mark.parametrize("name", ["GPS.csv", "gnss.txt", "gps_2024-05-01.csv"])
def test_a_file_that_is_only_named_otherwise_is_read(tmp_path, name):
    log = opened(tmp_path, {"imu.csv": IMU_CSV, name: GNSS_CSV})
    assert log.sources[GNSS_POSITION] == name


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("gnss_old.csv", GNSS_CSV, "name it gnss.csv, or set sensors.gnss_old.kind to gnss"),
        ("gps_truth.csv", GNSS_CSV, "name it gnss.csv"),
        ("imu2.csv", IMU_CSV, "only one imu is read"),
        ("gps.csv", "48,11,500\n", "no column t, lat, lon"),
        ("Location.csv", "t,lon,speed\n1,2,3\n", "no column lat)"),
        ("gps.csv", "t,lat,lon,alt [yd]\n1,2,3,4\n", "line 1: column alt is in 'yd'"),
        ("base.pos", "%  GPST  e-baseline(m)\n", "holds baselines"),
        ("gnss.xlsx", "", "save it as CSV"),
        ("drive.nmea", "", "no GGA or RMC"),
    ],
)
def test_a_file_that_looks_like_a_sensors_and_is_not_read_is_named(tmp_path, name, text, advice):
    files = {"notes.txt": "t is the time", "trajectory.csv": GNSS_CSV, "log.csv": "t,volts\n1,2\n"}
    log = opened(tmp_path, {"imu.csv": IMU_CSV, name: text, **files})
    assert log.streams == (IMU,)
    (warning,) = log.findings.warnings.values()
    assert warning.startswith(f"Not read: {name} (")
    assert advice in warning
    assert not any(other in warning for other in files)


def test_the_autopilots_estimate_is_kept_apart_from_the_streams(tmp_path):
    log = opened(tmp_path, {"imu.csv": IMU_CSV, "onboard.csv": GNSS_CSV})
    assert log.streams == (IMU,)
    assert log.reference() is None
    assert_array_equal(log.onboard(), REFERENCE.table(t=1, lat=48, lon=11, alt=500))
    broken = opened(tmp_path, {"onboard.csv": ""})
    assert broken.onboard() is None
    assert "onboard.csv is empty" in broken.findings.warnings["onboard"]
