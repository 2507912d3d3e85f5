import cmath

import numpy as np
import pytest

from apbm_nav.config.groups import TRACKER_MODELS
from apbm_nav.learning.apbm.tracker import TRACKED, track
from apbm_nav.tracking import Choice, Position, SignalAndBearing, Tracker

XY, AHEAD, VELOCITY = TRACKED.span("x", "y"), TRACKED.span("px", "py"), TRACKED.span("vx", "vy")
SHARE, USED = TRACKED.index("share"), TRACKED.index("used")
SECONDS = np.arange(150.0)


def circle(t, radius=60.0, rate=0.15):
    return radius * np.c_[np.cos(rate * t), np.sin(rate * t)]


def line(t):
    return np.outer(t, [6.0, -8.0])


def noisy(truth, std=1.0):
    return np.random.default_rng(0).normal(truth, std)


def rms(misses):
    return np.sqrt(np.mean(np.sum(misses**2, axis=1)))


def test_cv_is_the_kalman_filter_of_filterpy():
    kalman = pytest.importorskip("filterpy.kalman")
    from filterpy.common import Q_continuous_white_noise

    times = np.cumsum(np.random.default_rng(1).uniform(0.1, 3, 40))
    readings = noisy(line(times))
    rows = track(Tracker(Position(1.0), Choice("cv", 0.3).build()), times, readings)
    peer = kalman.KalmanFilter(2, 1)
    peer.x, peer.P, peer.H = np.array([readings[0, 0], 0]), np.diag([1.0, 100]), np.eye(1, 2)
    for dt, reading in zip(np.diff(times), readings[1:, 0], strict=True):
        peer.predict(F=np.array([[1, dt], [0, 1]]), Q=Q_continuous_white_noise(2, dt, 0.3))
        peer.update(reading)
    assert rows[-1, [1, 3]] == pytest.approx(peer.x)
    assert rows[-1, TRACKED.index("std_x")] ** 2 == pytest.approx(peer.P[0, 0])


def test_turning_and_moving_a_track_turns_and_moves_the_answer():
    def placed(points):
        moved = points @ [1, 1j] * cmath.exp(2j) + 40e3
        return np.c_[moved.real, moved.imag]

    readings = noisy(circle(SECONDS) + line(SECONDS) / 3)
    here, there = (track(Tracker(), SECONDS, z, 3) for z in (readings, placed(readings)))
    # The cubature points lie along the axes, which is all that is left of a direction.
    assert rms((placed(here[:, AHEAD]) - there[:, AHEAD])[10:]) < 0.1


@pytest.mark.parametrize("dt", [0.1, 1.0, 2.5])
def test_a_turn_is_learned_at_any_rate_and_the_share_says_so(dt):
    times = np.arange(0, 200 if dt > 0.5 else 60, dt)
    half = len(times) // 2
    turning, straight = (track(Tracker(), times, noisy(f(times)), 3)[half:] for f in (circle, line))
    # Even from the true state, constant velocity misses by ½·a·t² = 6.1 m.
    assert rms(turning[:, AHEAD] - circle(times[half:] + 3)) < 3
    assert turning[:, SHARE].mean() == pytest.approx(6.1 / (6.1 + 27), abs=0.03)
    assert straight[:, SHARE].mean() < 0.02


def test_the_claimed_spread_holds_the_error():
    times = np.arange(600.0)
    truth = np.cumsum(np.cumsum(np.random.default_rng(2).normal(0, 0.1, (600, 2)), 0), 0)
    rows = track(Tracker(), times, noisy(truth, 3))[20:]
    ratios = (rows[:, XY] - truth[20:]) / rows[:, TRACKED.span("std_x", "std_y")]
    assert 0.8 < ratios.std() < 1.15


@pytest.mark.parametrize("std", [0.02, 3.0, 50.0])
def test_the_noise_is_estimated_among_outliers(std):
    times = np.cumsum(np.random.default_rng(3).uniform(0.1, 1, 500))
    readings, tracker = noisy(circle(times), std), Tracker()
    readings[3::25] += 2000
    rows = track(tracker, times, readings)
    assert tracker.variances[0] ** 0.5 == pytest.approx(std, rel=0.15)
    assert rms((rows[:, XY] - circle(times))[30:]) < max(1.2 * std, 0.1)


@pytest.mark.parametrize("stds", [(0.1, 10.0), (10.0, 0.1)])
def test_a_change_of_noise_is_followed(stds):
    times, tracker = np.arange(400.0), Tracker()
    rows = track(tracker, times, noisy(line(times), np.repeat(stds, 200)[:, None]))
    assert tracker.variances[0] ** 0.5 == pytest.approx(stds[1], rel=0.25)
    assert rms((rows[:, XY] - line(times))[300:]) < stds[1] * 1.2


@pytest.mark.parametrize("std", [1.0, None])
@pytest.mark.parametrize("wrong", [0, 1, 2, 6, 70])
def test_an_outlier_anywhere_is_soon_forgotten(wrong, std):
    readings = noisy(line(SECONDS))
    readings[wrong] += 500
    rows = track(Tracker(Position(std)), SECONDS, readings)
    misses = np.abs(rows[:, XY] - line(SECONDS))
    assert misses[25:].max() < 4
    assert rows[25:, USED].sum() == 125 - (wrong == 70)


@pytest.mark.parametrize("std", [1.0, None])
@pytest.mark.parametrize("at", [8, 70])
def test_a_target_that_jumped_is_picked_up(at, std):
    truth = circle(SECONDS) + 3000 * (at <= SECONDS)[:, None]
    tracker = Tracker(Position(std))
    rows = track(tracker, SECONDS, noisy(truth))
    assert np.abs(rows[:, XY] - truth)[at + 6 :].max() < 5
    assert tracker.counts["restarts"] == 1


