"""The memory's file, what a run does with it, and `apbm-nav learn`."""

from pathlib import Path

import numpy as np
import pytest
from navigation import Run, simulated

from apbm_nav import Estimator, InputError
from apbm_nav.cli.main import main
from apbm_nav.config.records import INCREMENT
from apbm_nav.inertial.increments import set_motion
from apbm_nav.io.logs.writing import write_log
from apbm_nav.learning.apbm.trained import INPUTS, MEMBERS, extended, inputs_of
from apbm_nav.learning.gate import Gate
from apbm_nav.learning.memory import PCI, VEHICLE_MODEL, VIBRATION, Memory
from apbm_nav.learning.memory_file import load_memory, save_memory
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sim import Gnss
from apbm_nav.tools.learn import course, pooling
from apbm_nav.tools.learn.course import PARTS, holds
from apbm_nav.tools.learn.study import Lesson
from apbm_nav.vehicles import PROFILES

SAMPLES = Path(__file__).parents[1] / "formats" / "v3"
CAR, QUADROTOR = PROFILES["land_vehicle"], PROFILES["quadrotor"]


def arrays_in(path):
    with np.load(path) as file:
        return dict(file)


def test_the_samples_open_with_every_part_and_their_values():
    car = load_memory(SAMPLES / "car.npz", CAR)
    flight = load_memory(SAMPLES / "quadrotor.npz", QUADROTOR)
    assert all(holds(car, part) or holds(flight, part) for part in PARTS)
    assert car.values["speed_scale"] == ("0.02 +- 0.001", "")
    assert car.learned[PCI][0].shape.steady(np.array([0.2])) == pytest.approx(0.01, abs=1e-3)
    assert car.learned[VIBRATION].lines[5].argmax() == 900
    outputs = flight.learned[VEHICLE_MODEL].network.outputs(np.linspace(-1, 1, INPUTS))
    assert outputs.mean(axis=1) == pytest.approx([-0.0431, -0.0408], abs=1e-3)


def test_a_memory_outlives_a_reset_and_a_setting_overrides_it():
    given = {"memory_file": str(SAMPLES / "car.npz"), "calibration.gnss_delay": "0.3 +- 0.01"}
    estimator = Estimator("land_vehicle", settings=given)
    estimator.reset()
    level = dict.fromkeys(("gx", "gy", "gz", "ax", "ay"), 0.0) | {"az": 9.8}
    estimator.push("imu", t=np.arange(200) / 100, **level)
    assert estimator.estimate
    memory = estimator.memory()
    assert memory.values["speed_scale"][0] == "0.02 +- 0.001"
    assert memory.values["gnss_delay"][0] == "0.3 +- 0.01"
    assert memory.learned[PCI][0].shape.cascades
    assert memory.learned[VIBRATION].gate.is_open


def test_the_trim_is_learned_anew_and_the_drag_is_kept(tmp_path):
    record = load_memory(SAMPLES / "quadrotor.npz", QUADROTOR).learned[VEHICLE_MODEL]
    record = record._replace(weights=(np.full(6, 0.2), np.full(6, 1e-6)), gate=Gate(500, 0.4))
    save_memory(tmp_path / "m.npz", Memory(learned={VEHICLE_MODEL: record}), QUADROTOR)
    found = load_memory(tmp_path / "m.npz", QUADROTOR).learned[VEHICLE_MODEL]
    assert found.weights[0].tolist() == [0, 0.2, 0, 0.2, 0.2, 0.2]
    assert found.weights[1].min() > 1e-3
    assert found.gate.is_open
    assert found.gate.after([-1, -1]).is_losing


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"vehicle": "auv"}, "is the memory of the vehicle auv, not of land_vehicle"),
        ({"format_version": 2}, "newer"),
        ({"kind": "tracker"}, "holds a tracker model"),
        ({"values": [["gnss_delay", "soon", "s"]]}, "is damaged"),
        ({"values": 3}, "is damaged"),
        ({"values": np.array([print], dtype=object)}, "is damaged"),
        ({"vehicle_model.scale": [1.0, np.nan]}, "vehicle_model.scale"),
        ({"vehicle_model.scale": [1.0, -1.0]}, "vehicle_model"),
        ({"vibration_speed.total": np.zeros(3)}, "vibration_speed.total"),
        ({"network.gate": [3, 0.5]}, "network.mean"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, change, cause):
    np.savez(tmp_path / "m.npz", **arrays_in(SAMPLES / "car.npz") | change)
    with pytest.raises(InputError, match=cause):
        Estimator("land_vehicle", settings={"memory_file": str(tmp_path / "m.npz")})


def test_a_missing_file_is_an_error_offline_and_a_first_start_live(tmp_path):
    given = {"memory_file": str(tmp_path / "m.npz")}
    with pytest.raises(InputError, match="there is no"):
        Estimator("auv", settings=given)
    stage = build_stage("aiding", load_settings("auv").overridden(given))
    assert "does not exist yet" in stage.findings.warnings["no memory"]
    (tmp_path / "m.npz").write_bytes((SAMPLES / "car.npz").read_bytes()[:-100])
    with pytest.raises(InputError, match="is damaged"):
        build_stage("aiding", load_settings("land_vehicle").overridden(given))


