import numpy as np
import pytest
from scipy.signal import lfilter

from apbm_nav.config import InputError
from apbm_nav.pci import Options, fit

pytestmark = pytest.mark.core


def signal(seed, pole=0.0, size=2000):
    white = np.random.default_rng(seed).normal(size=size)
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)


def wiener(x):
    u = lfilter([1.0, 0.6, -0.4, 0.2], 1, x)
    return 0.3 + u + 0.5 * u**2 - 0.2 * u**3


def volterra(x):
    a, b, c, d = (lfilter([0] * lag + [1], 1, x) for lag in range(4))
    return 1 + a - 0.5 * c + 0.7 * a * b - 0.4 * b * d + 0.3 * c * c - 0.6 * a * d


def unexplained(model, system, x, **how):
    truth = system(x)[4:]
    return np.mean((model.predict(x, **how)[4:] - truth) ** 2) / truth.var()


@pytest.mark.parametrize("pole", [0.0, 0.9])
@pytest.mark.parametrize("system", [wiener, volterra])
def test_recovers_a_known_system_on_fresh_input(system, pole):
    x = signal(1, pole)
    model = fit(x, system(x), Options(memory=4))
    assert unexplained(model, system, signal(2, pole), extrapolate=True) < 1e-5


@pytest.mark.parametrize("system", [wiener, volterra])
def test_leaves_out_the_noise_on_the_output(system):
    x = signal(1)
    model = fit(x, system(x) + 0.3 * system(x).std() * signal(3), Options(memory=4))
    assert unexplained(model, system, 0.8 * signal(2)) < 0.3**2 / 4


def test_units_and_offsets_do_not_matter():
    def system(x):
        return 1e-6 * volterra((x - 2e7) / 1e3)

    x = 2e7 + 1e3 * signal(1)
    model = fit(x, system(x), Options(memory=4))
    assert unexplained(model, system, 2e7 + 1e3 * signal(2), extrapolate=True) < 1e-5


def test_the_papers_form_converges_too_but_more_slowly():
    x = signal(1)
    model = fit(x, volterra(x), Options(memory=4, degree=2, refit=False), held_out=0)
    assert 1e-5 < unexplained(model, volterra, signal(2)) < 0.03


def test_a_product_of_inputs_needs_more_than_first_order_correlations():
    def system(x):
        return x * lfilter([0, 0, 1], 1, x) - lfilter([0, 1], 1, x) * lfilter([0, 0, 0, 1], 1, x)

    x, fresh = signal(1), signal(2)
    first, second = (
        fit(x, system(x), Options(memory=4, degree=2, order=order, max_cascades=6, refit=False))
        for order in (1, 2)
    )
    assert unexplained(second, system, fresh) < unexplained(first, system, fresh)


@pytest.mark.parametrize("pole", [0.0, 0.9])
def test_declines_to_model_noise(pole):
    options = Options(max_cascades=10)
    for seed in range(10):
        assert fit(signal(seed, pole, 600), signal(100 + seed, pole, 600), options).is_empty


def test_the_acceptance_test_alone_lets_noise_in():
    assert fit(signal(1, 0.9, 600), signal(2, 0.9, 600), Options(max_cascades=5), 0).cascades


def test_the_mean_of_noise_is_an_offset_and_no_cascade():
    model = fit(signal(1), 3 + signal(2), Options(max_cascades=10))
    assert model.cascades == 0
    assert model.predict([0.0, 9.0]) == pytest.approx([3, 3], abs=0.1)


@pytest.mark.parametrize(
    ("rule", "value"),
    [("max_cascades", 2), ("max_candidates", 3), ("tolerance", 0.2), ("max_rejections", 2)],
)
def test_each_stopping_rule_ends_the_search(rule, value):
    x = signal(1)
    y = volterra(x) + 0.1 * signal(2)
    model = fit(x, y, Options(memory=4, **{rule: value}), held_out=0)
    assert model.stopped_by == rule
    if rule == "tolerance":
        assert 0.01 < np.mean((model.predict(x) - y)[3:] ** 2) / np.mean(y[3:] ** 2) <= value
    elif rule != "max_rejections":
        assert 0 < model.cascades <= value


def test_the_seed_alone_decides():
    x = signal(1)
    a, b, c = (fit(x, volterra(x), Options(max_cascades=6, seed=s)).predict(x) for s in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_holds_its_answer_beyond_the_inputs_that_it_saw():
    x = np.tile(np.linspace(-1, 1, 50), 4)
    model = fit(x, x**3, Options(memory=1))
    assert model.predict([-5, 0.5, 5]) == pytest.approx([-1, 0.125, 1], abs=1e-6)
    assert model.predict([5], extrapolate=True) == pytest.approx([125], rel=1e-6)


def test_constant_signals_are_no_trouble():
    assert fit(signal(1), np.zeros(2000)).is_empty
    assert fit(np.ones(100), np.full(100, 2.0)).predict([7.0]) == pytest.approx([2.0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit(np.ones(50), np.ones(49)), "as many"),
        (lambda: fit(np.ones(9), np.ones(9)), "too few"),
        (lambda: fit([1, np.nan], [1, 2]), r"x\[1\] is not finite"),
        (lambda: fit(np.ones((9, 2)), np.ones(9)), "one dimension"),
        (lambda: fit(np.ones(50), np.ones(50), held_out=1), "held_out"),
        (lambda: Options(memory=0), "memory"),
        (lambda: Options(order=4), "order"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
