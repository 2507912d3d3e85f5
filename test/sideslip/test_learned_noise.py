import numpy as np
import pytest
from cars import driven, estimator

from apbm_nav.config import InputError
from apbm_nav.learning.sideslip.adaptation import LearnedNoise, matched_noise
from apbm_nav.learning.sideslip.bicycle import (
    INNOVATIONS,
    MODEL,
    VARIANCES,
    discretise,
    filter_steps,
    first_belief,
)
from apbm_nav.tools.papers.noise.trials import GUESS, run_trial, trial_drives

START = np.append(GUESS[:4], GUESS[1])


@pytest.mark.parametrize("with_ay", [False, True])
def test_learned_noise_does_as_well_as_the_true_noise(with_ay):
    drives = trial_drives(45, 5, with_ay, windows=20)
    true = run_trial(drives, None, np.array([drive.noise for drive in drives]))
    learned = run_trial(drives, LearnedNoise.load(), START)
    assert (learned.rmse.mean(0) < 1.1 * true.rmse.mean(0)).all()
    assert learned.nis.mean() == pytest.approx(1, abs=0.2)
    assert learned.label_error[:, 2].mean() < 0.2 < run_trial(drives, None).label_error[:, 2].mean()


@pytest.mark.parametrize("policy", [matched_noise, LearnedNoise.load()])
def test_a_policy_finds_sensor_noise_that_was_guessed_far_too_low(policy):
    run = driven(seconds=30, steering=0.005, noise=np.array([1e-6, 1e-3, 1e-3, 3.0]))
    models, belief, noise = discretise(np.array(run.chassis), run.rows), first_belief(), START / 10
    for window in np.split(models, 30):
        noise = policy(window, filter_steps(window, noise, belief), noise)
    assert noise[2:4] == pytest.approx(run.noise[2:4], rel=0.4)


@pytest.mark.core
def test_the_answer_scales_with_the_noise_and_ignores_left_and_right():
    run, network = driven(seconds=1), LearnedNoise.load()
    models = discretise(np.array(run.chassis), run.rows)
    steps = filter_steps(models, START, first_belief())
    answer = network(models, steps, START)
    steps[:, INNOVATIONS] *= -30
    steps[:, VARIANCES] *= 900
    models[:, MODEL.span("yaw_rate", "ay")] *= -1
    assert network(models, steps, START * 900) == pytest.approx(answer * 900, rel=1e-4)


@pytest.mark.core
def test_a_model_that_the_user_names_must_be_one(tmp_path):
    (tmp_path / "mine.npz").write_text("weights")
    with pytest.raises(InputError, match=r"mine\.npz"):
        estimator({"sideslip.model": str(tmp_path / "mine.npz")})