@pytest.mark.parametrize("std", [0.05, None])
@pytest.mark.parametrize("lasting", [1, 2, 80])
def test_a_small_step_in_smooth_fixes_does_not_send_the_track_astray(lasting, std):
    readings = noisy(line(SECONDS), 0.05)
    readings[70 : 70 + lasting] += (4.0, 3.0)
    rows = track(Tracker(Position(std)), SECONDS, readings)
    assert np.hypot(*(rows[:, XY] - line(SECONDS)).T)[20:].max() < 5.5


@pytest.mark.parametrize("std", [1.0, None])
def test_a_jet_in_a_tight_turn_needs_no_tuning(std):
    truth = np.c_[250 * SECONDS, 2000 * np.sin(0.17 * SECONDS)]
    rows = track(Tracker(Position(std)), SECONDS, noisy(truth))
    assert rms((rows[:, XY] - truth)[50:]) < 3


@pytest.mark.parametrize("gap", [20, 500, 1e7])
def test_the_track_goes_on_after_a_gap(gap):
    times = SECONDS + gap * (SECONDS >= 70)
    rows = track(Tracker(), times, noisy(circle(times)), 3)
    assert np.isfinite(rows).all()
    assert np.abs(rows[:, XY] - circle(times))[75:].max() < 5


def test_a_stray_stamp_or_a_restarted_clock_loses_only_a_few_readings():
    tracker, times = Tracker(Position(1.0)), SECONDS % 100
    times[40] = 1e9
    for t, reading in zip(times, line(SECONDS), strict=True):
        tracker.step(t, reading)
    assert tracker.counts["late"] == 6
    assert tracker.state == pytest.approx([*line(SECONDS)[-1], 6, -8], abs=0.1)


@pytest.mark.parametrize("model", TRACKER_MODELS)
def test_every_model_follows_a_target_through_rest_and_missing_rows(model):
    times = SECONDS[:80]
    truth = line(np.maximum(times - 30, 0) ** 2 / 500) + 4e6
    readings = truth.copy()
    readings[50:53] = [[np.nan, 0], [np.inf, np.inf], [1e300, 0]]
    rows = track(Tracker(model=Choice(model).build()), times, readings, 3)
    assert np.isfinite(rows).all()
    assert not rows[50:53, USED].any()
    assert np.abs(rows[:, XY] - truth)[[29, -1]].max() < (50 if model == "network" else 2)


@pytest.mark.parametrize("std", [(0.1, 0.1), None])
def test_a_target_may_pass_over_the_sensor(std):
    sensor = SignalAndBearing(std, place=(100.0, 50.0))
    truth = line(SECONDS - 75) / 5 + sensor.place
    readings = noisy(sensor.read(*truth.T).T, 0.1)
    rows = track(Tracker(sensor), SECONDS, readings, 3)
    assert np.isfinite(rows).all()
    assert np.abs(rows[:, XY] - truth)[70:90].max() < 2


def test_a_far_reading_is_linearised_as_its_jacobian_says():
    sensor, expected, step = SignalAndBearing(place_std=2.0), np.array([-900.0, 5.0]), 1e-3
    jacobian = (
        sensor.read(*(expected + step * np.eye(2)).T) - sensor.read(*expected)[:, None]
    ) / step
    inverse, change = np.linalg.inv(jacobian), np.array([0.05, 0.2])
    reading = sensor.read(*expected) + change - [0, 2 * np.pi]
    x, y, xx, xy, yy = sensor.locate(tuple(reading), (0.01, 0.02), complex(*expected), 1.0)
    assert [x, y] == pytest.approx(expected + inverse @ change, abs=1e-2)
    covariance = inverse @ np.diag([0.01, 0.02]) @ inverse.T + 4 * np.eye(2)
    assert [xx, xy, yy] == pytest.approx(covariance[np.triu_indices(2)], rel=1e-3)


def test_cutting_the_readings_changes_no_earlier_row():
    readings = noisy(circle(SECONDS))
    whole = track(Tracker(), SECONDS[:40], readings, 3)
    for length in (3, 12, 30):
        assert np.array_equal(track(Tracker(), SECONDS[:length], readings, 3), whole[:length])


@pytest.mark.parametrize("model", ["invariant", "apbm"])
def test_a_saved_model_comes_back_as_it_was(model, tmp_path):
    choice, tracker = Choice(model), Tracker(Position(1.0), Choice(model).build())
    track(tracker, SECONDS, noisy(circle(SECONDS)))
    choice.save(tracker.model, tmp_path / "model")
    loaded = choice.load(tmp_path / "model").learned()
    for name, learned in tracker.model.learned().items():
        assert loaded[name] == pytest.approx(learned, abs=1e-9)


def test_a_logger_that_repeats_each_fix_gives_the_track_of_the_fixes():
    fixes, t = noisy(line(SECONDS[:40])), np.arange(400) / 10
    held = track(Tracker(), t, np.repeat(fixes, 10, axis=0), 0.0)
    assert np.median(np.hypot(*held[200:, VELOCITY].T)) == pytest.approx(10, abs=0.3)
    assert rms(held[200:, XY] - line(t[200:])) < 1.5


def test_an_early_outlier_does_not_become_the_noise():
    readings = noisy(line(SECONDS[:40]))
    readings[5, 1] += 500
    rows = track(Tracker(), SECONDS[:40], readings, 0.0)
    assert np.abs(rows[:, XY] - line(SECONDS[:40])).max() < 10


def test_a_published_network_that_loses_its_target_picks_it_up_again():
    rows = track(
        Tracker(Position(1.0), Choice("network").build()), SECONDS, noisy(circle(SECONDS)), 0.0
    )
    assert rows[:, USED].mean() > 0.5
