import re
import sys
from pathlib import Path

import numpy as np
import pytest
from bags import diagonal_fix, imu_messages, message, write_bag
from flight_logs import NEW_ARDUPILOT, NEW_PX4, OLD_ARDUPILOT, OLD_PX4, dataflash, ulog
from numpy.testing import assert_allclose

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.reference import REFERENCE

pytest.importorskip("pyulog")
pytest.importorskip("pymavlink")

LOGS = {
    "new px4": ulog(NEW_PX4),
    "old px4": ulog(OLD_PX4),
    "new ardupilot": dataflash(NEW_ARDUPILOT),
    "old ardupilot": dataflash(OLD_ARDUPILOT),
}


def opened(folder, content, given=None):
    (folder / "flight").write_bytes(content)
    return open_log(folder / "flight", make_settings(given))


def whole(log, stream):
    return np.concatenate(list(log.read(stream)))


@pytest.mark.parametrize("name", LOGS)
def test_old_and_new_fields_give_the_same_rows_in_our_frames(tmp_path, name):
    log = opened(tmp_path, LOGS[name])
    assert_allclose(whole(log, IMU), [[2 + at / 100, 1, -2, -3, 4, -5, -6] for at in range(20)])
    assert_allclose(whole(log, GNSS_POSITION), [[2, 48, 11, 500, 2, 2, 3, 2]])
    assert_allclose(whole(log, GNSS_VELOCITY)[:, :4], [[2, 4, 0, -1]], atol=1e-12)
    assert_allclose(whole(log, HEIGHT), [[2, 7]])
    assert_allclose(whole(log, MAGNETOMETER), [[2, 25e-6, -12.5e-6, -50e-6]])
    assert log.file_format == ("ULog" if "px4" in name else "DataFlash")
    assert "damaged" not in str(log.findings.warnings)


@pytest.mark.parametrize("name", ["new px4", "new ardupilot"])
def test_the_autopilots_estimate_is_in_our_frames_and_is_no_stream(tmp_path, name):
    log = opened(tmp_path, LOGS[name])
    place, angles = {"lat": 48, "lon": 11, "alt": 500}, {"roll": 0, "pitch": -0.2, "yaw": np.pi / 2}
    expected = REFERENCE.table(t=2, **place, ve=4, vn=0, vu=-1, **angles)
    assert_allclose(log.onboard(), expected, atol=1e-4)
    assert len(log.streams) == 5
    assert log.reference() is None


@pytest.mark.parametrize("name", ["new ardupilot", "old ardupilot"])
def test_of_several_imus_the_one_taken_is_said_and_another_can_be_chosen(tmp_path, name):
    said = opened(tmp_path, LOGS[name]).findings.warnings["imu choice"]
    assert re.match(r"Took IMU .* IMU2 \(100 Hz\); topics\.imu", said)
    assert whole(opened(tmp_path, LOGS[name], {"topics.imu": "IMU2"}), IMU)[0, 1] == 2
    assert (
        opened(tmp_path, LOGS[name], {"topics.imu": "/mavros/imu/data_raw"}).sources[IMU] == "IMU"
    )
    with pytest.raises(InputError, match="no rows of IMU3; it has IMU, IMU2"):
        opened(tmp_path, LOGS[name], {"topics.imu": "IMU3"})


def test_a_second_receiver_can_be_a_sensor_of_its_own(tmp_path):
    assert (
        "GPS2" in opened(tmp_path, LOGS["new ardupilot"]).findings.warnings["gnss_position choice"]
    )
    given = {"sensors.tail.kind": "gnss", "sensors.tail.topic": "GPS2"}
    log = opened(tmp_path, LOGS["new ardupilot"], given)
    assert whole(log, GNSS_POSITION.of("tail"))[0, [1, 4]].tolist() == [49, 9]
    assert whole(log, GNSS_VELOCITY.of("tail"))[0, 1] == 5
    assert log.sources[GNSS_POSITION] == "GPS"
    assert "gnss_position choice" not in log.findings.warnings


def test_one_of_px4s_imus_gives_the_means_of_its_increments(tmp_path):
    layout = "Q timestamp, Q timestamp_sample, 3f delta_angle, 3f delta_velocity, "
    layout += "i delta_angle_dt, i delta_velocity_dt"
    rows = [(t + 900, t, 0.01, 0, 0, 0, 0, -0.1, 10_000, 5000) for t in (10_000, 20_000)]
    log = opened(tmp_path, ulog({"vehicle_imu 1": (layout, rows)}))
    assert log.sources[IMU] == "vehicle_imu_1"
    assert_allclose(whole(log, IMU)[0], [0.01, 1, 0, 0, 0, 0, 20], rtol=1e-6)


