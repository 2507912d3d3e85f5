import numpy as np
import pytest
from navigation import Run, simulated, without

from apbm_nav.config.records import ESTIMATE, INCREMENT, STATE
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

CAR = simulated("land_vehicle")
TABLES = CAR[1].tables
START = TABLES[IMU][0, 0]


def last_state(run):
    """Without the local pose and the count of jumps, which keep what was believed meanwhile."""
    return np.delete(run.output[STATE][-1], STATE.span("local_x", "jumps"))


@pytest.fixture(scope="module")
def clean():
    return Run(CAR)


@pytest.mark.parametrize("cut", [0.73, 12.345, 41.0])
def test_cutting_a_log_changes_no_earlier_row(clean, cut):
    run = Run(CAR, {stream: rows[rows[:, 0] <= START + cut] for stream, rows in TABLES.items()})
    np.testing.assert_array_equal(
        run.estimates, clean.estimates[clean.estimates[:, 0] <= START + cut]
    )


def test_late_measurements_give_the_same_state_once_they_have_arrived():
    tables = TABLES
    for stream in (GNSS_POSITION, GNSS_VELOCITY, WHEEL_SPEED):
        tables = without(tables, stream, START + 67, np.inf)
    fixed = {"step_size.policy": "fixed"}  # A learned step goes by what has arrived so far.
    delays = {GNSS_POSITION: 1.0, GNSS_VELOCITY: 0.3, WHEEL_SPEED: 0.55}
    late, timely = Run(CAR, tables, fixed, delays=delays), Run(CAR, tables, fixed)
    np.testing.assert_array_equal(last_state(late), last_state(timely))
    assert late.status["gnss_position"] == timely.status["gnss_position"]


def test_fixes_in_swapped_pairs_give_the_same_state(clean):
    fixes = TABLES[GNSS_POSITION]
    order = np.arange(len(fixes))
    order[10:300] = order[10:300].reshape(-1, 2)[:, ::-1].ravel()
    run = Run(CAR, TABLES | {GNSS_POSITION: fixes[order]})
    np.testing.assert_array_equal(last_state(run), last_state(clean))


def test_a_sample_at_a_time_gives_what_blocks_give(clean):
    rows = sorted(
        ((row[0], stream is IMU, stream, row) for stream, table in TABLES.items() for row in table),
        key=lambda entry: entry[:2],
    )
    estimator = Estimator.of(clean.estimator.settings)
    produced = [m for *_, stream, row in rows[:4000] for m in estimator.feed([(stream, row[None])])]
    estimates = np.concatenate([table for stream, table in produced if stream is ESTIMATE])
    np.testing.assert_allclose(estimates, clean.estimates[: len(estimates)], rtol=1e-9, atol=1e-9)


def test_the_step_changes_the_work_and_hardly_the_track():
    fine, coarse = (Run(CAR, settings={"step_size.seconds": step}) for step in (0.0, 0.5))
    assert fine.count("filter", "filter_steps") == len(TABLES[IMU])
    assert coarse.count("filter", "filter_steps") == pytest.approx(140, abs=2)
    assert np.std(fine.error_enu(40) - coarse.error_enu(40)) < 0.1 * 2.0  # Of the fixes' σ.


@pytest.mark.parametrize(
    ("column", "value"),
    [(2, np.nan), (4, np.inf), (6, 1e30), (0, np.nan), (0, START + 3), (0, START + 29.5)],
)
def test_a_broken_imu_sample_is_dropped_and_counted(column, value):
    imu = TABLES[IMU].copy()
    imu[3000, column] = value
    run = Run(CAR, TABLES | {IMU: imu})
    assert run.dropped == {"imu": 1}
    expected = Run(CAR, TABLES | {IMU: np.delete(imu, 3000, axis=0)})
    np.testing.assert_array_equal(run.estimates, expected.estimates)


def test_one_stamp_far_in_the_future_is_dropped_and_later_samples_count():
    stage = build_stage("ins", load_settings("land_vehicle"))
    imu = TABLES[IMU][:200].copy()
    imu[50, 0] += 1e6
    produced = [rows for row in imu for _, rows in stage.receive(IMU, row[None])]
    assert stage.findings.dropped == {"imu": 1}
    assert np.concatenate(produced)[-1, 0] == pytest.approx(imu[-1, 0], abs=0.21)


