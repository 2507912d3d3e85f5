import math
from dataclasses import replace

import numpy as np
import pytest

from apbm_nav.config import InputError
from apbm_nav.learning.model_files import save_model
from apbm_nav.learning.step_size.model import SHIPPED_MODEL, StepModel, Svm
from apbm_nav.learning.step_size.monitor import FEATURES, PAPER_FEATURES, paper_features
from apbm_nav.learning.step_size.policies import Hysteresis, build_policy
from apbm_nav.runtime.configuration import VEHICLES, load_settings, make_settings
from apbm_nav.runtime.wiring import running_nodes

SECONDS = "step_size.seconds"


def cruising(speed=6.0, **changes):
    """The features of a consumer IMU under GNSS."""
    paper = paper_features(6e-4, 0.012, 0.15, 0.2, [18, 18, 0.1, 0.003, 0.003, 1], speed)
    named = dict(zip(FEATURES, [*paper, 0.04, 0.1, 0.8, 0.08, 0.01, 0], strict=True))
    return np.array(list((named | changes).values()))


def policy(name="learned", others=(), **given):
    own = {f"step_size.{key}": value for key, value in given.items()}
    return build_policy(make_settings({"step_size.policy": name, **own, **dict(others)}))


@pytest.mark.core
def test_the_sixteen_features_follow_table_ii():
    features = paper_features(2.0, 3.0, 6.0, 0.5, [1, 2, 3, 4, 5, 6], 10.0)
    assert len(features) == len(PAPER_FEATURES) == 16
    low_level = [7, math.sqrt(14) / 6, 7 / 6, 18, 10, 70 / 6]
    assert features == pytest.approx([2, 3, 6, 0.5, 1, 2, 3, 4, 5, 6, *low_level])


def test_the_numpy_svm_decides_as_scikit_learn_does():
    svc = pytest.importorskip("sklearn.svm").SVC(gamma=0.3)
    x = np.random.default_rng(0).normal(3, 2, (300, 4))
    centre, gain = np.full(4, 3.0), np.array([0.5, 1, 0.2, 0.1])
    scaled = (x - centre) * gain
    svc.fit(scaled[:200], scaled[:200, 0] * scaled[:200, 1] > 0.2)
    ours = Svm.of(svc, centre, gain).decision(x[200:])
    assert ours == pytest.approx(svc.decision_function(scaled[200:]), abs=1e-9)


@pytest.mark.core
def test_a_tighter_bound_never_lengthens_the_step():
    steps = [policy(error_bound=b)(cruising()).seconds for b in np.geomspace(0.003, 0.3, 12)]
    assert steps == sorted(steps)
    assert (steps[0], steps[-1]) == (0.02, 0.5)


@pytest.mark.core
def test_only_a_stated_bound_takes_the_step_below_the_safe_one():
    rough = cruising(correction=0.5, velocity_std=0.5, acceleration=4.0)
    assert policy(error_bound=0.1)(rough).seconds < 0.2
    assert policy()(rough).seconds == 0.2


@pytest.mark.core
def test_the_default_is_learned_but_a_step_given_alone_stays_fixed():
    for vehicle in VEHICLES:
        assert "step_size" in running_nodes(settings := load_settings(vehicle))
        assert "step_size" not in running_nodes(alone := settings.overridden({SECONDS: 0.05}))
        assert "step_size" in running_nodes(alone.overridden({"step_size.policy": "learned"}))


@pytest.mark.core
def test_the_step_is_capped_by_the_setting_or_else_by_the_wheels():
    wheels = {"nonholonomic.enabled": True}
    assert policy(error_bound=0.3, others=wheels)(cruising()).seconds == 0.25
    assert policy(error_bound=0.3, others=wheels)(cruising(0.0)).seconds == 0.5
    assert policy(error_bound=0.3, longest=1)(cruising()).seconds == 1
    assert policy(error_bound=0.3, others=wheels, longest=0.7)(cruising()).seconds == 0.5
    assert policy(error_bound=0.3, longest=0.02)(cruising()).seconds == 0.02


@pytest.mark.core
@pytest.mark.parametrize(
    ("name", "value"),
    [("turn_rate", 30.0), ("imu_interval", 0.5), ("gyro_noise", 1e-8), ("speed", np.nan)],
)
def test_outside_the_trained_range_the_safe_step_is_kept_and_the_feature_named(name, value):
    features = cruising()
    features[FEATURES.index(name)] = value
    seconds, trouble = policy(seconds=0.07)(features)
    assert seconds == 0.07
    assert name in trouble


@pytest.mark.core
def test_a_model_that_the_corrections_contradict_is_overruled(tmp_path):
    shipped = StepModel.load(SHIPPED_MODEL)
    replace(shipped, svm=replace(shipped.svm, intercept=-1e9)).save(tmp_path / "rash.npz")
    rash = policy(model=str(tmp_path / "rash.npz"))
    assert rash(cruising()) == (0.5, "")
    seconds, trouble = rash(cruising(correction=0.5))
    assert seconds == 0.2
    assert "corrections" in trouble


@pytest.mark.core
def test_the_speed_rule_is_short_only_above_its_threshold():
    rule = policy("speed", speed_threshold=7, seconds=0.05)
    assert [rule(cruising(speed)).seconds for speed in (0.0, 7.0, 7.1)] == [0.5, 0.5, 0.05]


@pytest.mark.core
def test_the_step_shortens_at_once_and_lengthens_with_patience():
    hysteresis = Hysteresis(0.1, patience=3)
    asked = [1, 1, 1, 0.2, 1, 0.2, 1, 0.5, 1]
    assert list(map(hysteresis, asked)) == [0.1, 0.1, 1, 0.2, 0.2, 0.2, 0.2, 0.2, 0.5]


def _with_a_weight_too_few(path):
    model = StepModel.load(SHIPPED_MODEL)
    replace(model, svm=replace(model.svm, weights=model.svm.weights[1:])).save(path)


@pytest.mark.core
@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "no such model"),
        (lambda path: path.write_bytes(SHIPPED_MODEL.read_bytes()[:3000]), "damaged"),
        (lambda path: save_model(path, "step-size", 1, {}), "damaged"),
        (lambda path: save_model(path, "step-size", 2, {}), "newer"),
        (lambda path: save_model(path, "noise", 1, {}), "not a step-size model"),
        (_with_a_weight_too_few, "damaged"),
    ],
)
def test_a_model_that_cannot_be_used_is_an_error_that_names_it(tmp_path, write, cause):
    write(tmp_path / "mine.npz")
    with pytest.raises(InputError, match=rf"mine\.npz.*{cause}"):
        policy(model=str(tmp_path / "mine.npz"))
