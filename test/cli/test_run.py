import json
import subprocess
import sys

import numpy as np
import pymap3d
import pytest
from short_drive import drive, write_bag, write_drive

from apbm_nav.cli.main import main
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.wheels import WHEEL_SPEED

GNSS = (GNSS_POSITION, GNSS_VELOCITY)


def command(log, output, *more):
    return [*map(str, ["run", log, "--vehicle", "land_vehicle", "-o", output, *more])]


def trajectory_of(log, output, *more):
    assert main(command(log, output, "--no-report", *more)) == 0
    return (output / "trajectory.csv").read_text().splitlines()


def summary_in(output):
    return json.loads((output / "summary.json").read_text(), parse_constant=pytest.fail)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_drive(tmp_path_factory.mktemp("log"))


@pytest.fixture
def earlier(tmp_path):
    """A folder with the results of an earlier run."""
    (folder := tmp_path / "results").mkdir()
    for name in ("trajectory.csv", "summary.json", "report.html", "notes.txt"):
        (folder / name).write_text("earlier")
    return folder


def outage_error_of(lines):
    rows, (start, end) = np.loadtxt(lines[1:], delimiter=","), drive().outages[0]
    truth = drive().reference
    truth = truth[(truth[:, 0] > start) & (truth[:, 0] <= end)]
    estimate = [np.interp(truth[:, 0], rows[:, 0], rows[:, column]) for column in (1, 2, 3)]
    east, north, _ = pymap3d.geodetic2enu(*estimate, *truth[:, 1:4].T)
    return np.sqrt(np.mean(east**2 + north**2))


def test_the_outage_error_is_what_another_library_finds_in_the_trajectory(log, tmp_path, capsys):
    lines = trajectory_of(log, tmp_path, "--outages", log / "outages.csv")
    error = summary_in(tmp_path)["scores"]["outage_error"]
    assert error == pytest.approx(outage_error_of(lines), abs=1e-3)
    assert error < 10
    assert f"{error:.2f} m" in capsys.readouterr().out


def test_smoothing_lowers_the_outage_error_and_leaves_the_trajectory_causal(log, tmp_path, capsys):
    more = ("--outages", log / "outages.csv")
    plain = trajectory_of(log, tmp_path, *more)
    assert trajectory_of(log, tmp_path, "--smooth", *more) == plain
    lines = (tmp_path / "smoothed.csv").read_text().splitlines()
    assert lines[0] == plain[0]
    assert [line.split(",")[0] for line in lines] == [line.split(",")[0] for line in plain]
    summary = summary_in(tmp_path)
    error = summary["smoothed_scores"]["outage_error"]
    assert error == pytest.approx(outage_error_of(lines), abs=1e-3)
    assert error < summary["scores"]["outage_error"]
    assert f"{error:.2f} m   outage error, with hindsight" in capsys.readouterr().out


def test_the_summary_tells_how_long_the_vehicle_was_on_dead_reckoning(log, tmp_path):
    trajectory_of(log, tmp_path, "--outages", log / "outages.csv")
    seconds = summary_in(tmp_path)["trust_seconds"]
    assert sum(seconds.values()) == pytest.approx(55, abs=0.1)
    assert 6 < seconds["dead_reckoning"] <= 10
    assert seconds["lost"] == 0


def test_the_next_run_takes_the_calibration_that_this_one_wrote(log, tmp_path):
    plain = trajectory_of(log, tmp_path / "a")
    assert trajectory_of(log, tmp_path, "--config", tmp_path / "a" / "calibration.yaml") != plain
    assert summary_in(tmp_path)["warnings"] == []
    trajectory_of(log, tmp_path / "b", "--config", tmp_path / "noise.yaml")


def test_there_is_a_row_per_imu_sample_and_the_summary_counts_them(log, tmp_path):
    stamps = np.loadtxt(trajectory_of(log, tmp_path, "--set", "height.std=3")[1:], delimiter=",")[
        :, 0
    ]
    imu, summary = drive().tables[IMU][:, 0], summary_in(tmp_path)
    np.testing.assert_allclose(stamps, imu[-len(stamps) :], rtol=0, atol=1e-6)
    assert stamps[0] < imu[0] + 3
    assert (summary["format_version"], summary["imu_samples"]) == (1, len(imu))
    assert 2 * 55 < summary["filter_steps"] < 5 * 55
    fixes = summary["aids"]["gnss_position"]
    assert 0 < fixes["used"] + fixes["rejected"] <= len(drive().tables[GNSS_POSITION])
    assert summary["settings"]["height.std"] == 3


