import pytest
from short_drive import write_drive

from apbm_nav.learning.noise.offsets import Slots
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.gnss.channels import GNSS_VELOCITY
from apbm_nav.tools.report import learning as noise
from apbm_nav.tools.run.navigation import navigate
from apbm_nav.tools.run.noise_file import noise_file_text


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    def boastful(stream, rows):
        return rows * [1, 1, 1, 1, 0.1, 0.1, 0.1] if stream is GNSS_VELOCITY else rows

    return write_drive(tmp_path_factory.mktemp("drive"), boastful)


def run(log, *assignments, config=None):
    return navigate(log, load_settings("land_vehicle", config, assignments), keep_history=True)


@pytest.fixture(scope="module")
def learned(log):
    return run(log, "noise.policy=learned", "imu.grade=tactical", "wheel_speed.gate=7")


def test_the_file_gives_the_learned_noise_with_no_learning(log, learned, tmp_path):
    (tmp_path / "noise.yaml").write_text(noise_file_text(learned))
    result = run(log, config=tmp_path / "noise.yaml")
    again = result.summary
    assert again["settings"]["noise.policy"] == "fixed"
    assert again["settings"]["wheel_speed.gate"] == 7
    assert 1e-3 < again["settings"]["imu.gyro_bias"] < 3e-2
    assert again["warnings"] == []
    ours, theirs = result.history, learned.history
    for aid in (0, 1):  # The noise in force at the end, of fixes and of velocities.
        last = [history.residuals(aid, 0, True)[-1, 5] for history in (ours, theirs)]
        assert last[0] == pytest.approx(last[1], rel=0.1)
    assert 0.4 < again["aids"]["gnss_velocity"]["mean_nis"] < 2.5


def test_the_next_run_starts_from_the_noise_in_its_calibration(log, learned, tmp_path):
    (tmp_path / "calibration.yaml").write_text(learned.memory.calibration_text())
    result = run(log, "imu.grade=tactical", config=tmp_path / "calibration.yaml")
    stream = Slots(result.aids).stream
    first, last = result.history.rows(stream)[0], learned.history.rows(stream)[-1]
    assert last[1:].max() > 1
    assert first[1:] == pytest.approx(last[1:], abs=0.01)
    assert not any("calibration" in warning for warning in result.summary["warnings"])


def test_saved_noise_that_is_too_low_is_overruled(log):
    result = run(log, "calibration.noise_of_gnss_position=0.02 +- 0")
    assert result.summary["statuses"]["noise"]["gnss_position_scale"] > 0.3


def test_the_report_lists_what_changed_and_plots_it(learned):
    section = noise.noise_section(learned)
    assert "noise.scale.gnss_velocity" in section
    assert "imu.gyro_bias" in section
    assert "noise.scale.dvl" not in section
    assert "<img" in section


def test_a_run_that_does_not_learn_has_neither(tmp_path):
    result = run(write_drive(tmp_path), "noise.policy=fixed")
    assert noise_file_text(result) is None
    assert noise.noise_section(result) is None


@pytest.mark.parametrize(("grade", "limit"), [("consumer", 1.05), ("tactical", 1.5)])
def test_the_suburb_is_bridged_as_well_as_with_the_right_grade(data, grade, limit):
    def error(*assignments):
        settings = load_settings("land_vehicle", None, assignments)
        result = navigate(data / "suburb", settings, outages=data / "suburb" / "outages.csv")
        return result.summary["scores"]["outage_error"]

    assert error("noise.policy=learned", f"imu.grade={grade}") < limit * error("noise.policy=fixed")
