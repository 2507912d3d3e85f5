from functools import cache

import numpy as np
import pytest
from navigation import Run, simulated, with_all_states

from apbm_nav.config import Level
from apbm_nav.config.records import INCREMENT
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.status import AidStatus
from apbm_nav.learning.noise import navigation_network
from apbm_nav.learning.noise.advice import NoiseAdvice
from apbm_nav.learning.noise.offsets import Slots
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.runtime.stages import noise
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY

POLICIES = ("matching", "learned")
OUTAGE = (50.0, 70.0)


def car():
    return simulated("land_vehicle", wheel_speed=None)


def claiming(factor, vehicle=None):
    tables = dict((vehicle or car())[1].tables)
    for stream in (GNSS_POSITION, GNSS_VELOCITY):
        tables[stream] = tables[stream] * [1, 1, 1, 1, *[factor] * 3, 1][: stream.width]
    return tables


def navigated(policy, tables=None, grade="consumer", vehicle=None):
    settings = {"noise.policy": policy, "imu.grade": grade, "step_size.seconds": 0.2}
    return Run(vehicle or car(), tables, settings, [OUTAGE])


@cache
def well_set():
    return navigated("fixed")


@pytest.mark.parametrize("policy", POLICIES)
def test_right_settings_are_left_exactly_alone_whatever_the_outliers(policy):
    fixes = car()[1].tables[GNSS_POSITION].copy()
    fixes[20::15, 1] += 1e-3
    fixes[150:162, 2] += 1e-3
    tables = car()[1].tables | {GNSS_POSITION: fixes}
    run = navigated(policy, tables)
    assert run.count("gnss_position", "rejected") > 20
    np.testing.assert_array_equal(run.estimates, navigated("fixed", tables).estimates)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("factor", [0.1, 10.0])
def test_a_receiver_that_misstates_its_accuracy_is_found_out(policy, factor):
    run = navigated(policy, claiming(factor))
    for aid in ("gnss_position", "gnss_velocity"):
        assert 0.25 < run.count("noise", f"{aid}_scale") * factor < 4
    during = advised(run)[advised(run)[:, 0] > run.start + OUTAGE[0] + 1]
    assert len(during) > 15
    assert (during[:, 1:] == during[0, 1:]).all()
    assert "not learning" in run.status["noise"].message


def test_a_consumer_imu_declared_tactical_is_found_out(monkeypatch):
    # By the node alone: the test of explanations would else free the biases first.
    monkeypatch.setattr("apbm_nav.fusion.isolation.Isolator.is_due", lambda *_: False)
    cars = [simulated("land_vehicle", seed, wheel_speed=None) for seed in range(5)]
    runs = [navigated("learned", grade="tactical", vehicle=one) for one in cars]
    grades = [run.count("noise", "gyro_grades") for run in runs]
    assert np.median(grades) == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize("policy", ["fixed", "learned"])
@pytest.mark.parametrize("rest", [0.0, 8.0])
def test_a_consumer_imu_declared_tactical_bridges_an_outage_nearly_as_well(policy, rest):
    cars = [simulated("land_vehicle", seed, wheel_speed=None, rest=rest) for seed in range(4)]
    wrong, right = (
        [navigated(policy, grade=grade, vehicle=one).worst_error(*OUTAGE) for one in cars]
        for grade in ("tactical", "consumer")
    )
    assert np.median(wrong) < 2.5 * np.median(right)
    assert max(wrong) < 50  # An IMU whose biases stay shut drifts by hundreds of metres.


@pytest.mark.parametrize(("name", "aid"), [("quadrotor", "height"), ("auv", "dvl")])
def test_the_other_vehicles_learn_their_own_aids(name, aid):
    vehicle = simulated(name, duration=45.0)
    run = Run(vehicle, settings={"noise.policy": "learned", f"noise.scale.{aid}": 0.1})
    assert 5 < run.count("noise", f"{aid}_scale") < 25


def test_cutting_a_log_changes_no_earlier_estimate():
    tables = claiming(0.1)
    cut = {stream: rows[rows[:, 0] <= rows[0, 0] // 1 + 24.5] for stream, rows in tables.items()}
    short, whole = navigated("learned", cut), navigated("learned", tables)
    assert advised(short)[:, 1:].any()
    np.testing.assert_array_equal(short.estimates, whole.estimates[: len(short.estimates)])


def test_without_its_model_the_navigator_goes_on_as_configured(monkeypatch, tmp_path):
    monkeypatch.setattr(noise, "load_weights", lambda: navigation_network.load_weights(tmp_path))
    run = navigated("learned")
    assert run.status["noise"].level == Level.WARN
    assert "No noise is learned" in run.warnings
    np.testing.assert_array_equal(run.estimates, well_set().estimates)


def at(belief, t):
    belief.motion = np.nan_to_num(INCREMENT.table(t=t)[0])
    return belief


@pytest.fixture
def filter_parts():
    settings = make_settings({"noise.policy": "learned", "imu.grade": "tactical"})
    navigator = with_all_states(settings)
    layout, aids = navigator.layout, navigator.aids
    gnss = aids[0]
    state, variance = np.zeros(layout.size), layout.std**2
    state[:3], variance[:9] = (48, 11, 500), 1e-2
    belief = Belief(state, np.diag(variance), None, {gnss.name: AidStatus()})
    return NoiseAdvice(settings, layout, Slots(aids)), gnss, at(belief, 0.0)


def advice_of(**offsets):
    return np.nan_to_num(Slots(build_aids(make_settings())).stream.table(t=0.0, **offsets))


def advised(run):
    return run.output[Slots(run.estimator.navigator.aids).stream]


def test_a_worse_grade_widens_the_priors_to_its_own_once_and_the_advice_lapses(filter_parts):
    advice, _, belief = filter_parts
    consumer = Layout(make_settings({"imu.grade": "consumer"}), stays_level=True)
    for grades in (1.0, 2.0, 1.5, 2.0):
        advice.adopt(belief, advice_of(gyro=grades, accel=grades))
    np.testing.assert_allclose(belief.covariance.diagonal()[9:21], consumer.std[9:21] ** 2)
    assert belief.imu_noise_scale == pytest.approx((5e-4 / 5e-5, 5, 3e-5 / 2e-7, 20))
    advice.before_step(at(belief, 9.0), belief.motion)
    assert advice.status(belief).level == Level.OK
    advice.before_step(at(belief, 11.0), belief.motion)
    assert belief.imu_noise_scale == (1, 1, 1, 1)
    assert advice.status(belief).level == Level.WARN


def test_doubting_the_fixes_widens_the_position_but_not_the_predicted_fix(filter_parts):
    advice, gnss, belief = filter_parts
    fix = GNSS_POSITION.table(t=0.0, lat=48.00001, lon=11, alt=501, std_e=1, std_n=1, std_u=1)[0]
    gnss.fuse(belief, fix)
    advice.adopt(belief, advice_of())
    belief.motion = belief.motion + 60 * np.eye(len(belief.motion))[0]  # The start is long past.

    def predicted():
        innovation, jacobian, *_ = gnss.compare(belief, fix)
        return np.vstack([innovation, jacobian @ belief.covariance @ jacobian.T])

    gnss.follow(belief, fix)
    before, variance = predicted(), belief.covariance[0, 0]
    advice.adopt(belief, advice_of(gnss_position=np.log(10)))
    gnss.follow(belief, fix)
    np.testing.assert_allclose(predicted(), before, atol=1e-9)
    assert belief.covariance[0, 0] - variance == pytest.approx(5.0**2 - 0.5**2)
