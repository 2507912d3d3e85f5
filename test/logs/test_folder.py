import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log, read_outages, withhold, write_log
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.wheels import WHEEL_SPEED

pytestmark = pytest.mark.core

IMU_CSV = "t,gx,gy,gz,ax,ay,az\n0.01,1,2,3,4,5,6\n0.02,1,2,3,4,5,6\n"
NAN = np.nan


def opened(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return open_log(folder, make_settings())


def whole(log, stream):
    return np.concatenate(list(log.read(stream)))


def test_files_give_their_streams_with_nan_for_absent_columns(tmp_path):
    log = opened(
        tmp_path,
        imu=IMU_CSV,
        gnss="t,lat,lon,alt,std_e,ve,vn,vu\n1,48,11,500,0.5,1,2,3\n",
        speed="t,speed\n1,7\n",
        reference="t,yaw\n1,0.5\n",
        notes="not a table",
    )
    assert log.streams == (IMU, GNSS_POSITION, GNSS_VELOCITY, WHEEL_SPEED)
    assert log.sources[GNSS_VELOCITY] == "gnss.csv"
    assert log.span == (0.01, 0.02)
    assert_array_equal(whole(log, GNSS_POSITION), [[1, 48, 11, 500, 0.5, NAN, NAN, NAN]])
    assert_array_equal(whole(log, GNSS_VELOCITY), [[1, 1, 2, 3, NAN, NAN, NAN]])
    assert_array_equal(log.reference(), REFERENCE.table(t=1, yaw=0.5))
    assert list(log.read(DVL)) == []


def test_fixes_without_velocity_give_no_velocity_stream_and_keep_their_values(tmp_path):
    log = opened(tmp_path, imu=IMU_CSV, gnss="t,lat,lon,alt\n1,0,0,nan\n2,1e30,0,0\n")
    assert log.streams == (IMU, GNSS_POSITION)
    assert_array_equal(whole(log, GNSS_POSITION)[:, 1:4], [[0, 0, NAN], [1e30, 0, 0]])
    assert log.reference() is None


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"notes": "t,speed\n"}, "is no log.*imu.csv, .*gnss.csv"),
        ({"speed": "t,speed\n", "reference": "t,yaw\n1,2\n"}, "no rows of any sensor"),
        ({"imu": "t,gx,gz\n1,2,3\n"}, "no column gy"),
        ({"imu": "t,gx,gy,gz,ax,ay\n1,2,3,4,5,6\n"}, "no column az"),
        ({"imu": "t,gx,gy,gz,ax,ay,az\n"}, "imu.csv has no usable rows"),
        ({"imu": IMU_CSV.replace("gz", "gq")}, "imu.csv, line 1: no column gz"),
        ({"imu": IMU_CSV, "gnss": "t,lat,lon,alt,ve\n1,2,3,4,5\n"}, "gnss.csv: no column vn"),
        ({"imu": IMU_CSV[:20] + "".join(f"{10 * n},0,0,0,0,0,9\n" for n in range(30))}, "t_ms"),
    ],
)
def test_a_missing_file_or_column_or_an_unclear_clock_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, **files)


def test_a_written_log_reads_back_to_twelve_digits_and_exact_stamps(tmp_path):
    random = np.random.default_rng(0)
    tables = {
        stream: random.normal(size=(50, stream.width))
        for stream in (*inputs_of(make_settings()), REFERENCE)
    }
    for rows in tables.values():
        rows[:, 0] = 1.7e9 + np.arange(50) / 300
    tables[DVL][3, 1] = NAN
    chunked = {stream: iter(np.split(rows, [7, 30])) for stream, rows in tables.items()}
    write_log(tmp_path, {**chunked, GNSS_VELOCITY: tables[GNSS_VELOCITY]}, np.array([[1.0, 2.0]]))
    log = open_log(tmp_path, make_settings(), all_sensors=True)
    assert list(log.streams) == inputs_of(make_settings())
    for stream, rows in tables.items():
        assert_array_equal(whole(log, stream)[:, 0], rows[:, 0])
        assert_allclose(whole(log, stream), rows, rtol=1e-11)
    assert read_outages(tmp_path / "outages.csv").tolist() == [[1, 2, 0, 0]]


def test_writing_over_a_log_with_other_sensors_is_refused(tmp_path):
    opened(tmp_path, imu=IMU_CSV, speed="t,speed\n1,7\n")
    with pytest.raises(InputError, match=r"speed\.csv belongs to another log"):
        write_log(tmp_path, {IMU: np.zeros((1, IMU.width))})
    assert (tmp_path / "imu.csv").read_text() == IMU_CSV


def test_gnss_is_withheld_after_the_start_and_up_to_the_end_of_overlapping_outages():
    rows = GNSS_POSITION.table(t=np.arange(10.0))
    outages = np.array([[1, 5, 0], [2, 3, 0], [7, 8, 0]])
    kept = np.concatenate(list(withhold(GNSS_POSITION, np.split(rows, 5), outages)))
    assert kept[:, 0].tolist() == [0, 1, 6, 7, 9]
    assert len(next(withhold(IMU, [rows], outages))) == 10


@pytest.mark.parametrize(
    ("row", "message"), [("5,4,0", "outage 2: end"), ("5,x,0", "line 3"), ("5,6,-1", "a count")]
)
def test_a_wrong_outage_is_refused(tmp_path, row, message):
    (tmp_path / "outages.csv").write_text(f"start,end,satellites\n1,2,3\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_outages(tmp_path / "outages.csv")


def test_reading_a_csv_folder_imports_nothing_heavy(tmp_path):
    (tmp_path / "imu.csv").write_text(IMU_CSV)
    script = (
        "import sys, apbm_nav.io.logs as logs, apbm_nav.runtime.configuration as c;"
        "logs.open_log(sys.argv[1], c.make_settings());"
        "print({'pandas', 'rosbags', 'scipy', 'rclpy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path]
    assert subprocess.check_output(command, text=True, timeout=60).strip() == "set()"


def test_a_real_log_equals_what_numpy_reads_and_has_no_other_finding(data):
    log = open_log(data / "suburb", make_settings())
    expected = np.loadtxt(data / "suburb/imu.csv", delimiter=",", skiprows=1)
    assert_array_equal(whole(log, IMU), expected)
    (warning,) = log.findings.warnings.values()
    assert warning.startswith("Not read: derived_speed.csv")
