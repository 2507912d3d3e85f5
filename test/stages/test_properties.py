"""Whatever the inputs hold, the stages raise nothing, put out no NaN, and keep time."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from navigation import simulated, true_pose

from apbm_nav.config.records import ESTIMATE, INCREMENT, STATE
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.odometry import to_odometry
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import INITIAL_POSE

SEEDED = settings(
    max_examples=25, deadline=None, derandomize=True, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
CHOICES = [
    ("land_vehicle", {}),
    ("land_vehicle", {"mechanization": "riss3d"}),
    ("land_vehicle", {"gnss.coupling": "tight", "step_size.seconds": 0.5}),
    ("quadrotor", {}),
    ("auv", {"datum.latitude": 43.0, "datum.longitude": 7.5}),
]
STEPS = [0.1, 0.3, 0.45, 0.13, 0.02]
ODD = [np.nan, np.inf, -np.inf, 1e30, 1e-300, 0.0, -1.0, 29.0, 90.0, -180.0, 999.0, 9e4, 1e6]
VALUES = st.sampled_from(ODD) | st.floats() | st.floats(-100, 100)
#: Which stream and column, where in it, for how many rows, how, and with what.
FAULTS = st.tuples(
    st.integers(0, 99),
    st.integers(0, 99),
    st.floats(0, 1),
    st.sampled_from([1, 2, 12, 10**6]),
    st.sampled_from([lambda old, value: value, np.add, np.multiply]),
    VALUES,
)


def assert_sound(estimator, messages):
    """Stamps go back only where the IMU's clock is said to have."""
    produced = [answer for message in messages for answer in estimator.feed([message])]
    for stream in (INCREMENT, STATE, ESTIMATE):
        rows = np.concatenate(
            [np.empty((0, stream.width))] + [r for s, r in produced if s is stream]
        )
        assert np.isfinite(rows).all(), stream
        restarted = "imu restart" in estimator.stages["ins"].findings.warnings
        assert (np.diff(rows[:, 0]) > 0).all() or restarted
    assert np.isfinite(to_odometry(rows)).all()
    assert all(status.message for stage in estimator.stages.values() for status in stage.statuses())


@pytest.mark.parametrize(("vehicle", "chosen"), CHOICES)
@SEEDED
@given(faults=st.lists(FAULTS, min_size=1, max_size=6))
def test_a_log_that_is_spoiled_in_any_way(vehicle, chosen, faults):
    log = simulated(vehicle, duration=4.0, rest=0.0, imu_rate=20.0, vibration=None)[1]
    clean = log.tables | {INITIAL_POSE: true_pose(log)}
    tables = [rows.copy() for rows in clean.values()]
    with np.errstate(all="ignore"):
        for which, column, place, count, change, value in faults:
            rows = tables[which % len(tables)]
            first = int(place * (len(rows) - 1))
            part = rows[first : first + count, column % rows.shape[1]]
            part[:] = change(part, value)
    halves = [(rows[:, 0] - log.reference[0, 0]) // 0.5 for rows in clean.values()]
    messages = [
        (stream, rows[half == index])
        for index in range(9)
        for stream, rows, half in reversed(list(zip(clean, tables, halves, strict=True)))
    ]
    assert_sound(Estimator.of(load_settings(vehicle).overridden(chosen)), messages)


@pytest.mark.parametrize(("vehicle", "chosen"), CHOICES)
@SEEDED
@given(seed=st.integers(0, 2**32), size=st.sampled_from([1e-6, 1.0, 30.0, 1e4]))
def test_streams_of_noise_in_any_order(vehicle, chosen, seed, size):
    random, now, messages = np.random.default_rng(seed), 100.0, []
    inputs = [*inputs_of(make_settings()), INITIAL_POSE]
    for _ in range(40):
        stream = IMU if random.random() < 0.4 else inputs[random.integers(len(inputs))]
        rows = random.normal(0, size ** random.random(), (random.integers(6), stream.width))
        rows[:, 0] = now + np.cumsum(random.choice([0, 0.01, 0.1, 0.3, 2], len(rows), p=STEPS))
        if stream is IMU:
            rows[:, -1] += 9.8
            now = rows[:, 0].max(initial=now)
        odd = random.random(rows.shape) < 0.02
        rows[odd] = random.choice(ODD, odd.sum())
        messages.append((stream, rows))
    assert_sound(Estimator.of(load_settings(vehicle).overridden(chosen)), messages)
