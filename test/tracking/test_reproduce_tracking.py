import json
from functools import partial

import numpy as np
import pytest

from apbm_nav.cli.main import main
from apbm_nav.tools.papers.apbm import monte_carlo, radar
from apbm_nav.tools.papers.apbm.monte_carlo import Trial
from apbm_nav.tools.papers.high_order import delayed_control
from apbm_nav.tools.papers.high_order import reproduce as high_order


def rmse(trial, model):
    return np.sqrt(np.mean(np.sum((trial.models[model]() - trial.truth) ** 2, axis=1)))


def test_on_a_turning_target_the_models_rank_as_documented():
    trial = radar.trial(True, seed=0, steps=500)
    assert rmse(trial, "APBM") < rmse(trial, "CV")
    best_cv = min(rmse(trial, name) for name in trial.models if name.startswith("Best CV"))
    assert rmse(trial, "Default") < min(0.8 * best_cv, 1.2 * rmse(trial, "CVVT"))


def test_a_memory_halves_the_error_under_delayed_control():
    trial = delayed_control.trial(seed=1)
    assert rmse(trial, "AP") < rmse(trial, "CV") / 2


def test_runs_that_overflow_or_stray_count_as_diverged():
    def trial(seed, steps=4):
        truth, wrong = np.zeros((steps, 2)), [1.0, np.nan, 6.0][seed]
        return Trial(truth, truth + 1, {"Model": lambda: truth + wrong})

    outcome = monte_carlo.run_trials(trial, runs=3, jobs=1)["Model"]
    assert (outcome.diverged, outcome.median) == (2, pytest.approx(6 * 2**0.5))


def test_reproduce_apbm_scores_both_scenarios_and_a_log(tmp_path, monkeypatch):
    whole = radar.trial
    monkeypatch.setattr(radar, "trial", lambda turning, seed, steps=20: whole(turning, seed, steps))
    rows = np.c_[np.arange(40), 48 + np.arange(40) * 1e-4, np.full(40, 11)]
    for name, north in (("gnss.csv", 1e-5), ("reference.csv", 0)):
        np.savetxt(tmp_path / name, np.add(rows, [0, north, 0]), header="t lat lon", comments="")
    words = ["reproduce", "apbm", "--runs", "1", "--log", tmp_path, "-o", tmp_path / "out"]
    assert main(list(map(str, words))) == 0
    numbers = json.loads((tmp_path / "out" / "results.json").read_text())
    assert numbers["car"]["Default"] == pytest.approx([1.11, 1.11], abs=0.1)
    assert sum(name.startswith("Best CV") for name in numbers["S2"]) == 1
    assert {path.stem for path in (tmp_path / "out").glob("*.png")} == {"S1", "S2", "car"}


def test_reproduce_high_order_sets_ag_against_ap(tmp_path, monkeypatch):
    def short(whole, seed, steps=15):
        return whole(seed, steps)

    scenarios = [(*s[:2], partial(short, s[2]), s[3]) for s in high_order._SCENARIOS[:1]]
    monkeypatch.setattr(high_order, "_SCENARIOS", scenarios)
    assert main(["reproduce", "high-order", "--runs", "2", "-o", str(tmp_path)]) == 0
    found = json.loads((tmp_path / "results.json").read_text())["ar3"]
    assert found["AP"]["peak_bytes"] < found["AG"]["peak_bytes"]
    assert found["True model"]["median_rmse"] < found["Physics alone"]["median_rmse"]