@pytest.mark.parametrize("name", ["new px4", "old ardupilot"])
@pytest.mark.parametrize("damage", ["cut off", "overwritten"])
def test_a_damaged_log_gives_what_is_whole_and_says_so(tmp_path, name, damage, capfd):
    content = LOGS[name]
    content = (
        content[:-5] if damage == "cut off" else content[:-200] + b"\x07" * 60 + content[-140:]
    )
    log = opened(tmp_path, content)
    assert 10 < len(whole(log, IMU)) < 20
    assert "cut off or damaged" in log.findings.warnings["flight damaged"]
    assert capfd.readouterr() == ("", "")


def test_a_record_of_no_length_does_not_stop_the_walk(tmp_path):
    declared = b"\xa3\x95\x80" + bytes([99, 0]) + bytes(84) + b"\xa3\x95\x63"
    assert len(whole(opened(tmp_path, declared + LOGS["old ardupilot"]), IMU)) == 20


@pytest.mark.timeout(10)
def test_a_definition_that_runs_past_the_end_of_a_ulog_is_refused_without_a_hang(tmp_path):
    definitions = ulog({}) + b"\x01\x00?x" * 3 + b"\x0d\x00\x00"
    with pytest.raises(InputError, match="definitions are garbled"):
        opened(tmp_path, definitions)


def slowed(records, name):
    layout, rows = records[name]
    return {name: (layout, [(row[0] * 50, *row[1:]) for row in rows])}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ulog(slowed(NEW_PX4, "sensor_combined")), "at only 2 Hz.*SDLOG_PROFILE"),
        (dataflash(slowed(OLD_ARDUPILOT, "IMU")), "at only 2 Hz.*LOG_BITMASK"),
        (dataflash({"BARO": NEW_ARDUPILOT["BARO"]}), "has no IMU.*LOG_BITMASK"),
        (LOGS["new px4"][:10], "is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_without_a_usable_imu_is_refused_with_the_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, content)


def test_without_the_library_one_line_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "apbm_nav.io.logs.flights.px4", raising=False)
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(InputError, match=r"needs pyulog.*pip install"):
        opened(tmp_path, LOGS["new px4"])


@pytest.mark.parametrize("name", ["px4.ulg", "ardupilot.bin"])
def test_a_real_log_gives_the_rows_of_the_folder_that_others_converted(data, name):
    log, folder = (open_log(data / one, make_settings()) for one in (name, Path(name).stem))
    assert log.streams == folder.streams
    geoid = 45.047 * (name == "px4.ulg")  # The folders' heights are above sea level.
    for stream in log.streams:
        rows, expected = whole(log, stream), whole(folder, stream)
        if stream.name == "gnss_position":
            assert_allclose(rows[:, 3], expected[:, 3] + geoid, atol=0.003)
            expected[:, 3] = rows[:, 3]
        assert_allclose(rows[:, :4], expected[:, :4], rtol=1e-5, atol=1e-9)
        assert_allclose(rows[:, 0], expected[:, 0], rtol=0, atol=1e-6)
    ours, theirs = log.onboard(), folder.onboard()
    ours = ours[ours[:, 0] >= theirs[0, 0]]
    ours[:, 3] -= geoid
    for column, limit in (("lat", 1e-5), ("lon", 1e-5), ("alt", 1), ("ve", 0.1), ("pitch", 0.01)):
        at = REFERENCE.index(column)
        apart = ours[:, at] - np.interp(ours[:, 0], theirs[:, 0], theirs[:, at])
        assert np.percentile(np.abs(apart), 95) < limit


def test_the_manuals_settings_for_mavros_choose_the_sensors_and_no_estimate(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/autopilots.md").read_text(encoding="utf-8")
    (tmp_path / "mavros.yaml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1])
    sensors = {
        "imu/mag": "sensor_msgs/msg/MagneticField",
        "imu/static_pressure": "sensor_msgs/msg/FluidPressure",
        "global_position/raw/gps_vel": "geometry_msgs/msg/TwistStamped",
    }
    others = {
        "imu/data": "sensor_msgs/msg/Imu",
        "imu/diff_pressure": "sensor_msgs/msg/FluidPressure",
        "global_position/global": "sensor_msgs/msg/NavSatFix",
        "global_position/local": "nav_msgs/msg/Odometry",
        "local_position/odom": "nav_msgs/msg/Odometry",
        "local_position/velocity_local": "geometry_msgs/msg/TwistStamped",
        "local_position/velocity_body_cov": "geometry_msgs/msg/TwistWithCovarianceStamped",
    }
    messages = [message(f"/mavros/{name}", kind, 1) for name, kind in (sensors | others).items()]
    messages += imu_messages([[1, 0, 0, 0, 0, 0, 9.8]], "/mavros/imu/data_raw")
    fix = [1, 48, 11, 500, 1, 1, 1, 0]
    messages.append(diagonal_fix("/mavros/global_position/raw/fix", "base_link", fix))
    settings = load_settings("quadrotor", tmp_path / "mavros.yaml")
    log = open_log(write_bag(tmp_path, "mcap", messages), settings)
    expected = [*sensors, "imu/data_raw", "global_position/raw/fix"]
    assert set(log.sources.values()) == {f"/mavros/{name}" for name in expected}
