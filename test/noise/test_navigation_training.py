import numpy as np
import pytest

from apbm_nav.cli.main import main
from apbm_nav.learning.noise.navigation_network import (
    AID_FEATURES,
    IMU_FEATURES,
    forward,
    load_weights,
)
from apbm_nav.learning.noise.offsets import AID_CLASSES

torch = pytest.importorskip("torch", reason="needs the extra [train]")

from apbm_nav.tools.papers.noise.navigation.fit import physics_loss, refiltered


def random_walk_filter(measurements, q, r):
    """A textbook filter. It starts from a variance that scales as `refiltered` has it."""
    estimate, variance, rows = 0.0, np.sqrt(q * r), []
    for measurement in measurements:
        rows.append((measurement - estimate, variance + r, r, 1.0))
        gain = variance / (variance + r)
        estimate, variance = estimate + gain * rows[-1][0], (1 - gain) * variance + q
    return torch.tensor(rows, dtype=torch.float64)


def test_refiltering_gives_what_a_filter_with_the_other_noise_would_have_seen():
    measurements = np.random.default_rng(0).standard_normal(20).cumsum()
    seen, wanted = (random_walk_filter(measurements, *noise) for noise in ((0.3, 2), (1.2, 0.5)))
    found = refiltered(seen, *torch.tensor([4.0, 0.25], dtype=torch.float64).log())
    np.testing.assert_allclose(torch.stack(found, 1), wanted[:, :2], rtol=1e-9)


def test_the_physics_terms_alone_push_a_wrong_r_toward_the_truth():
    white = np.random.default_rng(0).standard_normal((8, 20))
    for true_std, sign in ((4.0, -1), (0.5, 1)):
        windows = torch.stack([random_walk_filter(true_std * row, 0.01, 1.0) for row in white])
        offsets = torch.zeros(1, 10, dtype=torch.float64, requires_grad=True)
        physics_loss(offsets, offsets.detach(), windows[None]).backward()
        assert sign * offsets.grad[0, 2:].sum() > 0


def test_numpy_and_torch_agree_on_the_shipped_network():
    random, weights, count = np.random.default_rng(0), load_weights(), len(AID_CLASSES)
    aids, imu = random.normal(size=(5, count, AID_FEATURES)), random.normal(size=(5, IMU_FEATURES))
    inputs = aids, 1.0 * (random.random((5, count)) < 0.6), imu
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    batch = forward(tensors, *map(torch.tensor, inputs), torch.amax, torch.cat)
    singly = [forward(weights, *one) for one in zip(*inputs, strict=True)]
    np.testing.assert_allclose(singly, batch, atol=1e-9)


def test_the_command_writes_a_model_that_the_node_can_load(tmp_path, capsys):
    words = ["train", "navigation-noise", "-o", str(tmp_path), "--steps", "10", "--runs"]
    assert main([*words, "1"]) == 2
    assert main([*words, "2"]) == 0
    assert "| gnss_position |" in capsys.readouterr().out
    assert load_weights(tmp_path / "navigation_noise.npz").keys() == load_weights().keys()