def test_the_networks_inputs_are_the_means_of_the_last_second():
    history = None
    for start in np.arange(15) * 0.125:
        row = INCREMENT.table(t=start + 0.125, start=start, force_x=start + 0.0625)[0]
        set_motion(row, (0.0, 0.0, 0.0), (start - 0.0625, 0.0, 0.0), 0.125)
        history = extended(history, row)
    middles = 1.875 - np.array([0.8, 0.475, 0.275, 0.15, 0.05])  # The force is the time.
    assert inputs_of(history).reshape(6, 5)[3] == pytest.approx(middles, abs=0.125 / 8)
    assert len(history) < 20


def test_runs_that_disagree_widen_the_pooled_sigma():
    mean, std = pooling.combined([([1.0, 1.0], [0.1, 0.1]), ([1.0, 3.0], [1.0, 0.1])])
    assert mean == pytest.approx([1.0, 2.0])
    assert std == pytest.approx([0.1, np.hypot(0.1, 1.0)])


def test_the_trained_network_gives_what_it_was_taught(monkeypatch):
    monkeypatch.setattr(pooling, "_BATCHES", 200)
    inputs = np.random.default_rng(0).normal(5.0, 2.0, (2100, INPUTS))
    misses = np.column_stack([0.1 * abs(inputs[:, 3] - 5), inputs[:, 7] - inputs[:, 8]])
    network = pooling.trained([Lesson(None, Memory(), None, inputs[100:], misses[100:])])
    outputs = np.array([network.outputs(one).mean(axis=1) for one in inputs[:100]])
    assert ((outputs - misses[:100]).std(axis=0) < 0.5 * misses.std(axis=0)).all()


def test_a_network_that_is_nonsense_is_pulled_back_to_the_physics(tmp_path):
    record = load_memory(SAMPLES / "quadrotor.npz", QUADROTOR).learned[VEHICLE_MODEL]
    wild = np.random.default_rng(0).normal(0, 0.5, (len(record.network.weights), MEMBERS))
    record = record._replace(network=record.network._replace(weights=wild))
    save_memory(tmp_path / "m.npz", Memory(learned={VEHICLE_MODEL: record}), QUADROTOR)
    flight, outages = simulated("quadrotor", imu_rate=50.0), [(55, 70)]
    run = Run(flight, settings={"memory_file": str(tmp_path / "m.npz")}, outages=outages)
    assert record.network_gate.is_open
    assert run.count("vehicle_model", "network_lead") < 0.1
    assert np.abs(run.learned("last_layer")).max() < 0.5 / MEMBERS
    assert run.rms_error(55) < 1.2 * Run(flight, outages=outages).rms_error(55)


def learn(*words):
    return main(["learn", *map(str, words), "--vehicle", "quadrotor", "--jobs", "1"])


def test_learn_finds_the_drag_with_no_reference_and_keeps_only_what_gains(
    tmp_path, capsys, monkeypatch
):
    pools = []  # The first is of all the logs, before the parts that gain nothing are dropped.
    monkeypatch.setattr(course, "pooled", lambda x: pools.append(pooling.pooled(x)) or pools[-1])
    flight = simulated(
        "quadrotor", duration=90.0, imu_rate=25.0, rotor_drag=0.5, gnss=Gnss(std=0.02, rate=2.0)
    )
    write_log(tmp_path / "log", flight[1].tables)
    arguments = ("-o", tmp_path / "m.npz", "--set", "vehicle_model.network=false")
    assert learn(tmp_path / "log", *arguments) == 0
    memory, printed = load_memory(tmp_path / "m.npz", QUADROTOR), capsys.readouterr().out
    linear, square = pools[0].learned[VEHICLE_MODEL].weights[0][-2:]
    at_5_m_s = (1 + linear + 5 * square) / QUADROTOR.dynamics.usual_weight
    assert at_5_m_s == pytest.approx(0.5, abs=0.07)
    for part in PARTS:
        line = next(line for line in printed.splitlines() if line.startswith(f"  {part} "))
        assert line.endswith("kept") == holds(memory, part)
        assert not holds(memory, part) or float(line.split()[-2]) < 1.05
    assert not holds(memory, "network")


def test_learn_says_why_it_cannot_and_leaves_the_old_memory(tmp_path, capsys):
    old, log = tmp_path / "m.npz", SAMPLES.parent / "v1" / "log"
    old.write_bytes(b"old")
    for logs, cause in (
        ([log], "too little to learn from"),
        ([log, log], "given twice"),
        ([log, tmp_path / "slip"], "no such log"),
    ):
        assert learn(*logs, "-o", old) == 2
        assert cause in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
