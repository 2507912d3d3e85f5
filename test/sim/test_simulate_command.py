import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from apbm_nav.cli.main import main
from apbm_nav.runtime.configuration import read_parameter_file
from apbm_nav.sensors.imu import IMU
from apbm_nav.sim import SCENARIOS, simulate


@pytest.mark.parametrize(
    ("name", "vehicle", "files"),
    [
        ("car", "land_vehicle", "speed satellites outages"),
        ("quadrotor", "quadrotor", "height mag outages"),
        ("auv", "auv", "dvl height mag"),
    ],
)
def test_the_folder_holds_the_log_and_what_the_printed_command_needs(
    name, vehicle, files, tmp_path, capsys
):
    folder = tmp_path / "my log"
    options = ["--seed", "4", "--duration", "135", "--imu-rate", "20", "--grade", "tactical"]
    assert main(["simulate", name, "-o", str(folder), *options]) == 0
    assert {path.stem for path in folder.glob("*.csv")} == {
        *("imu", "gnss", "reference"),
        *files.split(),
    }
    log = simulate(replace(SCENARIOS[vehicle], duration=135, imu_rate=20, grade="tactical"), 4)
    written = np.loadtxt(folder / "imu.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(written, log.tables[IMU], atol=1e-8)

    words = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert words[:3] == ["apbm-nav", "run", str(folder)]
    options = dict(zip(words[3::2], words[4::2], strict=True))
    settings = read_parameter_file(Path(options["--config"]))
    assert settings == {"vehicle": vehicle, "imu.grade": "tactical"}
    assert ("--outages" in options) == ("outages" in files)


def test_the_mems_auv_loses_its_dvl(tmp_path):
    options = ["--duration", "240", "--imu-rate", "5", "-o", str(tmp_path)]
    assert main(["simulate", "auv_mems", *options]) == 0
    assert (tmp_path / "outages.csv").read_text().split()[1:] == ["1200.0,1230.0,0,dvl"]
    assert read_parameter_file(tmp_path / "settings.yaml")["imu.grade"] == "consumer"


def test_it_replaces_its_own_log_but_never_a_recording(tmp_path, capsys):
    command = ["simulate", "car", "--duration", "2", "-o", str(tmp_path)]
    assert main(command) == main(command) == 0
    (tmp_path / "settings.yaml").unlink()
    (tmp_path / "imu.csv").write_text("recorded")
    assert main(command) == 2
    assert "choose another folder" in capsys.readouterr().err
    assert (tmp_path / "imu.csv").read_text() == "recorded"


@pytest.mark.parametrize(
    ("option", "value"), [("--duration", "0"), ("--imu-rate", "inf"), ("--seed", "-1")]
)
def test_a_value_out_of_range_is_named_and_nothing_is_written(option, value, tmp_path, capsys):
    assert main(["simulate", "car", "-o", str(tmp_path / "log"), option, value]) == 2
    assert option[2:].replace("-", "_") in capsys.readouterr().err
    assert not (tmp_path / "log").exists()
