"""The stage alone, on a drive whose yaw is known in closed form."""

import numpy as np
import pytest

from apbm_nav.config.records import INCREMENT, STATE, Trust
from apbm_nav.learning.pci.streams import GYRO_MODEL, RANGE_CORRECTION, gyro_model_of
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.stages.pci import PciStage
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY, SATELLITES

RADIUS, SPEED = 6378137.0, 10.0
#: Azimuth and elevation, in degrees.
SKY = np.radians([(0, 80), (40, 50), (150, 45), (260, 40), (320, 20), (100, 25), (200, 15)])


def yaw(t):
    return 1.5 * np.sin(t / 7) * np.sin(t / 31)


def bent(rate):
    return 1.04 * rate + 0.3 * rate**2 + 0.002


def drive(gyro, seconds=300, step=0.1, turning=yaw):
    """On the equator, where the Earth's rate has no upward part."""
    random = np.random.default_rng(0)
    t = np.arange(1, round(seconds / step) + 1) * step
    rate = gyro((turning(t) - turning(t - step)) / step) + 1e-4 * random.normal(size=len(t))
    fine = np.arange(0, seconds, 0.01)
    velocity = SPEED * np.exp(1j * turning(fine))
    path = velocity.cumsum()[::100] * np.degrees(0.01 / RADIUS)
    noisy = velocity[::100] + 0.05 * random.normal(size=(seconds, 2)) @ [1, 1j]
    return {
        GNSS_POSITION: GNSS_POSITION.table(
            t=fine[::100], lat=path.imag * 1.0067, lon=path.real + 1
        ),
        GNSS_VELOCITY: GNSS_VELOCITY.table(t=fine[::100], ve=noisy.real, vn=noisy.imag),
        INCREMENT: np.nan_to_num(INCREMENT.table(t=t, start=t - step, rate_z=rate)),
        STATE: np.nan_to_num(STATE.table(t=t)),
    }


def fed(tables, stage=None, **settings):
    chosen = {"pci.enabled": True, "mechanization": "riss2d", "imu.grade": "tactical"} | settings
    stage = stage or PciStage(load_settings("land_vehicle").overridden(chosen))
    output = {GYRO_MODEL: [], RANGE_CORRECTION: []}
    for end in range(5, int(np.nanmax(tables[INCREMENT][:, 0])) + 1, 5):
        for stream in set(tables) & set(stage.inputs):
            t = tables[stream][:, 0]
            stage.receive(stream, tables[stream][(t > end - 5) & (t <= end)])
        for stream, rows in stage.settle():
            output[stream].append(rows)
    return stage, output


def misfit(output, gyro, rates=(-0.15, -0.05, 0.0, 0.05, 0.15)):
    """What the last model leaves of the gyro's error, at worst."""
    model, readings = gyro_model_of(output[GYRO_MODEL][-1][0]), gyro(np.array(rates))
    return np.abs(readings - model.bias - model.shape.steady(readings) - rates).max()


@pytest.mark.parametrize("step", [0.02, 0.1, 0.5])
def test_learns_the_gyros_error_at_any_step(step):
    stage, output = fed(drive(bent, step=step))
    assert misfit(output, bent) < 1e-3  # Of 0.015 rad/s.
    assert stage.statuses()[0].values["in_use"]


def test_fixes_alone_will_do():
    tables = drive(bent)
    del tables[GNSS_VELOCITY]
    assert misfit(fed(tables)[1], bent) < 1e-3


def test_reversing_and_wild_courses_do_not_mislead_it():
    tables = drive(bent)
    tables[GNSS_VELOCITY][100:130, 1:3] *= -1
    tables[GNSS_VELOCITY][::17, 1] += 6
    assert misfit(fed(tables)[1], bent) < 1e-3


def test_a_good_gyro_gets_no_model():
    stage, output = fed(drive(lambda rate: rate))
    assert not any(gyro_model_of(table[0]) for table in output[GYRO_MODEL])
    assert "no model beats no correction" in stage.statuses()[0].message


@pytest.mark.parametrize("is_marked", [False, True])
def test_nothing_is_learned_from_a_gyro_while_it_is_saturated(is_marked):
    tables = drive(lambda rate: np.clip(rate, -0.12, 0.12))
    rows = tables[INCREMENT]
    is_clipped = np.abs(rows[:, INCREMENT.index("rate_z")]) > 0.119
    rows[:, INCREMENT.index("gyro_loss_z")] = 1e-3 * is_marked * is_clipped
    offered = any(gyro_model_of(table[0]) for table in fed(tables)[1][GYRO_MODEL])
    assert offered != is_marked


@pytest.mark.parametrize("trust", [Trust.GOOD, Trust.DEAD_RECKONING, Trust.DEGRADED])
def test_a_rest_teaches_a_bias_only_while_a_sound_sensor_confirms_it(trust):
    tables = drive(lambda rate: rate + 0.01, 100, turning=lambda t: 0 * t)
    del tables[GNSS_POSITION], tables[GNSS_VELOCITY]
    tables[STATE][:, [STATE.index("at_rest"), STATE.index("trust")]] = 1, trust
    stage, _ = fed(tables)
    assert stage.statuses()[0].values["in_use"] == (trust is Trust.GOOD)


