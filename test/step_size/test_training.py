from dataclasses import replace

import numpy as np
import pytest

from apbm_nav.cli.main import main
from apbm_nav.learning.step_size.model import STEPS, StepModel
from apbm_nav.learning.step_size.policies import waiting_error
from apbm_nav.tools.papers.step_size import examples

pytest.importorskip("sklearn")


@pytest.fixture(scope="module")
def flight():
    return examples.trajectory(10_000)


def test_the_added_error_is_about_that_of_corrections_that_wait(flight):
    expected = waiting_error(flight.features, STEPS[-1])
    assert np.median(flight.added_error[:, -1] / expected) == pytest.approx(1, abs=0.5)
    assert (np.diff(np.median(flight.added_error, axis=0)) >= 0).all()


def test_train_holds_whole_trajectories_out_and_writes_a_model_and_card(
    flight, tmp_path, monkeypatch
):
    def marked(seed):
        features = flight.features.copy()
        features[:, 0] = 10.0**seed
        return replace(flight, features=features)

    monkeypatch.setattr(examples, "trajectory", marked)
    options = ["--trajectories", "5", "--jobs", "1", "-o", str(tmp_path)]
    assert main(["train", "step-size", *options]) == 0
    model = StepModel.load(tmp_path / "step_size.npz")
    strangers = [model.stranger(marked(seed).features[0]) for seed in range(5)]
    assert strangers == [None, None, None, None, "gyro_noise"]
    assert "| Majority class |" in (tmp_path / "step_size.md").read_text(encoding="utf-8")


def test_an_output_that_is_a_file_is_refused_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(examples, "trajectory", None)
    (tmp_path / "taken").touch()
    assert main(["train", "step-size", "-o", str(tmp_path / "taken")]) == 2
    assert "taken" in capsys.readouterr().err
