"""All that needs torch, in one file so that it can be run alone."""

import json

import numpy as np
import pytest
from cars import estimator, steady_rows

torch = pytest.importorskip("torch", reason="needs the extra [train]")

from apbm_nav.cli.main import main
from apbm_nav.learning.sideslip import bicycle
from apbm_nav.learning.sideslip.adaptation import MODEL_FILE, LearnedNoise
from apbm_nav.tools.papers.noise.losses import Filter, consistency, whiteness
from apbm_nav.tools.papers.noise.network import LOSSES, Network, train
from apbm_nav.tools.papers.noise.runs import filter_runs
from apbm_nav.tools.papers.noise.trials import GUESS, published_drives, run_trial, trial_drives

torch.set_num_threads(1)


def windows(count):
    drives = trial_drives(count, 3, with_ay=True, windows=1)
    models = np.array([bicycle.discretise(np.array(each.chassis), each.rows) for each in drives])
    noise = np.tile(np.append(GUESS[:4], 1e-3), (count, 1))
    return models, noise, np.tile(bicycle.first_belief(), (count, 1))


def test_numpy_gives_what_torch_gives_with_the_shipped_weights():
    models, noise, beliefs = windows(12)
    steps, network = filter_runs(models, noise, beliefs), Network()
    with np.load(MODEL_FILE) as arrays:
        network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})
    expected = network(models, steps, noise).exp().detach().numpy()
    assert LearnedNoise.load()(models, steps, noise) == pytest.approx(expected, rel=1e-4)


def filter_in_torch(model, noise):
    """Innovations and their variances, in matrix form, for autograd."""
    state, spread = torch.zeros(2).double(), torch.diag(torch.tensor([0.05**2, 1.0]).double())
    results = []
    for row in torch.from_numpy(model):
        transition, symmetric = row[5:9].reshape(2, 2), torch.tensor([[0, 1], [1, 2]])
        added = noise[0] * row[11:14] + noise[1] * row[14:17] + noise[4] * row[20:23]
        state = transition @ state + row[9:11]
        spread = transition @ spread @ transition.T + added[symmetric]
        for axis, (h, offset) in enumerate([(torch.eye(2).double()[1], 0), (row[17:19], row[19])]):
            nu, s = row[3 + axis] - offset - h @ state, h @ spread @ h + noise[2 + axis]
            gain = spread @ h / s
            state, spread = state + gain * nu, spread - torch.outer(gain, gain) * s
            results.append(torch.stack([nu, s]))
    return torch.stack(results).reshape(1, -1, 2, 2).unbind(-1)


@pytest.mark.parametrize("term", [whiteness, consistency])
def test_the_physics_terms_have_autograds_gradient_through_the_filter(term):
    models, noise, beliefs = windows(1)
    ours, theirs = (torch.tensor(np.log(noise), requires_grad=True) for _ in range(2))
    steps = Filter.apply(ours.exp(), models, beliefs)
    term(steps[..., bicycle.INNOVATIONS], steps[..., bicycle.VARIANCES]).backward()
    term(*filter_in_torch(models[0], theirs[0].exp())).backward()
    assert theirs.grad.abs().min() > 1e-6
    assert ours.grad.numpy() == pytest.approx(theirs.grad.numpy(), rel=1e-3, abs=1e-7)


def test_the_physics_terms_vanish_only_for_white_innovations_of_the_stated_size():
    white = torch.randn(4, 20_000, 1, generator=torch.Generator().manual_seed(0))
    one = torch.ones_like(white)
    assert whiteness(white, one) < 0.02
    assert consistency(white, one) < 0.02
    assert whiteness(white + white.roll(1, 1), one, lags=1) == pytest.approx(0.5, abs=0.02)
    assert consistency(white, one / 3) == pytest.approx(2, abs=0.05)
    assert consistency(white, one * 1e9) == pytest.approx(1, abs=0.01)


def test_a_little_training_beats_the_best_fixed_guess():
    network = train(published_drives(320, 0), LOSSES["L4"], 6, 0)
    drives = trial_drives(20, 9, with_ay=False, windows=5)
    learned, fixed = (run_trial(drives, p) for p in (LearnedNoise(network.arrays()), None))
    assert learned.label_error[:, 2].mean() < 0.6 * fixed.label_error[:, 2].mean()


def test_train_writes_a_model_that_the_filter_takes(tmp_path):
    assert main(["train", "noise", "-o", str(tmp_path), "--samples", "60", "--epochs", "1"]) == 0
    mine, shipped = estimator({"sideslip.model": str(tmp_path / "noise.npz")}), estimator()
    for each in (mine, shipped):
        each.estimate(steady_rows(100))
    assert mine.statuses()[1].values != shipped.statuses()[1].values


def test_reproduce_scores_every_loss_and_baseline(tmp_path):
    small = ["--samples", "30", "--epochs", "1", "--seeds", "2", "--runs", "3"]
    assert main(["reproduce", "noise", "-o", str(tmp_path), *small]) == 0
    errors = json.loads((tmp_path / "results.json").read_text())["state_error"]
    assert list(errors) == ["True noise", "Fixed guess", "Covariance matching", *LOSSES]
    assert errors["L4"][0] != errors["L4"][1]
    assert (tmp_path / "three_sigma.png").stat().st_size > 10_000
