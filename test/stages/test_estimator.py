import re
from pathlib import Path

import numpy as np
import pytest
import replays
from scipy.spatial.transform import Rotation

from apbm_nav import Estimator, InputError, navigate
from apbm_nav.geo.earth import to_map
from apbm_nav.sim import simulate

LEVEL = {"gx": 0.0, "gy": 0.0, "gz": 0.0, "ax": 0.0, "ay": 0.0, "az": 9.8}


def rows_in_order(tables):
    rows = [
        (t, name == "imu", name, {column: values[i] for column, values in table.items()})
        for name, table in tables.items()
        for i, t in enumerate(table["t"])
    ]
    return [row[2:] for row in sorted(rows, key=lambda row: row[:2])]


def numbers(estimate):
    parts = estimate.position, estimate.velocity, estimate.covariance, estimate.local.position
    return np.concatenate([[estimate.t], estimate.orientation.as_quat(), *map(np.ravel, parts)])


@pytest.mark.parametrize("name", ["car_without_wheels", "car_tight", "quadrotor", "robot_no_imu"])
def test_single_rows_arrays_and_navigate_give_the_same_result(name):
    vehicle, settings, tables = replays.simulated_inputs(name)
    singly, in_parts, at_once = (Estimator(vehicle, settings=settings) for _ in range(3))
    seen = {}
    for table, row in rows_in_order(tables):
        singly.push(table, **row)
        if table in ("imu", "ahrs") and (estimate := singly.estimate):
            seen[estimate.t] = estimate
    for start in np.arange(999.0, 1070.0, 2.7):
        for table, columns in tables.items():
            chosen = (columns["t"] > start) & (columns["t"] <= start + 2.7)
            in_parts.push(table, **{column: values[chosen] for column, values in columns.items()})
        assert in_parts.warnings is not None  # Reading must change nothing.
    for table, columns in tables.items():
        at_once.push(table, **columns)
    for other in (in_parts, at_once):
        np.testing.assert_allclose(numbers(other.estimate), numbers(singly.estimate), 0, 1e-9)

    track = navigate(tables, vehicle, settings=settings).trajectory
    track = track[np.isin(track["t"], list(seen))]
    assert len(track) > 500
    ours = [seen[t] for t in track["t"]]
    if "lat" in track.dtype.names:
        assert [one.geodetic for one in ours] == track[["lat", "lon", "alt"]].tolist()
    else:
        np.testing.assert_allclose([one.position for one in ours], track[["x", "y", "z"]].tolist())
    words = ["starting", "good", "dead reckoning", "degraded", "lost"]
    assert [one.state for one in ours] == [words[int(state)] for state in track["state"]]


@pytest.fixture(scope="module")
def drive():
    """The estimator after a simulated drive, and its estimate at each sample."""
    vehicle, settings, tables = replays.simulated_inputs("car")
    estimator, estimates = Estimator(vehicle, settings=settings), []
    for table, row in rows_in_order(tables):
        estimator.push(table, **row)
        estimates += [estimator.estimate] * (table == "imu")
    return estimator, estimates


def test_the_estimate_is_the_truth_within_its_covariance(drive):
    truth, last = simulate(replays.SIMULATED["car"][0], seed=1).reference[-1], drive[1][-1]
    assert (last.t, last.state) == (truth[0], "good")
    assert last.known == {"level", "velocity", "place", "heading"}
    turn = Rotation.from_euler("xyz", truth[7:10]) * last.orientation.inv()
    errors = [*to_map(last.geodetic, tuple(truth[1:4])), *(truth[4:7] - last.velocity)]
    errors = np.array([*errors, *turn.as_rotvec()])
    assert 1 < errors @ np.linalg.solve(last.covariance, errors) < 28  # χ² of 9, at 0.1 %


def test_jumps_in_the_map_are_counted_and_the_local_motion_is_continuous(drive):
    estimates = drive[1]
    steps = np.diff([one.position for one in estimates], axis=0)
    steps -= 0.01 * np.array([one.velocity for one in estimates[:-1]])
    counted = np.diff([one.jumps for one in estimates])
    assert (is_large := np.linalg.norm(steps, axis=1) > 0.55).any()
    assert counted[is_large].all()
    assert counted.sum() < 30
    local = [one.local for one in estimates]
    assert np.abs(np.diff([one.velocity for one in local], axis=0)).max() < 0.1
    assert np.abs(np.diff([one.position for one in local], axis=0)).max() < 0.2
    assert "heading" not in estimates[300].known


