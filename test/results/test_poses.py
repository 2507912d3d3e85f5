"""The smoothed survey, and the poses of a payload at given stamps."""

import csv
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import apbm_nav
from apbm_nav.cli.main import main
from apbm_nav.geo.earth import track_to_map
from apbm_nav.io.logs import write_log
from apbm_nav.sim import SCENARIOS, Gnss, simulate

ARM, DOWN = (1.0, 0.5, 2.0), (0.0, 0.7, 0.2)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """A car that is parked under RTK, and then drives. Its IMU pauses near the end."""
    scenario = replace(
        SCENARIOS["land_vehicle"],
        duration=36.0, rest=5.0, imu_rate=50.0, satellites=None, gnss=Gnss(std=0.02),
    )  # fmt: skip
    log, folder = simulate(scenario, seed=1), tmp_path_factory.mktemp("survey")
    tables = {
        channel: rows[abs(rows[:, 0] - 1032) > 1.5 * (channel.name == "imu") - 1e-9]
        for channel, rows in log.tables.items()
    }
    write_log(folder, tables)
    return folder, log.reference, apbm_nav.navigate(folder, "land_vehicle", smooth=True)


def test_the_smoothed_track_has_its_heading_from_the_start_and_no_step(survey):
    _, reference, result = survey
    track = result.smoothed[result.smoothed["t"] < 1030]
    assert np.array_equal(result.smoothed["t"], result.trajectory["t"])
    assert track["yaw"][0] == pytest.approx(reference[0, 9], abs=0.05)
    places = np.column_stack([track[name] for name in ("lat", "lon", "alt")])
    east = track_to_map(tuple(places[0]), places)[:, 0]
    assert np.abs(np.diff(east) - track["ve"][1:] * np.diff(track["t"])).max() < 0.01


def test_a_payloads_pose_is_that_of_the_truth_moved_and_turned(survey):
    _, reference, result = survey
    truth = reference[100:280:20]
    poses = pickle.loads(pickle.dumps(result)).at(truth[:, 0] + 1e-3, lever_arm=ARM, mounting=DOWN)
    body = Rotation.from_euler("xyz", truth[:, 7:10])
    base = track_to_map(tuple(result.summary["log"]["map_origin"]), truth[:, 1:4].copy())
    assert poses.position == pytest.approx(base + body.apply(ARM), abs=0.25)
    turned = body * Rotation.from_euler("xyz", DOWN)
    assert (poses.orientation * turned.inv()).magnitude().max() < 0.05
    soon = result.at(poses.t + 0.04, lever_arm=ARM)
    assert (soon.position - poses.position) / 0.04 == pytest.approx(poses.velocity, abs=0.15)
    plain = result.at(poses.t)
    assert (poses.covariance[:, 0, 0] != plain.covariance[:, 0, 0]).all()


def test_a_stamp_outside_the_log_or_in_a_gap_has_no_pose(survey):
    result = survey[2]
    poses = result.at([990.0, 1020.0, 1032.0, 1100.0, np.nan, result.smoothed["t"][-1]])
    assert poses.valid.tolist() == [False, True, False, False, False, True]
    assert np.isnan(poses.position[~poses.valid]).all()
    assert poses.state[:2].tolist() == ["", "good"]
    with pytest.raises(apbm_nav.InputError, match="stamps"):
        result.at(["noon"])
    with pytest.raises(apbm_nav.InputError, match="three numbers"):
        result.at(1020.0, lever_arm=[1, 2])


def test_run_writes_a_row_for_each_stamp_and_a_time_for_each_point(survey, tmp_path, capsys):
    folder, _, result = survey
    (stamps := tmp_path / "photos.csv").write_text("Name;t\n0007;1020,013\n=b.jpg;5\nc;1011\n")
    run = f"run {folder} --vehicle land_vehicle -o {tmp_path} --no-report --export geojson"
    assert main([*run.split(), "--at", str(stamps), "--set", "payload.lever_arm=[0,0,2]"]) == 0
    with (tmp_path / "poses.csv").open() as file:
        first, outside, _ = csv.DictReader(file)
    below = np.interp(1020.013, result.trajectory["t"], result.trajectory["alt"])
    assert float(first["alt"]) == pytest.approx(below + 2, abs=0.02)
    assert 0 < float(first["std_roll"]) < 0.05
    assert (first["name"], outside["name"], outside["lat"]) == ("0007", "'=b.jpg", "")
    assert "1 of 3 stamps" in capsys.readouterr().out
    for line in json.loads((tmp_path / "trajectory.geojson").read_text())["features"]:
        assert len(line["properties"]["times"]) == len(line["geometry"]["coordinates"])


def test_a_result_draws_itself(survey):
    result = survey[2]
    lines = result.plot(Figure().add_subplot()).lines
    assert lines[1].get_xydata()[-1] == pytest.approx(
        result.at(result.smoothed["t"][-1]).position[0, :2]
    )
    assert "data:image/png" in result._repr_html_()
