import numpy as np
import pytest
from numpy.testing import assert_array_equal

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log, write_log
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE

pytestmark = pytest.mark.core


def imu(t):
    return IMU.table(t=t, gx=np.arange(len(t)), gy=0, gz=0, ax=0, ay=0, az=9.8)


def sky(count):
    return SATELLITES.table(t=np.ones(count), sat=np.arange(count), pseudorange=1, x=1, y=1, z=1)


def opened(folder, tables):
    write_log(folder, {IMU: imu(np.arange(30) / 32_000), **tables})
    return open_log(folder, make_settings(), all_sensors=True)


def test_a_log_within_the_limits_is_read(tmp_path):
    assert opened(tmp_path, {SATELLITES: sky(256)}).streams == (IMU, SATELLITES)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({IMU: imu(np.arange(30) / 86400 / 100)}, "imu.csv: .* limit of 50000 Hz"),
        ({IMU: imu(np.zeros(30))}, "imu.csv: .* the same stamp"),
        ({SATELLITES: sky(257)}, "satellites.csv: .* limit of 256 satellites"),
    ],
)
def test_a_log_past_a_limit_is_refused_with_that_limit(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, tables)


def test_a_long_reference_is_thinned_evenly_over_its_positions(tmp_path, monkeypatch):
    monkeypatch.setattr("apbm_nav.io.logs.log.MAX_REFERENCE_ROWS", 4000)
    rows = REFERENCE.table(t=np.arange(20_000), lat=48, lon=11, yaw=1)
    rows[::2, 1:3] = np.nan
    log = opened(tmp_path, {REFERENCE: rows})
    assert_array_equal(log.reference(), rows[1::6])
    assert "One in 3 is scored" in str(log.findings.warnings)
