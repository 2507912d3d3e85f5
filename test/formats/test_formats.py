"""What a release stored must open in every later one. The samples are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cars import SALOON, steady_rows
from navigation import with_all_states

from apbm_nav.cli.main import main
from apbm_nav.io.logs import open_log
from apbm_nav.learning.sideslip.adaptation import LearnedNoise
from apbm_nav.learning.sideslip.bicycle import discretise, filter_steps, first_belief
from apbm_nav.learning.step_size.model import StepModel, classifier_inputs
from apbm_nav.learning.step_size.monitor import FEATURES
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.tracking import Choice

V1, V2 = (Path(__file__).parent / version for version in ("v1", "v2"))
SUMMARY = json.loads((V1 / "results" / "summary.json").read_text())


def table_in(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def key_paths(value, path=()):
    if not isinstance(value, dict):
        return {path}
    return {found for key, item in value.items() for found in key_paths(item, (*path, key))}


@pytest.mark.parametrize("file", ["settings.yaml", "results/noise.yaml"])
def test_a_parameter_file_keeps_its_values(file):
    settings = load_settings("land_vehicle", V1 / file)
    assert settings.text("imu.grade") == "industrial"
    assert list(settings.vector("gnss.lever_arm")) == [0.0, 0.0, 0.1]
    assert settings.number("noise.scale.gnss_position") == 1.5
    assert settings.text("topics.imu") == "/imu/raw"


def test_every_released_setting_still_takes_its_value():
    for name, value in SUMMARY["settings"].items():
        assert name in make_settings().schema
        load_settings("land_vehicle").overridden({} if value is None else {name: value})


def test_a_log_folder_runs_into_its_old_results_and_gives_all_their_keys_and_columns(tmp_path):
    results = shutil.copytree(V1 / "results", tmp_path / "results")
    options = ["--vehicle", "land_vehicle", "--config", str(V1 / "settings.yaml"), "--no-report"]
    assert main(["run", str(V1 / "log"), *options, "-o", str(results)]) == 0
    summary = json.loads((results / "summary.json").read_text())
    documented = {path for path in key_paths(SUMMARY) if path[0] not in ("statuses", "aids")}
    assert documented <= key_paths(summary)
    assert summary["format_version"] == SUMMARY["format_version"]
    assert summary["imu_samples"] == SUMMARY["imu_samples"]
    old, new = (table_in(folder / "trajectory.csv") for folder in (V1 / "results", results))
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    assert new["lat"][-1] == pytest.approx(old["lat"][-1], abs=1e-5)


def test_a_step_size_model_gives_the_answers_that_it_gave():
    svm = StepModel.load(V1 / "step_size.npz").svm
    inputs = classifier_inputs(np.ones(len(FEATURES)), np.array([0.1, 0.5]), 0.05)
    assert svm.decision(inputs) == pytest.approx([1.00885723, -0.60568441])


def test_a_sideslip_noise_model_gives_the_answers_that_it_gave():
    models = discretise(np.array(SALOON), steady_rows(101))
    noise = np.array([1e-5, 1e-3, 1e-4, 0.1, 1e-3])
    network = LearnedNoise.load(V1 / "sideslip_noise.npz")
    answer = network(models, filter_steps(models, noise, first_belief()), noise)
    assert answer == pytest.approx([1.641e-6, 1.856e-2, 1.895e-6, 7.004e-4, 5.193e-5], rel=1e-3)


def test_a_tracker_model_starts_with_all_that_it_learned():
    learned = Choice().load(V1 / "tracker.npz").learned()
    with np.load(V1 / "tracker.npz") as stored:
        assert learned["chances"] == pytest.approx(stored["chances"])
        assert learned["weights"] == pytest.approx(stored["weights"], rel=0.1, abs=0.02)


def run_sample(sample, results):
    """The summary of a new run of a sample in v2, and the one that is stored."""
    options = ("--config", sample / "settings.yaml", "--outages", sample / "log" / "outages.csv")
    options += ("--vehicle", "land_vehicle", "--no-report", "-o", results)
    assert main(["run", *map(str, (sample / "log", *options))]) == 0
    return (json.loads((f / "summary.json").read_text()) for f in (results, sample / "results"))


@pytest.mark.parametrize("name", ["indoors", "outdoors"])
def test_every_row_and_column_of_a_log_is_read(name):
    log = open_log(V2 / name / "log", load_settings("land_vehicle", V2 / name / "settings.yaml"))
    read = {stream.file: [] for stream in log.streams} | {"reference.csv": [log.reference()]}
    for stream in log.streams:
        read[stream.file] += log.read(stream)
    read["onboard.csv"] = [log.onboard()]
    for file in set((V2 / name / "log").iterdir()) - {V2 / name / "log" / "outages.csv"}:
        columns = [column for rows in read[file.name] for column in rows.T]
        for stored in np.loadtxt(file, delimiter=",", skiprows=1).T:
            assert any(np.allclose(stored, column, rtol=1e-9) for column in columns), file.name


@pytest.mark.parametrize("name", ["indoors", "outdoors"])
def test_a_log_of_a_robot_gives_the_keys_columns_and_place_that_it_gave(tmp_path, name):
    new, old = run_sample(V2 / name, tmp_path)
    assert {path for path in key_paths(old) if path[0] not in ("statuses", "aids")} <= key_paths(
        new
    )
    assert (new["log"]["tie"], new["log"]["sources"]) == (old["log"]["tie"], old["log"]["sources"])
    for file in (V2 / name / "results").glob("*.csv"):
        stored, written = table_in(file), table_in(tmp_path / file.name)
        assert written.dtype.names[: len(stored.dtype.names)] == stored.dtype.names
        first = stored.dtype.names[1]
        metre = 1e-5 if first == "lat" else 1.0
        then = np.interp(stored["t"][-1], written["t"], written[first])
        assert then == pytest.approx(stored[first][-1], abs=metre)


def test_every_value_of_a_saved_calibration_is_taken():
    settings = load_settings("land_vehicle", V2 / "outdoors" / "results" / "calibration.yaml")
    assert set(with_all_states(settings).calibration.loaded) == {
        "gnss_delay", "gnss_lever_arm", "gnss_velocity_lag", "speed_delay", "speed_scale",
        "travel_slopes",
    }  # fmt: skip


def test_an_imported_parameter_file_keeps_its_values():
    settings = load_settings("land_vehicle", V2 / "imported.yaml")
    assert settings.text("sensors.lidar_odometry.kind") == "odometry"
    assert settings.text("sensors.lidar_odometry.use") == "x y yaw"
    assert settings.number("output_rate") == 50
    assert settings.flag("planar")
    assert not settings.flag("gnss_position.enabled")
