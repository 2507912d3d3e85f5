"""Whatever one sensor does wrong, the estimate is right or says that it may not be."""

import faulty
import numpy as np
import pytest
from navigation import Run, simulated

from apbm_nav.config.records import ESTIMATE, Trust
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

SEEDS = range(2)
#: s. The faults begin once the car is under way.
EARLIEST = 25.0


def factor(random):
    return random.uniform(*[(-2.0, 0.6), (1.5, 3.0)][random.integers(2)])


def swapped(tables, random):
    east, north = random.choice(["", "-"], 2)
    return faulty.reordered(tables, GNSS_VELOCITY, ve=f"{east}vn", vn=f"{north}ve")


def frozen(channel):
    return lambda tables, _, span: faulty.frozen(tables, channel, *span)


def for_a_while(spoil):
    return lambda tables, random, span: faulty.between(tables, spoil(tables, random), *span)


def scaled(channel, columns):
    return for_a_while(lambda t, random: faulty.scaled(t, channel, columns, factor(random)))


#: The other sensors can stand in for these.
OF_AIDS = {
    "speed scaled": scaled(WHEEL_SPEED, "speed"),
    "speed frozen": frozen(WHEEL_SPEED),
    "velocity scaled": scaled(GNSS_VELOCITY, "ve vn"),
    "velocity swapped": for_a_while(swapped),
    "velocity frozen": frozen(GNSS_VELOCITY),
    "fix frozen": frozen(GNSS_POSITION),
}
OF_THE_IMU = {
    "gyro scaled": scaled(IMU, "gz"),
    "gyro clipped": for_a_while(lambda t, r: faulty.clipped(t, IMU, "gz", r.uniform(0.02, 0.1))),
    "force scaled": scaled(IMU, "ax ay"),
    "imu frozen": frozen(IMU),
}


def longest_overconfidence(run):
    """In seconds: the state is "good", and the error is above 5σ."""
    ours, errors = run.paired(EARLIEST)[0], np.hypot(*run.error_enu(EARLIEST)[:, :2].T)
    is_off = errors > 5 * np.hypot(*ours[:, ESTIMATE.span("std_e", "std_n")].T)
    is_off &= ours[:, ESTIMATE.index("trust")] == Trust.GOOD
    edges = np.flatnonzero(np.diff(is_off, prepend=False, append=False))
    return np.max(ours[edges[1::2] - 1, 0] - ours[edges[::2], 0], initial=0.0)


def spoiled_run(name, seed):
    car = simulated("land_vehicle", imu_rate=25.0)
    random = np.random.default_rng([seed, *name.encode()])
    start = car[1].reference[0, 0] + random.uniform(EARLIEST, 45.0)
    span = start, start + random.uniform(3.0, 25.0)
    return Run(car, (OF_AIDS | OF_THE_IMU)[name](car[1].tables, random, span))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", OF_AIDS)
def test_no_lasting_fault_of_an_aid_drags_the_estimate_off(name, seed):
    run = spoiled_run(name, seed)
    assert np.isfinite(run.estimates).all()
    assert run.worst_error(EARLIEST) < 8  # 4σ of a fix.
    assert longest_overconfidence(run) < 5
    assert "gnss_position was set aside" not in run.warnings


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", OF_THE_IMU)
def test_a_fault_of_the_imu_is_borne_and_not_blamed_on_the_receiver(name, seed):
    run = spoiled_run(name, seed)
    assert np.isfinite(run.estimates).all()
    assert run.worst_error(EARLIEST) < 20
    assert "gnss" not in run.warnings
    assert longest_overconfidence(run) < 5
