import numpy as np
import pytest
from bags import message, write_bag
from numpy.testing import assert_array_equal

from apbm_nav.io.logs import open_log
from apbm_nav.io.logs.arrays import log_from_arrays
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.imu import IMU

pytestmark = pytest.mark.core


def from_folder(folder, tables):
    for name, columns in tables.items():
        rows = np.column_stack(list(columns.values()))
        np.savetxt(folder / f"{name}.csv", rows, delimiter=",", header=",".join(columns))
    return open_log(folder, make_settings())


def from_arrays(_, tables):
    return log_from_arrays(tables, make_settings())


@pytest.mark.parametrize("opened", [from_folder, from_arrays])
def test_without_an_imu_the_other_sensors_give_the_span(tmp_path, opened):
    tables = {"speed": {"t": [2, 5], "speed": [1, 1]}, "height": {"t": [1, 4], "height": [0, 0]}}
    log = opened(tmp_path, tables)
    assert IMU not in log.streams
    assert log.span == (1, 5)
    assert "looked for rows in" in log.findings.warnings["no imu"]


def test_a_bag_without_an_imu_opens(tmp_path):
    wheels = [message("/odom", "nav_msgs/msg/Odometry", t) for t in (3, 4)]
    log = open_log(write_bag(tmp_path, "mcap", wheels), make_settings())
    assert log.span == (3, 4)
    assert "sensor_msgs/msg/Imu" in log.findings.warnings["no imu"]


@pytest.mark.parametrize("opened", [from_folder, from_arrays])
@pytest.mark.parametrize("rates", [{"gz": [3]}, {"gx": [1], "gy": [2], "gz": [3]}])
def test_a_gyro_alone_has_nan_in_the_other_columns(tmp_path, opened, rates):
    log = opened(tmp_path, {"imu": {"t": [1], **rates}})
    assert_array_equal(next(log.read(IMU)), IMU.table(t=1, **rates))
    assert "gyro alone" in log.findings.warnings["no accelerometer"]


def test_an_imu_that_is_turned_off_is_neither_read_nor_missed(tmp_path):
    (tmp_path / "imu.csv").write_text("broken")
    (tmp_path / "speed.csv").write_text("t,speed\n1,2\n")
    settings, tables = make_settings({"imu.enabled": False}), {"imu": [], "speed": [[1, 2]]}
    for log in (open_log(tmp_path, settings), log_from_arrays(tables, settings)):
        assert [stream.name for stream in log.streams] == ["wheel_speed"]
        assert not log.findings.warnings
