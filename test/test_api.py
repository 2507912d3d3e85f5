import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from short_drive import drive, write_drive

import apbm_nav
from apbm_nav.cli.main import main
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU

END = drive().tables[IMU][0, 0] + 20
IMU_ROWS, FIXES = (
    rows[rows[:, 0] <= END] for rows in map(drive().tables.get, (IMU, GNSS_POSITION))
)


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_drive(tmp_path_factory.mktemp("log"), lambda _, rows: rows[rows[:, 0] <= END])


def test_a_log_gives_what_the_command_writes(log, tmp_path, capsys):
    settings = {"gnss.lever_arm": np.array([0.5, 0, 1]), "height.std": np.int64(3)}
    result = apbm_nav.navigate(str(log), "land_vehicle", settings=settings, smooth=True)
    assert capsys.readouterr().out == ""
    words = ["--vehicle=land_vehicle", "--set=gnss.lever_arm=[0.5,0,1]", "--no-report", "--smooth"]
    assert main(["run", str(log), "-o", str(tmp_path), *words]) == 0
    for name in ("trajectory", "smoothed"):
        rows, written = getattr(result, name), read(tmp_path / f"{name}.csv")
        assert rows.dtype == written.dtype
        np.testing.assert_allclose(rows.tolist(), written.tolist(), rtol=0, atol=1e-4)
    assert result.summary["settings"]["height.std"] == 3


def test_tables_with_named_columns_give_what_their_files_give(log):
    tables = {name: read(log / f"{name}.csv") for name in ("imu", "gnss", "speed", "reference")}
    tables["imu"] = {name: tables["imu"][name][::-1] for name in IMU.columns} | {"note": "text"}
    from_files, from_tables = (apbm_nav.navigate(s, "land_vehicle") for s in (log, tables))
    np.testing.assert_array_equal(from_tables.trajectory, from_files.trajectory)
    assert from_tables.summary["scores"] == from_files.summary["scores"]


def test_plain_arrays_may_end_early_and_are_left_as_they_were():
    imu = IMU_ROWS.copy()
    imu[500, 2] = np.nan
    given = imu.copy()
    result = apbm_nav.navigate({"imu": given, "gnss": FIXES[:, :4].tolist()}, "land_vehicle")
    truth = drive().reference[200]
    assert result.trajectory[["t", "lat", "lon"]][-1].tolist() == pytest.approx(truth[:3], abs=1e-4)
    assert result.summary["dropped"] == {"imu": 1}
    np.testing.assert_array_equal(given, imu)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"imu": IMU_ROWS[:0]}, "needs a table imu"),
        ({"imu": IMU_ROWS, "gps": FIXES}, "unknown table 'gps'"),
        ({"imu": IMU_ROWS[:, :6]}, "no column az"),
        ({"imu": IMU_ROWS.T}, "shape"),
        ({"imu": None}, "shape"),
        ({"imu": IMU_ROWS * [1000, 1, 1, 1, 1, 1, 1]}, "seconds"),
        ({"imu": IMU_ROWS, "speed": {"t": [1, 2], "speed": [1]}}, "column speed"),
        ({"imu": IMU_ROWS, "speed": {"t": [1], "speed": ["fast"]}}, "column speed"),
        ({"imu": IMU_ROWS, "speed": {"t": np.zeros(1, "M8[s]"), "speed": [1]}}, "column t"),
    ],
)
def test_a_bad_table_is_named(tables, cause):
    with pytest.raises(apbm_nav.InputError, match=cause):
        apbm_nav.navigate(tables, "land_vehicle")


def test_the_examples_in_the_manual_run(log, tmp_path, monkeypatch):
    pytest.importorskip("pandas")
    (tmp_path / "drive").symlink_to(log)
    monkeypatch.chdir(tmp_path)
    manual, names = Path(__file__).parent.parent / "docs" / "python.md", {}
    for example in re.findall(r"```python\n(.*?)```", manual.read_text(), re.DOTALL):
        exec(example, names)
        if "result = " in example:
            assert len(names.pop("result").trajectory) > 1000


@pytest.mark.core
def test_importing_the_package_loads_no_library():
    code = (
        "import sys, apbm_nav; assert 'navigate' in dir(apbm_nav); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60, check=False).returncode == 0