@pytest.mark.parametrize("seconds", [12.0, 33.337])
def test_cutting_a_log_changes_no_earlier_row(log, tmp_path, seconds):
    end = drive().tables[IMU][0, 0] + seconds
    cut = write_drive(tmp_path / "cut", lambda stream, rows: rows[rows[:, 0] <= end])
    whole, part = trajectory_of(log, tmp_path / "a"), trajectory_of(cut, tmp_path / "b")
    assert float(part[-1].split(",")[0]) > end - 0.011
    assert part == whole[: len(part)]


def test_neither_withheld_gnss_nor_the_reference_after_its_first_row_is_seen(log, tmp_path):
    start, end = drive().outages[0]

    def moved(stream, rows):
        if stream in GNSS:
            rows[(rows[:, 0] > start) & (rows[:, 0] <= end), 1] += 1e-5
        if stream is REFERENCE:
            rows[1:, 1:] += 1e-5
        return rows

    other = write_drive(tmp_path / "other", moved)
    more = ("--outages", log / "outages.csv", "--init-from-reference")
    assert trajectory_of(log, tmp_path / "a", *more) == trajectory_of(other, tmp_path / "b", *more)


def test_a_log_without_gnss_starts_from_its_reference_if_asked(tmp_path):
    blind = write_drive(tmp_path / "log", lambda stream, rows: None if stream in GNSS else rows)
    first = trajectory_of(blind, tmp_path / "out", "--init-from-reference")[1].split(",")
    np.testing.assert_allclose(np.array(first[1:3], float), drive().reference[0, 1:3], atol=1e-6)


def test_a_broken_sample_is_dropped_counted_and_told(tmp_path, capsys):
    def broken(stream, rows):
        if stream is IMU:
            rows[[900, 2000], 2] = np.inf
        return rows

    lines = trajectory_of(write_drive(tmp_path / "log", broken), tmp_path)
    summary = summary_in(tmp_path)
    assert np.isfinite(np.loadtxt(lines[1:], delimiter=",")).all()
    assert summary["dropped"] == {"imu": 2}
    assert f"Warning: {summary['warnings'][0]}" in capsys.readouterr().out


def test_an_earlier_report_is_not_left_beside_new_results(log, earlier):
    trajectory_of(log, earlier)
    assert sorted(contents(earlier)) == [
        "calibration.yaml",
        "memory.npz",
        "noise.yaml",
        "notes.txt",
        "summary.json",
        "trajectory.csv",
    ]


EXPORTS = [f"--export={name}" for name in ("tum", "geojson", "mcap")]


@pytest.fixture(scope="module")
def brief(tmp_path_factory):
    end = drive().tables[IMU][0, 0] + 12
    return write_drive(tmp_path_factory.mktemp("brief"), lambda _, rows: rows[rows[:, 0] <= end])


def test_exports_come_with_the_run_and_go_with_the_next(brief, tmp_path):
    rows = np.loadtxt(trajectory_of(brief, tmp_path, "--smooth", *EXPORTS)[1:], delimiter=",")
    summary = summary_in(tmp_path)
    assert sorted(contents(tmp_path)) == sorted(summary["files"])
    assert len(summary["files"]) == 13
    ours, truth = (np.loadtxt(tmp_path / f"{n}.tum") for n in ("trajectory", "reference_in_map"))
    for poses, places in ((ours, rows), (truth, drive().reference[: len(truth)])):
        expected = pymap3d.geodetic2enu(*places[:, 1:4].T, *summary["log"]["map_origin"])
        np.testing.assert_allclose(poses[:, 1:4].T, expected, atol=1e-3)
    trajectory_of(brief, tmp_path, EXPORTS[1])
    assert set(contents(tmp_path)) == {
        "calibration.yaml",
        "memory.npz",
        "noise.yaml",
        "summary.json",
        "trajectory.csv",
        "trajectory.geojson",
    }


def test_a_bag_that_no_run_wrote_is_neither_removed_nor_spoiled(brief, tmp_path, capsys):
    (bag := tmp_path / "trajectory.mcap").write_text("recorded")
    trajectory_of(brief, tmp_path)
    for log in (bag, tmp_path):
        assert main(command(log, tmp_path, "--export=mcap")) == 2
        assert "another folder" in capsys.readouterr().err
    assert bag.read_text() == "recorded"


def without(*streams):
    return lambda folder: write_drive(folder, lambda s, rows: None if s in streams else rows)


def without_a_column(folder):
    imu = write_drive(folder) / "imu.csv"
    imu.write_text(imu.read_text().replace("gz", "heat", 1))


