import math

import numpy as np
import pytest

from apbm_nav.config.imu import GRADES
from apbm_nav.learning.noise import evidence as ev
from apbm_nav.learning.noise.governor import Governor
from apbm_nav.learning.noise.offsets import Slots, factors, rung_of, setting_names
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.configuration import make_settings

pytestmark = pytest.mark.core

SLOTS = Slots(
    build_aids(make_settings({"nonholonomic.enabled": True, "magnetometer.enabled": True}))
)
CHANNELS = SLOTS.names
DVL = CHANNELS.index("dvl")


def follow(governor, proposal, nis, seconds=40, still=False, heard=4.0, lasting=0.0):
    means = np.zeros((len(SLOTS.classes), len(ev.MEMORIES), ev.STATISTICS))
    means[:, :, ev.SECONDS], means[:, :, ev.NIS] = heard, nis
    means[:, :, ev.POWER] = lasting * nis
    for _ in range(seconds):
        governor.follow(np.full(len(CHANNELS), proposal), means, 1.0, still)
    return governor.offsets


@pytest.fixture
def governor():
    return Governor(make_settings({"imu.grade": "tactical"}), SLOTS)


def test_two_grades_worse_than_tactical_is_consumer():
    for sensor in ("gyro", "accel"):
        by = factors(sensor, rung_of(make_settings({"imu.grade": "tactical"})), 2.0)
        for name, factor in zip(setting_names(sensor), by, strict=True):
            assert GRADES["tactical"][name] * factor == pytest.approx(GRADES["consumer"][name])


@pytest.mark.parametrize(
    ("proposal", "conditions"),
    [
        (0.5, {"nis": 3.0}),
        (-1.0, {"nis": 0.1}),
        (3.0, {"nis": 1.0}),
        (-3.0, {"nis": 0.01, "still": True}),
        (3.0, {"nis": 9.0, "heard": 0.0}),
        (math.nan, {"nis": 9.0}),
    ],
    ids=["a little worse", "a little better", "unfounded", "at rest", "silent", "not a number"],
)
def test_the_settings_stand_exactly_without_good_reason(governor, proposal, conditions):
    assert not follow(governor, proposal, **conditions).any()


def test_offsets_keep_within_their_bounds(governor):
    assert follow(governor, 1e9, nis=60.0) == pytest.approx([4, 4, *[math.log(100)] * 8], abs=1e-3)
    lowest = dict(zip(CHANNELS, follow(governor, -1e9, nis=0.0, seconds=900), strict=True))
    assert lowest["dvl"] == pytest.approx(-math.log(100), abs=1e-3)
    assert lowest["gyro"] >= -1
    assert lowest["nonholonomic"] == 0


def test_doubt_comes_in_seconds_and_goes_in_minutes(governor):
    assert follow(governor, 2.0, nis=30.0, seconds=8)[DVL] > 1.8
    assert follow(governor, 0.0, nis=0.1, seconds=20)[DVL] > 1.2
    assert not follow(governor, 0.0, nis=0.1, seconds=600).any()


def test_trust_that_the_innovations_disprove_is_withdrawn_at_once(governor):
    assert follow(governor, -2.5, nis=0.5)[DVL] < -2
    assert follow(governor, -2.5, nis=9.0, seconds=1)[DVL] == 0
    assert follow(governor, -2.5, nis=0.5, seconds=30)[DVL] == 0
    assert "dvl" in governor.withdrawn


def test_an_aid_with_smooth_errors_gains_no_trust_from_its_small_innovations(governor):
    assert follow(governor, -2.5, nis=0.01, lasting=0.9)[DVL] == 0