def test_an_estimate_cannot_be_changed(drive):
    estimate = drive[1][-1]
    with pytest.raises(AttributeError):
        estimate.velocity = np.zeros(3)
    before = estimate.position.tolist()
    estimate.position[0] += 1.0
    assert estimate.position.tolist() == before
    assert estimate.orientation.apply(estimate.local.velocity).shape == (3,)


def test_a_reset_starts_again_with_what_was_learned(drive):
    estimator = drive[0]
    before = estimator.memory()
    estimator.reset()
    assert estimator.estimate is None
    estimator.push("imu", t=2000 + np.arange(200) / 100, **LEVEL)
    assert estimator.estimate.position == pytest.approx([0, 0, 0], abs=0.05)
    after = estimator.memory()
    assert after.values["speed_scale"] == before.values["speed_scale"]
    assert after.learned["vehicle_model"].weights is before.learned["vehicle_model"].weights


@pytest.mark.parametrize(
    ("name", "columns", "cause"),
    [
        ("wheel", {"t": 1.0, "speed": 1.0}, "unknown table 'wheel'"),
        ("reference", {"t": 1.0, "x": 1.0}, "unknown table"),
        ("speed", {"t": 1.0, "sped": 1.0}, "no column speed"),
        ("speed", {"speed": 1.0}, "no column t"),
        ("speed", {"t": 1.0, "speed": "fast"}, "plain numbers"),
        ("speed", {"t": [1.0, 2.0], "speed": [1.0, 2.0, 3.0]}, "each of 2 stamps"),
        ("speed", {"t": [[1.0], [2.0]], "speed": 1.0}, "column t has the shape"),
    ],
)
def test_a_wrong_call_is_refused_and_the_estimator_goes_on(name, columns, cause):
    estimator = Estimator("land_vehicle")
    with pytest.raises(InputError, match=cause):
        estimator.push(name, **columns)
    estimator.push("imu", t=np.arange(100) / 100, **LEVEL)
    assert estimator.estimate.t == 0.99


def test_rows_that_cannot_be_true_are_dropped_and_counted():
    estimator = Estimator("land_vehicle")
    for step in range(600):
        t = step / 100
        if step % 10 == 0:
            stamp = {100: 1e6, 200: np.nan}.get(step, t)
            estimator.push("speed", t=stamp, speed=np.inf if step == 300 else 0.3)
        estimator.push("imu", t=1e6 if step == 450 else t, **(LEVEL | {"gx": 1e30 * (step == 400)}))
    assert estimator.dropped == {"imu": 2, "wheel_speed": 3}
    assert estimator.estimate.position == pytest.approx([1.8, 0, 0], abs=0.1)
    assert len(estimator.warnings) == 4


def test_only_the_sensors_that_are_heard_have_states():
    estimator = Estimator("land_vehicle")
    estimator.push("imu", t=np.arange(100) / 100, **LEVEL)
    assert estimator.estimate
    blocks = estimator.navigator.layout.blocks
    assert not [name for name in blocks if name.startswith(("gnss", "speed", "dvl", "height"))]
    estimator.push("speed", t=1.2, speed=0.0)
    estimator.push("imu", t=1 + np.arange(100) / 100, **LEVEL)
    assert estimator.estimate
    assert "speed_scale" in blocks


def test_a_gap_in_the_imu_loses_nothing_that_was_learned(data):
    log = data / "suburb"
    tables = {
        n: np.genfromtxt(log / f"{n}.csv", delimiter=",", names=True)
        for n in ("imu", "gnss", "reference")
    }
    outages = np.loadtxt(log / "outages.csv", delimiter=",", skiprows=1)
    age = outages[:, :1] - tables["imu"]["t"]
    with_gap = tables | {"imu": tables["imu"][((age < 25) | (age > 26.3)).all(axis=0)]}
    whole, broken = (
        navigate(given, "land_vehicle", outages=log / "outages.csv").summary
        for given in (tables, with_gap)
    )
    assert (  # Each of the five gaps spoils about three windows.
        broken["aids"]["vibration_speed"]["trials"]
        > 0.85 * whole["aids"]["vibration_speed"]["trials"]
    )
    errors = [run["scores"]["outage_error"] for run in (whole, broken)]
    assert errors[1] < 1.5 * errors[0]


def test_the_loop_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["estimate"].position == pytest.approx([1.5, 0, 0], abs=0.05)
    assert capsys.readouterr().out.startswith("dead reckoning")
