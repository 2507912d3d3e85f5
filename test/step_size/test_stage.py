from functools import cache

import numpy as np
import pytest
from navigation import Run, simulated, true_pose, without
from short_drive import write_drive

from apbm_nav.config import Level
from apbm_nav.config.records import ESTIMATE, INCREMENT, RESIDUAL, STATE, STEP
from apbm_nav.learning.step_size.monitor import FEATURES
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.stages.step_size import StepSizeStage, new_monitor
from apbm_nav.sensors.gnss.channels import GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import INITIAL_POSE
from apbm_nav.tools.report import learning as section
from apbm_nav.tools.run.navigation import navigate

LEARNED = {"step_size.policy": "learned", "step_size.seconds": 0.1}


def flight(imu_rate=100.0):
    simulation = simulated(
        "quadrotor", duration=40.0, rest=0.0, imu_rate=imu_rate, height=None, magnetometer=None
    )
    return simulation, simulation[1].tables | {INITIAL_POSE: true_pose(simulation[1])}


@cache
def flown(imu_rate=100.0, **given):
    given = {"seconds": 0.1, "error_bound": 0.05} | given
    return Run(*flight(imu_rate), {f"step_size.{name}": value for name, value in given.items()})


def added_error(run, finest):
    velocity = ESTIMATE.span("ve", "vu")
    half = len(run.estimates) // 2
    difference = run.estimates[-half:, velocity] - finest.estimates[-half:, velocity]
    return np.sqrt(np.square(difference).sum(axis=1).mean())


def features_of(run):
    monitor = new_monitor(run.estimator.settings)
    for stream in monitor.streams:
        monitor.add(stream, run.output[stream])
    return dict(zip(FEATURES, monitor.features(), strict=True))


@pytest.mark.parametrize("imu_rate", [10.0, 100.0, 1000.0])
def test_the_added_error_keeps_the_bound_with_an_estimate_for_every_sample(imu_rate):
    run, finest = flown(imu_rate, policy="learned"), flown(imu_rate, seconds=0.01)
    assert added_error(run, finest) < 0.05
    assert len(run.output[INCREMENT]) < 40 / 0.04
    late = flight(imu_rate)[1][IMU][int(2 * imu_rate) :, 0]
    assert np.array_equal(run.estimates[-len(late) :, 0], late)
    status = run.status["step_size"]
    assert status.values["fallback_seconds"] < 4
    integrated = run.output[INCREMENT][:, INCREMENT.index("samples")].sum()
    assert integrated > 39 * imu_rate
    assert status.values["steps_saved"] == integrated - len(run.output[INCREMENT])


def test_a_tighter_bound_takes_more_steps_and_is_kept_too():
    tight, loose = flown(policy="learned", error_bound=0.02), flown(100.0, policy="learned")
    assert len(tight.output[INCREMENT]) > 2 * len(loose.output[INCREMENT])
    assert added_error(tight, flown(100.0, seconds=0.01)) < 0.02


def test_the_features_describe_the_flight_whatever_the_step():
    short, long = features_of(flown(100.0, seconds=0.01)), features_of(flown(seconds=0.5))
    (scenario, log), _ = flight()
    assert short["speed"] == pytest.approx(np.linalg.norm(log.reference[-1, 4:7]), abs=0.2)
    for features in (short, long):
        assert features["aid_interval"] == pytest.approx(1 / scenario.gnss.rate)
        assert features["aid_noise"] == pytest.approx(scenario.gnss.velocity_std, rel=0.1)
        assert features["imu_interval"] == pytest.approx(0.01)
    for name in ("correction", "turn_rate", "acceleration", "accel_noise", "velocity_std"):
        assert long[name] == pytest.approx(short[name], rel=0.35), name


def test_a_sensor_that_falls_silent_gives_way_to_the_next_best():
    simulation, tables = flight()
    run = Run(simulation, without(tables, GNSS_VELOCITY, 1020, 1040))
    assert features_of(run)["aid_noise"] > 0.5  # That of the fixes.


def test_cutting_the_log_changes_no_earlier_estimate():
    simulation, tables = flight()
    whole = flown(100.0, policy="learned")
    early = {stream: rows[rows[:, 0] < 1023.37] for stream, rows in tables.items()}
    cut = Run(simulation, early, whole.estimator.settings.given)
    assert np.array_equal(cut.estimates, whole.estimates[: len(cut.estimates)])


def test_when_the_node_dies_the_navigator_returns_to_the_safe_step_and_says_so():
    estimator = Estimator.of(load_settings("quadrotor").overridden(LEARNED))
    lengths = {}
    for stream, rows in estimator.replay({stream: [rows] for stream, rows in flight()[1].items()}):
        if stream is INCREMENT:
            lengths[round(rows[-1, 0]) - 1000] = rows[-1, 0] - rows[-1, 1]
        if stream is ESTIMATE and rows[-1, 0] >= 1025:
            estimator.stages.pop("step_size", None)
    assert lengths[25] > 0.15
    assert lengths[33] == pytest.approx(0.1)
    status = estimator.stages["ins"].statuses()[0]
    assert status.level == Level.WARN
    assert "step_size node is silent" in status.message


def test_broken_rows_a_silent_filter_and_a_new_clock_all_leave_the_safe_step():
    run = flown(100.0, policy="learned", error_bound=0.1)
    stage = StepSizeStage(run.estimator.settings)

    def advice(start, end, streams=stage.inputs):
        for second in range(1000 + start, 1000 + end):
            for stream in streams:
                rows = run.output[stream]
                broken = np.outer([np.nan, np.inf, -1e300], np.ones(stream.width))
                block = rows[(rows[:, 0] > second) & (rows[:, 0] <= second + 1)]
                stage.receive(stream, np.vstack([block, broken]))
            ((stream, rows),) = stage.settle()
            assert stage.settle() == []
        return rows[0, STEP.index("seconds")]

    chosen = run.output[STEP]
    assert advice(0, 25) == chosen[chosen[:, 0] <= 1025][-1, 1] > 0.1
    assert advice(0, 2) == 0.1
    assert advice(2, 25, (INCREMENT, STATE, RESIDUAL)) > 0.1
    for second in range(25, 29):
        stage.receive(
            INCREMENT, run.output[INCREMENT][run.output[INCREMENT][:, 0] > 1000 + second][:1]
        )
        stage.settle()
    assert stage.statuses()[0].values["seconds"] == 0.1


def test_the_report_plots_the_step_and_states_the_steps_saved(tmp_path):
    settings = load_settings("land_vehicle").overridden(LEARNED)
    result = navigate(write_drive(tmp_path), settings, keep_history=True)
    html = section.step_section(result)
    assert f"{5501 - result.summary['filter_steps']:,} steps saved" in html
    assert "data:image/png" in html


@pytest.mark.parametrize(
    ("log", "vehicle", "grade", "share"),
    [("suburb", "land_vehicle", "consumer", 0.1), ("auv1", "auv", "navigation", 0.05)],
)
def test_on_real_logs_few_steps_do_as_well_as_many(data, log, vehicle, grade, share):
    def run(changes):
        settings = load_settings(vehicle).overridden({"imu.grade": grade, **changes})
        outages = data / log / "outages.csv" if log == "suburb" else None
        summary = navigate(data / log, settings, outages=outages, init_from_reference=not outages)
        summary = summary.summary
        error = summary["scores"]["outage_error" if outages else "rms_error"]
        return error, summary["filter_steps"] / summary["imu_samples"]

    error, taken = run(LEARNED)
    assert taken <= share
    assert error <= 1.15 * run({"step_size.policy": "fixed", "step_size.seconds": 0.1})[0]