@pytest.mark.parametrize("silence", [0.5, 5.0, 600.0])
def test_after_the_imu_was_silent_the_covariance_is_wider_and_navigation_recovers(silence):
    simulation = simulated("land_vehicle", duration=100.0 + silence, imu_rate=20.0, vibration=None)
    tables = without(simulation[1].tables, IMU, START + 40, START + 40 + silence)
    run = Run(simulation, tables, outages=[(39, 43 + silence)])
    assert np.isfinite(run.estimates).all()
    assert (np.diff(run.estimates[:, 0]) > 0).all()
    after = (40.2 + silence, 43 + silence)
    assert (np.abs(run.error_enu(*after)[:, 0]) < 4 * np.sqrt(run.variance(0, *after))).all()
    assert run.worst_error(60 + silence) < 8
    assert abs(run.attitude_error(99 + silence)[-1, 2]) < 0.05
    assert ("silent for" in run.warnings) == (silence > 1)


def test_a_log_that_loops_starts_cleanly(clean):
    run = Run(CAR, {stream: [rows, rows] for stream, rows in TABLES.items()})
    second = run.estimates[np.flatnonzero(np.diff(run.estimates[:, 0]) < 0)[0] + 1 :]
    assert len(second) > 0.98 * len(clean.estimates)
    assert second[-1, 1:3] == pytest.approx(clean.estimates[-1, 1:3], abs=5e-6)
    assert "clock went back" in run.warnings


def test_time_offset_mends_a_sensor_on_another_clock(clean):
    speeds = TABLES[WHEEL_SPEED] + np.eye(WHEEL_SPEED.width)[0] * 3.0
    run = Run(CAR, TABLES | {WHEEL_SPEED: speeds}, {"time_offset.wheel_speed": -3.0})
    assert run.estimates[:, 1:3] == pytest.approx(clean.estimates[:, 1:3], abs=1e-8)  # 1 mm


def test_measurements_later_than_max_delay_are_dropped_with_the_remedy():
    run = Run(CAR, delays={WHEEL_SPEED: 3.0})
    assert run.count("wheel_speed", "used") <= 10
    assert "time_offset.wheel_speed" in run.warnings


def test_a_restarted_aiding_takes_over_in_an_outage_and_the_output_never_pauses():
    estimator = Estimator.of(load_settings("land_vehicle"))
    estimates = []
    for second in range(60):
        if second == 40:
            del estimator.stages["aiding"]
        if second == 43:
            assert "no state from the aiding node" in estimator.stages["ins"].statuses()[0].message
            estimator.stages["aiding"] = build_stage("aiding", estimator.settings)
        streams = (
            (WHEEL_SPEED, IMU) if second >= 40 else (GNSS_POSITION, GNSS_VELOCITY, WHEEL_SPEED, IMU)
        )
        block = [(s, TABLES[s][(TABLES[s][:, 0] - START) // 1 == second]) for s in streams]
        estimates += [rows for stream, rows in estimator.feed(block) if stream is ESTIMATE]
    estimates = np.concatenate(estimates)
    assert np.diff(estimates[:, 0]).max() < 0.011
    assert np.ptp(estimates[:, ESTIMATE.index("origin_lat")][200:]) == 0
    truth = CAR[1].reference[600]
    assert estimates[-1, 1:3] == pytest.approx(truth[1:3], abs=1e-4)
    assert estimator.stages["aiding"].statuses()[0].message == "aligned"


def test_a_lost_increment_is_bridged(clean):
    aiding = build_stage("aiding", clean.estimator.settings)
    increments = np.delete(clean.output[INCREMENT], [200, 201], axis=0)
    for second in range(70):
        for stream, rows in (*TABLES.items(), (INCREMENT, increments)):
            if stream is not IMU:
                answers = dict(aiding.receive(stream, rows[(rows[:, 0] - START) // 1 == second]))
    state = answers[STATE][-1]
    expected = clean.output[STATE][clean.output[STATE][:, 0] == state[0]][0]
    assert state[1:3] == pytest.approx(expected[1:3], abs=3e-6)
