import math

import numpy as np
import pytest

from apbm_nav.config.records import RESIDUAL
from apbm_nav.learning.noise import evidence as ev
from apbm_nav.learning.noise.innovation_matching import matched_offsets
from apbm_nav.learning.noise.offsets import Slots
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.configuration import load_settings

pytestmark = pytest.mark.core

AIDS = {aid.name: aid for aid in build_aids(load_settings("land_vehicle"))}
SLOTS = Slots([AIDS[name] for name in ("gnss_velocity", "wheel_speed", "vehicle_model")])
CHANNELS, (VELOCITY, WHEEL, _) = SLOTS.names, SLOTS.rows
NEUTRAL = np.zeros(len(CHANNELS))


def residuals(aid, innovations, start=0.0):
    """At 5 Hz, with a predicted spread of 1, and gated at 5σ."""
    t = start + 0.2 * np.arange(len(innovations)) + 0.01 * aid
    used = np.abs(innovations) < 5
    return RESIDUAL.table(
        t=t, aid=aid, axis=0, innovation=innovations, std=1.0, noise_std=0.9, used=used
    )


def white(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def means_of(*tables, offsets=NEUTRAL, pieces=1):
    rows, evidence = np.concatenate(tables), ev.Evidence(SLOTS)
    for piece in np.array_split(rows[rows[:, 0].argsort()], pieces):
        evidence.add(piece, offsets)
    return evidence.means()


def test_the_statistics_of_a_markov_process_are_its_variance_and_its_correlation():
    z = white(600)
    for k in range(1, len(z)):
        z[k] = 0.6 * z[k - 1] + 0.8 * z[k]
    offsets = NEUTRAL + math.log(3) * (np.array(CHANNELS) == "gnss_velocity")
    slow = means_of(residuals(0, z), offsets=offsets)[VELOCITY, ev.SLOW]
    assert slow[ev.SECONDS] == pytest.approx(30 * (1 - math.exp(-4)), rel=0.01)
    assert slow[ev.NIS] == pytest.approx(1, abs=0.25)
    assert slow[ev.LAGGED] / slow[ev.NIS] == pytest.approx(0.6, abs=0.1)
    assert slow[ev.POWER] == pytest.approx(9 * slow[ev.NIS])
    assert slow[ev.JITTER] == pytest.approx(9 * (1 - 0.6), rel=0.2)


def test_how_the_rows_are_cut_into_tables_changes_nothing():
    tables = residuals(0, white(100)), residuals(1, white(100, 1))
    np.testing.assert_allclose(means_of(*tables, pieces=37), means_of(*tables))


def test_outliers_and_a_short_burst_are_not_learned_from_but_a_lasting_disagreement_is():
    z = white(300)
    z[::12] = z[270:285] = 40.0
    slow = means_of(residuals(0, z))[VELOCITY, ev.SLOW]
    assert slow[ev.NIS] == pytest.approx(1, abs=0.25)
    assert slow[ev.WILD] == 0
    assert means_of(residuals(0, 10 * white(300)))[VELOCITY, ev.SLOW, ev.NIS] > 25


@pytest.mark.parametrize("pieces", [1, 50])
def test_nothing_of_an_outage_is_learned_from_not_even_its_first_second(pieces):
    before, after = residuals(0, white(50)), residuals(0, white(50), start=30.0)
    calm, wild = white(200), white(200)
    wild[49:150] = 4.0
    np.testing.assert_array_equal(
        means_of(before, after, residuals(1, wild), pieces=pieces),
        means_of(before, after, residuals(1, calm), pieces=pieces),
    )


def test_unknown_aids_and_broken_rows_are_passed_over():
    good = residuals(0, white(50))
    broken = np.tile(residuals(1, white(1), start=3.0), (8, 1))
    broken[range(8), [0, 1, 1, 3, 4, 4, 5, 1]] = np.nan, 99, -1, np.inf, 0, np.nan, -1, np.nan
    found = means_of(good, residuals(2, 100 * white(50)), broken)
    np.testing.assert_array_equal(found, means_of(good))


def test_matching_blames_one_noisy_aid_itself_and_the_imu_when_two_drift():
    def matched(velocity, wheel):
        offsets = matched_offsets(means_of(residuals(0, velocity), residuals(1, wheel)), NEUTRAL)
        return dict(zip(CHANNELS, offsets, strict=True))

    noisy = matched(white(400), 2 * white(400, 1))
    assert math.exp(noisy["wheel_speed"]) == pytest.approx(2, rel=0.15)
    assert noisy["gyro"] == 0
    assert abs(noisy["gnss_velocity"]) < 0.15
    drifting = matched(2.5 + white(400), 2.5 + white(400, 1))
    assert drifting["gyro"] > 1
    assert abs(drifting["wheel_speed"]) < 0.15
