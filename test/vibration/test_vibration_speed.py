from functools import cache

import numpy as np
import pytest
from navigation import Run, simulated
from scipy.stats import norm

from apbm_nav.learning.vibration.model import as_gaussian
from apbm_nav.learning.vibration.pattern import Pattern
from apbm_nav.learning.vibration.spectrum import FACTORS, WAVENUMBERS, spectrum_of
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import REFERENCE

#: Cycles per metre: a tyre's first three harmonics.
TYRE = np.array([0.52, 1.04, 1.56])
OUTAGE = (130.0, 190.0)


def shaking(way, lines):
    return np.sin(2 * np.pi * np.outer(way, lines)).sum(axis=1)


def window(random, lines=TYRE, believed=1.0):
    """Four seconds of speeding up, and the mean of the speed that the spectrum is taken with."""
    t, first = np.arange(400) / 100, random.uniform(6, 14)
    way = random.uniform(0, 100) + first * t + 0.4 * t**2
    signals = random.normal(size=(6, len(t))) + 1.5 * shaking(way, lines)
    speed = believed * (first + 0.8 * t)
    return spectrum_of(t, signals, speed), speed.mean()


def taught(random, lines=TYRE, windows=30, pattern=None):
    pattern = pattern or Pattern()
    for _ in range(windows):
        pattern = pattern.after(*window(random, lines), 0.03)
    return pattern


def test_a_tone_of_the_wheels_stays_at_its_cycles_per_metre_while_the_speed_changes():
    spectrum, _ = window(np.random.default_rng(0), [1.3])
    assert WAVENUMBERS[spectrum.lines.sum(axis=0).argmax()] == pytest.approx(1.3, rel=0.005)


@pytest.mark.parametrize("believed", [0.9, 1.0, 1.07])
def test_the_match_finds_the_factor_by_which_the_speed_is_wrong(believed):
    random = np.random.default_rng(1)
    pattern = taught(random)
    fit = pattern.log_likelihood(window(random, believed=believed)[0])
    assert pattern.gate.is_open
    assert FACTORS[fit.argmax()] == pytest.approx(1 / believed, rel=0.006)


def test_noise_alone_earns_nothing():
    assert not taught(np.random.default_rng(2), [], 60).gate.is_open


def test_new_tyres_are_learned_anew():
    random = np.random.default_rng(3)
    pattern = taught(random, 1.04 * TYRE, 150, taught(random))
    fit = pattern.log_likelihood(window(random, 1.04 * TYRE)[0])
    assert FACTORS[fit.argmax()] == pytest.approx(1, abs=0.006)


def test_one_peak_is_the_gaussian_itself_and_two_peaks_tell_little():
    values = np.linspace(-3, 3, 1201)
    assert as_gaussian(values, norm.logpdf(values, 0.3, 0.1), 0.25) == pytest.approx(
        (0.3, 0.01), rel=0.01
    )
    both = np.logaddexp(norm.logpdf(values, 0.6, 0.05), norm.logpdf(values, -0.6, 0.05))
    assert as_gaussian(values, both, 0.25) is None


@cache
def drive(lines, enabled=True):
    simulation = simulated("land_vehicle", duration=OUTAGE[1], wheel_speed=None)
    imu, truth = simulation[1].tables[IMU].copy(), simulation[1].reference
    speed = np.linalg.norm(truth[:, REFERENCE.span("ve", "vu")], axis=1)
    way = np.cumsum(np.interp(imu[:, 0], truth[:, 0], speed) * np.gradient(imu[:, 0]))
    # As the change of a small velocity, so that the shaking moves the car nowhere.
    imu[:, IMU.index("az")] += 0.5 * np.gradient(shaking(way, lines))
    settings = {"vibration_speed.enabled": enabled}
    return Run(simulation, simulation[1].tables | {IMU: imu}, settings, [OUTAGE])


def speed_error(run):
    ours, true = (np.linalg.norm(rows[:, 4:7], axis=1) for rows in run.paired(*OUTAGE))
    return np.sqrt(np.mean((ours - true) ** 2))


def test_wheels_that_shake_bridge_an_outage_with_an_honest_covariance():
    run, plain = drive(tuple(TYRE)), drive(tuple(TYRE), enabled=False)
    assert run.count("vibration_speed", "used") > 10
    assert speed_error(run) < 0.6 * speed_error(plain)
    assert run.worst_error(*OUTAGE) < plain.worst_error(*OUTAGE)
    assert run.error_over_sigma(*OUTAGE) < 2


def test_a_car_whose_shaking_tells_no_speed_is_left_alone():
    run = drive(())
    assert run.count("vibration_speed", "trials") > 20
    assert run.count("vibration_speed", "used") == 0
