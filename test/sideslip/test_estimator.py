import numpy as np
import pytest
from cars import SETTINGS, driven, estimator, rms, steady_rows, steady_turn

from apbm_nav.config import Findings, InputError, Level
from apbm_nav.learning.sideslip import STEERING
from apbm_nav.learning.sideslip.filters import Filters
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

TYRES = {"vehicle_model.enabled": True}


@pytest.mark.core
@pytest.mark.parametrize("policy", ["fixed", "matching", "learned"])
@pytest.mark.parametrize("speed", [2.0, 30.0])
def test_a_steady_turn_without_noise_gives_the_textbook_sideslip(policy, speed):
    result = estimator({"noise.policy": policy}).estimate(steady_rows(800, speed))
    assert result[-1, 1:3] == pytest.approx(steady_turn(speed, 0.02), rel=1e-3)


@pytest.mark.parametrize("changes", [{}, TYRES])
def test_slow_and_reverse_rows_are_held_at_zero_with_a_wide_sigma(changes):
    rows = steady_rows(900)
    rows[300:600, 1] = np.linspace(1.4, -5, 300)
    rows[400, 1], rows[300:600, 3:] = 0.0, 0.0
    result = estimator(changes).estimate(rows)
    assert np.isfinite(result).all()
    assert not result[300:600, 1].any()
    assert result[300:600, 3].min() > 20 * result[-1, 3]
    assert result[-1, 1] == pytest.approx(steady_turn(20, 0.02)[0], abs=1e-3)


@pytest.mark.parametrize("changes", [{"noise.policy": "matching"}, TYRES])
def test_results_depend_neither_on_the_chunks_nor_on_later_rows(changes):
    rows = driven().rows
    rows[150:187, 1], rows[::3, 2], rows[420:, 0] = 0.5, np.nan, rows[420:, 0] + 9
    whole, piecewise = estimator(changes).estimate(rows), estimator(changes)
    parts = [piecewise.estimate(part) for part in np.split(rows[:550], [1, 2, 2, 99, 160, 421])]
    assert np.array_equal(np.concatenate(parts), whole[:550])


@pytest.mark.parametrize("policy", ["fixed", "matching", "learned"])
@pytest.mark.parametrize("seed", range(3))
def test_any_values_give_finite_results_and_leave_no_lasting_harm(policy, seed):
    rng, run = np.random.default_rng(seed), driven(seconds=20)
    rows = run.rows.copy()
    wild = [np.nan, np.inf, -1e300, 0.0, 1.1, -3.0, 400.0]
    for _ in range(40):
        start = rng.integers(700)
        rows[start : start + rng.integers(1, 4), rng.integers(1, 5)] = rng.choice(wild)
    rows[[100, 200, 300], 0] = np.nan, 0.0, np.inf
    result = estimator(TYRES | {"noise.policy": policy}).estimate(rows)
    assert len(result) == len(rows) - 3
    assert np.isfinite(result).all()
    assert np.abs(result[:, 1]).max() <= 1
    assert rms(result[-300:, 1] - run.truth[-300:, 0]) < 0.004


@pytest.mark.parametrize(("policy", "rate"), [("learned", 100), ("fixed", 100), ("learned", 20)])
def test_the_tyre_term_learns_saturation_with_no_reference(policy, rate):
    run = driven("fishhook", 40, 0.075, noise=np.array([1e-7, 1e-3, 2.5e-5, 0.6]), rate=rate)
    linear, bent = estimator({"noise.policy": policy}), estimator(TYRES | {"noise.policy": policy})
    errors = [
        (each.estimate(run.rows)[:, 1] - run.truth[:, 0])[15 * rate :] for each in (linear, bent)
    ]
    assert rms(errors[1]) < 0.5 * rms(errors[0])
    assert bent.statuses()[-1].message == "learned"
    assert 0.55 < bent.statuses()[-1].values["front_force_at_1g"] < 0.8


