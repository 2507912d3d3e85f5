import numpy as np
import pytest
from cars import SETTINGS, driven, rms

from apbm_nav.cli.main import main
from apbm_nav.tools.papers.noise.reproduce import compare_losses

RACE_CAR = dict(zip(SETTINGS, (982, 1.33, 1.07, 1605, 70_000, 120_000), strict=True))


def sideslip(log, output, settings=SETTINGS):
    options = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    return main(["sideslip", str(log), "-o", str(output), *options])


def save(folder, rows, header="t,speed,steering,yaw_rate,ay"):
    np.savetxt(folder / "chassis.csv", rows, "%.9g", ",", header=header, comments="")


def result(folder):
    return np.genfromtxt(folder / "sideslip.csv", delimiter=",", names=True)


@pytest.mark.parametrize("header", ["t,speed,steering,yaw_rate,ay", "t,speed,steering,yaw_rate"])
def test_a_row_of_sideslip_for_each_row_of_the_log(tmp_path, header, capsys):
    run = driven()
    save(tmp_path, run.rows[:, : header.count(",") + 1], header)
    reference = np.column_stack([run.rows[:, 0], run.truth[:, 0]])
    np.savetxt(tmp_path / "reference.csv", reference, delimiter=",", header="t,sideslip")
    assert sideslip(tmp_path, tmp_path / "out") == 0
    rows = result(tmp_path / "out")
    assert rows.dtype.names == ("t", "sideslip", "yaw_rate", "std_sideslip")
    assert np.array_equal(rows["t"], run.rows[:, 0])
    error = rms(rows["sideslip"] - run.truth[:, 0])
    assert error < 0.3 * rms(run.truth[:, 0])
    assert f"{np.degrees(error):.2f}°" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("column", "factor", "words"),
    [
        (2, 57.3, "looks like degrees"),
        (2, 15, "looks like a steering-wheel angle."),
        (2, 15 * 57.3, "steering-wheel angle in degrees"),
        (2, -1, "opposite signs"),
        (3, 57.3, "deg/s"),
        (4, -1, "ay is -"),
        (4, 1 / 9.81, "ay in m/s²"),
        (0, 1000, "t_ms"),
        (1, np.nan, "speed has no values"),
    ],
)
def test_wrong_units_are_named_and_nothing_is_written(tmp_path, capsys, column, factor, words):
    rows = driven().rows
    rows[:, column] *= factor
    save(tmp_path, rows)
    assert sideslip(tmp_path, tmp_path / "out") == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_steering_ratio_converts_a_right_positive_steering_wheel(tmp_path):
    rows = driven().rows
    save(tmp_path, rows)
    assert sideslip(tmp_path, tmp_path / "plain") == 0
    save(tmp_path, rows * [1, 1, -16, 1, 1])
    assert sideslip(tmp_path, tmp_path / "wheel", SETTINGS | {"chassis.steering_ratio": -16}) == 0
    plain, wheel = (result(tmp_path / name)["sideslip"] for name in ("plain", "wheel"))
    assert wheel == pytest.approx(plain, abs=1e-6)


def test_a_folder_without_chassis_csv_is_refused(tmp_path, capsys):
    assert sideslip(tmp_path, tmp_path / "out") == 2
    assert "has no chassis.csv" in capsys.readouterr().err


@pytest.mark.parametrize(("tyres", "limit"), [(False, 0.9), (True, 0.6)])
def test_the_racetrack(data, tmp_path, tyres, limit):
    assert sideslip(data / "racetrack", tmp_path, RACE_CAR | {"vehicle_model.enabled": tyres}) == 0
    truth = np.loadtxt(data / "racetrack" / "reference.csv", delimiter=",", skiprows=1)[:, 1]
    rows = result(tmp_path)
    assert np.degrees(rms(rows["sideslip"] - truth)) < limit
    assert np.mean(np.abs(rows["sideslip"] - truth) < 2 * rows["std_sideslip"]) > 0.9


def test_losses_are_said_to_differ_only_beyond_the_spread_of_seeds():
    rng = np.random.default_rng(0)
    measures = {loss: rng.normal([0, 10 * at], 1, (3, 2)) for at, loss in enumerate("abcd")}
    assert compare_losses(measures, ["same", "other"])[0].endswith("other. They do not in: same.")
