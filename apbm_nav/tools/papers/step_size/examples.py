"""Examples from random simulated runs: the features, and the error that each step then adds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apbm_nav.config import Array, Message, Settings, Tells
from apbm_nav.config.records import ESTIMATE
from apbm_nav.io.logs import withhold
from apbm_nav.learning.step_size.model import STEPS
from apbm_nav.runtime.configuration import VEHICLES, load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.stages.step_size import new_monitor
from apbm_nav.sensors.reference import INITIAL_POSE, REFERENCE
from apbm_nav.sim import (
    SCENARIOS,
    Dvl,
    Gnss,
    Height,
    Magnetometer,
    Scenario,
    SimulatedLog,
    Vibration,
    WheelSpeed,
    simulate,
)
from apbm_nav.vehicles import PROFILES

DURATION = 65.0
_GRADES = ("consumer", "consumer", "industrial", "tactical", "navigation")
#: One case in so many has a cheap IMU that is shaken hard: common in life, and rare by chance.
_ROUGH = 7
_IMU_RATES = (10.0, 20.0, 50.0, 100.0, 100.0, 200.0, 200.0, 400.0, 1000.0)


def random_case(seed: int) -> tuple[Scenario, Settings]:
    """A scenario, and the settings that its user would give. No two seeds share a route."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    vehicle, grade = VEHICLES[seed % len(VEHICLES)], pick(*_GRADES)
    shaking, outage = spread(0.003, 3.0), random.uniform(20, 45)
    velocity_std = pick(None, *[spread(0.02, 0.5)] * 3)
    sensors: dict[str, Any] = {
        "gnss": Gnss(pick(1.0, 1.0, 2.0, 5.0, 10.0), spread(0.02, 3.0), velocity_std=velocity_std),
        "height": None,
        "magnetometer": None,
    }
    profile = PROFILES[vehicle]
    if Tells.SPEED in profile.usual_sensors:
        sensors["wheel_speed"] = pick(None, WheelSpeed(pick(1.0, 5.0, 10.0)))
    else:
        sensors["height"] = pick(None, Height(rate=2.0, std=0.1 if profile.dives else 1.0))
        sensors["magnetometer"] = pick(None, Magnetometer(rate=2.0))
    if Tells.BODY_VELOCITY in profile.usual_sensors:
        sensors["dvl"] = Dvl(pick(0.5, 1.0, 2.0, 5.0), spread(0.004, 0.1))
    scenario = replace(
        SCENARIOS[vehicle],
        duration=DURATION,
        imu_rate=pick(*_IMU_RATES),
        grade=grade,
        yaw=random.uniform(-math.pi, math.pi),
        rest=pick(0.0, 0.0, random.uniform(3, 20)),
        agility=spread(0.3, 4.0),
        random_route=True,
        surface_time=pick(0.0, 10.0),
        outages=pick((), ((outage, outage + random.uniform(5, 20)),)),
        outage_period=None,
        satellites=None,
        vibration=Vibration(shaking, shaking * spread(0.01, 0.2), (3.0, 45.0)),
        **sensors,
    )
    if seed % _ROUGH == _ROUGH - 1:
        shaking = spread(1.0, 6.0)
        rough = Vibration(shaking, shaking * spread(0.02, 0.2), (10.0, 45.0))
        scenario = replace(scenario, grade="consumer", imu_rate=100.0, vibration=rough)
    changes: dict[str, object] = {"imu.grade": scenario.grade}
    if profile.on_wheels:
        changes["nonholonomic.enabled"] = pick(True, True, True, False)
        scenario = replace(scenario, pace=pick(1.0, random.uniform(1.5, 2.8)))
    return scenario, load_settings(vehicle).overridden(changes)


_POSE = ("t", "lat", "lon", "alt", "ve", "vn", "vu", "roll", "pitch", "yaw")


def navigated(log: SimulatedLog, settings: Settings) -> Iterator[Message]:
    """All that the stages put out. The start is given, for no step is chosen before alignment."""
    sources = {s: withhold(s, [rows], log.outages) for s, rows in log.tables.items()}
    start = INITIAL_POSE.table(**{name: log.reference[0, REFERENCE.index(name)] for name in _POSE})
    return Estimator.of(settings).replay({**sources, INITIAL_POSE: [start]})


def with_fixed_step(settings: Settings, seconds: float) -> Settings:
    """The other advisers are off: on a simulated log with right settings they only cost time."""
    advisers = {"step_size.policy": "fixed", "noise.policy": "fixed", "pci.enabled": False}
    return settings.overridden({**advisers, "step_size.seconds": seconds})


#: The error is the RMS over this many seconds after the features were taken.
WINDOW = 5.0
_STARTS = np.arange(WINDOW, DURATION - WINDOW + 0.5, WINDOW / 2)
_VELOCITY = ESTIMATE.span("ve", "vu")


@dataclass(frozen=True)
class Trajectory:
    """A row per window."""

    vehicle: str
    #: The monitor's features in a run at one of the steps, drawn anew for each window.
    features: Array
    #: Per step after the first of `STEPS`: how far the velocity is from that at the first, in m/s.
    added_error: Array


def trajectory(seed: int) -> Trajectory:
    scenario, settings = random_case(seed)
    log = simulate(scenario, seed)
    starts = log.reference[0, 0] + _STARTS
    runs = [_run(log, with_fixed_step(settings, step), starts) for step in STEPS]
    # A longer step has its first state later, so the runs share their last rows.
    shared = min(len(velocity) for velocity, _ in runs)
    finest, *others = (velocity[-shared:] for velocity, _ in runs)
    squares = np.array([np.square(other - finest)[:, 1:].sum(axis=1) for other in others])
    windows = ((finest[:, 0] > start) & (finest[:, 0] <= start + WINDOW) for start in starts)
    added_error = np.sqrt([squares[:, inside].mean(axis=1) for inside in windows])
    drawn = np.random.default_rng(seed).integers(len(STEPS), size=len(starts))
    features = [runs[run][1][window] for window, run in enumerate(drawn)]
    known = [window for window, row in enumerate(features) if row is not None]
    return Trajectory(scenario.vehicle, np.array([features[w] for w in known]), added_error[known])


def _run(log: SimulatedLog, settings: Settings, starts: Array) -> tuple[Array, list[Array | None]]:
    """Rows of time and velocity, and the features that were known at each of `starts`."""
    monitor, velocities = new_monitor(settings), []
    features: list[Array | None] = []
    for stream, rows in navigated(log, settings):
        if stream is ESTIMATE:  # The last table of a block, which ends on a whole second.
            velocities.append(np.column_stack([rows[:, 0], rows[:, _VELOCITY]]))
            if len(features) < len(starts) and rows[-1, 0] > starts[len(features)] - 0.9:
                features.append(monitor.features())
        elif stream in monitor.streams:
            monitor.add(stream, rows)
    return np.concatenate(velocities), features
