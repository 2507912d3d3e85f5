"""Kinds from outside: by an entry point, and by `register`."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plugins import EXAMPLE, SETTINGS, followed_robot, installed

import apbm_nav
from apbm_nav import extend, sensors
from apbm_nav.io.logs import write_log
from apbm_nav.records import IMU, WHEEL_SPEED

SOURCE = EXAMPLE / "total_station.py"


@pytest.fixture
def example():
    before = dict(sensors.KINDS)
    yield runpy.run_path(str(SOURCE))
    sensors.KINDS.clear()
    sensors.KINDS.update(before)


def navigated(log, sightings):
    tables = {"imu": log.tables[IMU], "speed": log.tables[WHEEL_SPEED], "survey": sightings}
    return apbm_nav.navigate(tables, "land_vehicle", settings=log.settings | SETTINGS)


def errors(track, points, t):
    return np.hypot(
        *(np.interp(t, track["t"], track[a]) - points[:, i] for i, a in enumerate("xy"))
    )


def test_the_manual_shows_the_example():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    assert f"```python\n{SOURCE.read_text(encoding='utf-8')}```" in page


def test_an_installed_kind_places_the_robot_and_a_broken_one_is_only_named(tmp_path):
    log, points, sightings = followed_robot(40.0)
    write_log(folder := tmp_path / "log", log.tables)
    rows, header = np.transpose(list(sightings.values())), ",".join(sightings)
    np.savetxt(folder / "survey.csv", rows, delimiter=",", header=header, comments="")
    command = [sys.executable, "-m", "apbm_nav", "run", folder, "--vehicle", "land_vehicle"]
    command += ["-o", tmp_path / "out", *(f"--set={n}={v}" for n, v in SETTINGS.items())]
    paths = [str(installed(tmp_path)), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    subprocess.run(command, env=environment, check=True, timeout=200)

    track = np.genfromtxt(tmp_path / "out" / "trajectory.csv", delimiter=",", names=True)
    assert errors(track, points, sightings["t"])[100:].mean() < 0.03
    assert (track["state"][-300:] == 1).all()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert summary["aids"]["survey"]["used"] > 190
    assert 0.5 < summary["aids"]["survey"]["mean_nis"] < 2
    (warning,) = summary["warnings"]
    assert "plug-in sonar" in warning
    assert "no_such_module" in warning
    assert "survey" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_registered_kind_is_followed_when_the_robot_is_put_elsewhere(example):
    apbm_nav.register(example["KIND"])
    log, points, sightings = followed_robot(60.0)
    later = sightings["t"] > sightings["t"][0] + 40
    sightings["distance"][later] += 2.0
    points[later] += 2 * np.transpose(
        [f(sightings["azimuth"][later]) for f in (np.cos, np.sin, np.zeros_like)]
    )
    missed = errors(navigated(log, sightings).trajectory, points, sightings["t"])
    assert missed[100:195].max() < 0.06
    assert missed[-25:].max() < 0.15


def test_a_model_that_raises_is_named_and_costs_only_its_own_rows(example):
    class Faulty(example["Sighting"]):
        def predict(self, at, row):
            return 1 / 0 if at.t > 1020 else super().predict(at, row)

    apbm_nav.register(
        extend.Kind("total_station", [example["CHANNEL"]], [Faulty], example["SETTINGS"])
    )
    log, points, sightings = followed_robot(30.0)
    run = navigated(log, sightings)
    assert "survey has failed on a row: ZeroDivisionError" in " ".join(run.summary["warnings"])
    assert errors(run.trajectory, points, sightings["t"])[-1] < 0.5


def test_what_is_no_kind_or_takes_a_name_of_ours_is_refused(example):
    with pytest.raises(apbm_nav.InputError, match="must be an"):
        apbm_nav.register(example["Sighting"])
    with pytest.raises(apbm_nav.InputError, match="gnss is a part of apbm_nav"):
        apbm_nav.register(extend.Kind("gnss", [example["CHANNEL"]], [example["Sighting"]]))