def test_what_the_filter_estimates_by_itself_gets_no_model():
    tables = drive(lambda rate: 1.01 * rate + 0.005)
    stage, _ = fed(tables, **{"mechanization": "strapdown", "imu.grade": "consumer"})
    assert stage.statuses()[0].values["fits"]
    assert not stage.statuses()[0].values["in_use"]


def test_the_correction_stops_growing_beyond_the_rates_seen():
    tables = drive(bent)
    shape = gyro_model_of(fed(tables)[1][GYRO_MODEL][-1][0]).shape
    highest = tables[INCREMENT][:, INCREMENT.index("rate_z")].max()
    assert shape.input_range[1] <= highest + 1e-9
    assert np.ptp(shape.steady(np.array([highest + 1e-9, 1.0, 30.0]))) == 0


def test_a_straight_longer_than_the_window_does_not_erase_the_model():
    tables = drive(bent, 700, turning=lambda t: yaw(np.minimum(t, 250)))
    stage, output = fed(tables, **{"pci.window": 200})
    assert stage.statuses()[0].values["samples"] <= 200
    assert misfit(output, bent, (-0.1, 0.0, 0.1)) < 1.5e-3


def test_a_model_that_stops_being_true_is_dropped():
    tables, mended = drive(bent, 600), drive(lambda rate: rate, 600)
    tables[INCREMENT][2000:] = mended[INCREMENT][2000:]
    _, output = fed(tables, **{"pci.window": 200})
    assert gyro_model_of(output[GYRO_MODEL][38][0])
    assert not gyro_model_of(output[GYRO_MODEL][-1][0])


def test_broken_rows_gaps_and_a_restarted_clock_are_survived():
    tables = drive(bent)
    stage, _ = fed(tables)
    tables[INCREMENT] = np.delete(tables[INCREMENT], np.s_[1000:1080], axis=0)
    for rows in tables.values():
        rows[::41, 1:] = np.nan
    stage.receive(GNSS_VELOCITY, GNSS_VELOCITY.table(t=[9e8, np.nan], ve=1, vn=1))
    _, output = fed(tables, stage)
    assert not gyro_model_of(output[GYRO_MODEL][0][0])
    assert misfit(output, bent) < 3e-3


def test_a_vehicle_that_may_move_sideways_is_left_alone():
    stage, _ = fed(
        drive(bent, 100), **{"mechanization": "strapdown", "nonholonomic.enabled": False}
    )
    assert stage.statuses()[0].message.startswith("off")


def with_satellites(errors):
    """All of SKY for 200 s, but for one that rises and one that sets; then the first three."""
    azimuth, elevation = SKY.T
    level = np.cos(elevation)
    sights = np.column_stack([np.sin(elevation), level * np.sin(azimuth), level * np.cos(azimuth)])
    x, y, z = (np.array([RADIUS, 0, 0]) + 2e7 * sights).T
    random, epochs = np.random.default_rng(1), []
    for t in range(1, 231):
        ranges = 2e7 + 3e5 * (t > 90) + errors + 0.3 * random.normal(size=len(SKY))
        epoch = SATELLITES.table(t=[t] * 7, sat=range(1, 8), pseudorange=ranges, x=x, y=y, z=z)
        epochs.append(
            epoch[:3] if t > 200 else np.delete(epoch, [6] * (t < 20) + [5] * (t > 195), 0)
        )
    return drive(lambda rate: rate, 230) | {SATELLITES: np.concatenate(epochs)}, sights


def test_in_a_partial_outage_it_takes_off_what_the_whole_sky_contradicted():
    errors = np.array([5.0, -4.0, 3.0, 0, 0, 0, 0])
    tables, sights = with_satellites(errors)
    stage, output = fed(tables, **{"gnss.coupling": "tight"})
    design = np.column_stack([sights, np.ones(7)])
    weights = (1 + sights[:, 0] ** -2) ** -0.5
    fix = np.linalg.lstsq(design * weights[:, None], errors * weights, rcond=None)[0]
    assert all(table[0, 1] < 0 for table in output[RANGE_CORRECTION] if table[0, 0] <= 200)
    taken = dict(output[RANGE_CORRECTION][-1][:, 1:].tolist())
    assert set(taken) <= {1, 2, 3}
    expected = (errors - design @ fix)[:3]
    assert [taken.get(number, 0) for number in (1, 2, 3)] == pytest.approx(expected, abs=0.4)
    assert stage.statuses()[1].message.startswith("in use")


def test_ranges_with_white_noise_alone_are_not_corrected():
    stage, output = fed(with_satellites(0.0)[0], **{"gnss.coupling": "tight"})
    assert all(table[0, 1] < 0 for table in output[RANGE_CORRECTION])
    assert stage.statuses()[1].values["satellites_tried"] == 7