@pytest.mark.parametrize(
    ("make", "more", "cause"),
    [
        (lambda folder: None, [], "does not exist"),
        (without(IMU, WHEEL_SPEED), [], "imu.csv"),
        (without_a_column, [], "gz"),
        (without(REFERENCE), ["--init-from-reference"], "needs a reference"),
        (without(), ["--set", "imu.grad=tactical"], "did you mean imu.grade"),
        (without(), ["--set", "step_size.seconds=-1"], "step_size.seconds"),
        (without(), ["--config", "absent.yaml"], "absent.yaml"),
        (without(), ["--outages", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_gets_one_message_and_loses_nothing(tmp_path, earlier, capsys, make, more, cause):
    make(tmp_path / "log")
    before = contents(earlier)
    assert main(command(tmp_path / "log", earlier, "--no-report", *more)) == 2
    out, err = capsys.readouterr()
    (message,) = err.splitlines()
    assert cause in message
    assert (out, contents(earlier)) == ("", before)


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left on device"), 2)]
)
def test_a_run_that_is_stopped_loses_nothing(log, earlier, monkeypatch, fault, status):
    def stop(rows, layout):
        raise fault

    monkeypatch.setattr("apbm_nav.io.results.trajectory_files.csv_lines", stop)
    before = contents(earlier)
    assert main(command(log, earlier, "--no-report", *EXPORTS)) == status
    assert contents(earlier) == before


def test_a_run_without_report_or_terminal_imports_nothing_for_them(log, tmp_path):
    words = [sys.executable, "-X", "importtime", "-m", "apbm_nav"]
    done = subprocess.run(
        [*words, *command(log, tmp_path, "--no-report")],
        capture_output=True,
        timeout=200,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert "numpy" in imported
    assert not imported & {"joblib", "matplotlib", "pandas", "rich", "rosbags", "scipy.spatial"}


def test_a_terminal_is_shown_the_progress(log, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    trajectory_of(log, tmp_path)
    assert "100%" in capsys.readouterr().err


def test_a_bag_gives_the_trajectory_that_a_csv_folder_gives(tmp_path):
    folder = without(GNSS_VELOCITY, WHEEL_SPEED)(tmp_path / "log")
    write_bag(tmp_path / "bag")
    from_folder, from_bag = (
        np.loadtxt(trajectory_of(log, tmp_path / "out")[1:], delimiter=",")
        for log in (folder, tmp_path / "bag")
    )
    np.testing.assert_allclose(from_bag[:, 1:3], from_folder[:, 1:3], rtol=0, atol=1e-8)
    np.testing.assert_allclose(from_bag, from_folder, rtol=0, atol=1e-3)


def test_a_log_that_ends_before_the_heading_is_found_says_so(tmp_path):
    end = drive().tables[IMU][0, 0] + 4.5
    parked = write_drive(tmp_path / "log", lambda stream, rows: rows[rows[:, 0] <= end])
    trajectory_of(parked, tmp_path)
    assert any("heading" in warning for warning in summary_in(tmp_path)["warnings"])


def test_an_outage_is_withheld_on_the_corrected_clock(log, tmp_path):
    def late(stream, rows):
        rows[:, 0] += 3 * (stream in GNSS)
        return rows

    shifted = write_drive(tmp_path / "late", late)
    outages = tmp_path / "outages.csv"
    outages.write_text("start,end\n{},{}\n".format(*(drive().outages[0] + 0.05)))
    offsets = [f"--set=time_offset.{stream.name}=-3" for stream in GNSS]
    errors = []
    for folder, more in ((log, []), (shifted, offsets)):
        trajectory_of(folder, tmp_path, "--outages", outages, *more)
        errors.append(summary_in(tmp_path)["scores"]["outage_error"])
    assert errors[1] == pytest.approx(errors[0], rel=0.02)


def test_a_log_without_a_reference_is_scored_by_the_fixes_that_are_withheld(log, tmp_path):
    bare = write_drive(tmp_path / "bare")
    (bare / "reference.csv").unlink()
    trajectory_of(bare, tmp_path, "--outages", log / "outages.csv")
    summary, (start, end) = summary_in(tmp_path), drive().outages[0]
    stamps = drive().tables[GNSS_POSITION][:, 0]
    assert summary["log"]["reference"] == "withheld fixes"
    assert summary["scores"]["scored_samples"] == ((start < stamps) & (stamps <= end)).sum()
    assert 0 < summary["scores"]["outage_error"] < 5