def test_without_ay_the_tyres_stay_linear_and_say_so():
    rows, changes = driven().rows, {"sideslip.use_acceleration": False}
    bent = estimator(TYRES | changes)
    assert np.array_equal(bent.estimate(rows), estimator(changes).estimate(rows))
    assert bent.statuses()[-1].level is Level.WARN
    assert "ay" in bent.statuses()[-1].message.split()


@pytest.mark.core
def test_noise_that_fits_worse_than_the_set_noise_is_not_used():
    run = driven()
    set_noise, results = np.append(run.noise[:4], 1e-4), []
    for policy in (None, lambda models, steps, noise: set_noise * [1, 1, 1e4, 1e4, 1]):
        filters = Filters(run.chassis, set_noise, policy, tyres=False)
        results.append([filters.run(run.rows[at : at + 101])[0] for at in range(0, 600, 100)])
    assert not filters.adapted_in_use
    assert np.array_equal(results[0][-1], results[1][-1])


@pytest.mark.core
def test_missing_chassis_values_are_listed():
    with pytest.raises(InputError) as caught:
        build_stage("sideslip", make_settings({"chassis.mass": 1500}))
    assert [name for name in SETTINGS if name not in str(caught.value)] == ["chassis.mass"]


@pytest.mark.core
def test_stiffness_per_degree_is_refused():
    with pytest.raises(InputError, match=r"chassis\.rear_stiffness.*per degree"):
        estimator({"chassis.rear_stiffness": 1900})


@pytest.mark.core
def test_while_driving_a_steering_wheel_angle_is_named_and_nothing_is_claimed():
    rows, findings = driven().rows, Findings()
    rows[:, 2] *= 15
    running = estimator(findings=findings)
    assert running.estimate(rows)[-1, [1, 3]].tolist() == [0.0, 0.5]
    assert running.statuses()[0].level is Level.ERROR
    assert "steering-wheel" in findings.warnings["units"]


def feed(stage, t, steering=0.02):
    rate = steady_turn(20, 0.02)[1]
    stage.receive(WHEEL_SPEED, WHEEL_SPEED.table(t=t[::10], speed=20))
    stage.receive(STEERING, STEERING.table(t=t[::4], steering=steering))
    imu = IMU.table(t=t, gx=0, gy=0, gz=-rate, ax=0, ay=-20 * rate, az=-9.8)
    return np.concatenate([rows for _, rows in stage.receive(IMU, imu)])


def test_the_stage_joins_slower_signals_to_an_upside_down_imu_and_follows_a_new_clock():
    stage = build_stage("sideslip", make_settings(SETTINGS | {"imu.mounting": [np.pi, 0, 0]}))
    t = 1000 + np.arange(200) / 100
    for start in (0, -500):
        result = feed(stage, t + start)
        assert np.array_equal(result[:, 0], t + start)
        assert result[-1, 1:3] == pytest.approx(steady_turn(20, 0.02), rel=1e-3)
    assert feed(stage, t - 498, steering=np.nan)[-1, 1] == 0
    assert "no steering" in stage.statuses()[0].message


@pytest.mark.parametrize(("factor", "trim"), [(1.0, 0.02), (1.08, 0.0), (1.5, 0.0)])
def test_the_tyres_are_not_bent_to_explain_a_steering_offset_or_a_wrong_speed(factor, trim):
    run = driven("slalom", 40, 0.04, noise=np.array([1e-7, 1e-3, 2.5e-5, 0.6]))
    rows = run.rows * [1, factor, 1, 1, 1] + [0, 0, trim, 0, 0]
    linear, bent = (
        rms((each.estimate(rows)[:, 1] - run.truth[:, 0])[1500:])
        for each in (estimator(), estimator(TYRES))
    )
    assert bent < linear + np.radians(0.05)


@pytest.mark.parametrize(
    ("factors", "cause"), [([1, 2.237, 1, 1, 1], "m/s"), ([1, 1, 1 / 15, 1, 1], "steering_ratio")]
)
def test_miles_per_hour_and_steering_that_was_divided_twice_are_named(factors, cause):
    guarded = estimator()
    guarded.estimate(driven(seconds=12, steering=0.04).rows * factors)
    assert guarded.statuses()[0].level is Level.ERROR
    assert cause in guarded.statuses()[0].message
