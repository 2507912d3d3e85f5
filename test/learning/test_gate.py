import numpy as np
import pytest
from scipy.stats import norm

from apbm_nav.learning.gate import Gate, score_of

pytestmark = pytest.mark.core


def test_the_score_is_the_log_ratio_of_two_gaussians_that_each_fit_their_errors():
    ours, plain = np.random.default_rng(0).normal(size=(2, 50)) * [[1], [3]]
    densities = [norm.logpdf(e, scale=np.sqrt(np.mean(e**2))).mean() for e in (ours, plain)]
    assert score_of(ours @ ours, plain @ plain) == pytest.approx(densities[0] - densities[1])


def test_it_opens_after_three_good_trials_and_no_single_trial_decides():
    assert not Gate().after([5, 5]).is_open
    assert Gate().after([0.5] * 10 + [-1e6]).is_open
    assert not Gate().after([-0.5] * 10 + [1e6]).is_open


def test_it_closes_again_when_the_vehicle_has_changed():
    assert not Gate().after([0.5] * 1000 + [-0.5] * 15).is_open
