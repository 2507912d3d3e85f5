"""The usual commands from end to end. CI repeats these on the libraries of Humble and of Jazzy."""

import csv
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from short_drive import drive, write_drive

from apbm_nav.cli.main import main
from apbm_nav.sensors.imu import IMU

pytestmark = pytest.mark.commands

ROOT = Path(__file__).parents[2]
VEHICLE = "--vehicle=land_vehicle"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """20 s: long enough to align."""
    start = drive().tables[IMU][0, 0]
    log = write_drive(tmp_path_factory.mktemp("log"), lambda _, rows: rows[rows[:, 0] < start + 20])
    (log / "outages.csv").write_text(f"start,end\n{start + 17},{start + 19}\n")
    return log


def test_run_writes_its_report_and_every_export(log, tmp_path):
    exports = [f"--export={name}" for name in ("tum", "geojson", "mcap")]
    options = [f"--outages={log / 'outages.csv'}", "--smooth", *exports]
    assert main(["run", str(log), VEHICLE, *options, "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "report.html" in summary["files"], summary["warnings"]
    assert all((tmp_path / name).stat().st_size for name in summary["files"])
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("image/png") >= 3


def test_check_writes_settings_that_batch_takes(log, tmp_path):
    config = tmp_path / "robot.yaml"
    assert main(["check", str(log), "-o", str(config)]) == 0
    options = [f"--config={config}", "--sweep=max_delay=1,2", "--own-outages", "--jobs=1"]
    assert main(["batch", str(log), VEHICLE, *options, "-o", str(tmp_path)]) == 0
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        errors = [float(row["outage_error"]) for row in csv.DictReader(file)]
    assert len(errors) == 2
    assert max(errors) < 10


def without(monkeypatch, library, package):
    for name in [name for name in sys.modules if name.startswith((library, package))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, library, None)


def test_a_report_that_fails_does_not_cost_the_trajectory(log, tmp_path, monkeypatch, capsys):
    without(monkeypatch, "matplotlib", "apbm_nav.tools.report")
    assert main(["run", str(log), VEHICLE, "-o", str(tmp_path)]) == 0
    assert re.search(
        "report could not be made: .*: pip install matplotlib\n", capsys.readouterr().out
    )
    assert len((tmp_path / "trajectory.csv").read_text().splitlines()) > 1000
    assert not (tmp_path / "report.html").exists()


def test_a_missing_library_gets_one_line(log, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    scheduler = "--scheduler=tcp://127.0.0.1:1"  # Nothing connects without the library.
    assert main(["batch", str(log), VEHICLE, scheduler, "-o", str(tmp_path)]) == 2
    assert capsys.readouterr().err == (
        "apbm-nav: --scheduler needs distributed, which is not installed: pip install distributed\n"
    )


def test_pip_and_rosdep_install_the_same_libraries_and_pip_accepts_those_of_ubuntu():
    listed = re.search(r"install_requires=\[(.*?)\]", (ROOT / "setup.py").read_text(), re.S)[1]
    least = dict(re.findall(r'"(\w+)(?:>=)?([\d.]*)"', listed))
    package = ElementTree.parse(ROOT / "package.xml")
    keys = {key.text for tag in ("depend", "exec_depend") for key in package.iter(tag)}
    other_keys = {"pyyaml": "python3-yaml", "rosbags": "python3-rosbags-pip"}
    wanted = {other_keys.get(name, f"python3-{name}") for name in least if name != "pygeomag"}
    assert {key for key in keys if key.startswith("python3-")} == wanted
    for name, version in re.findall(r"(\w+)==(.*)", (ROOT / ".ci" / "humble.txt").read_text()):
        assert version.startswith(least[name])
