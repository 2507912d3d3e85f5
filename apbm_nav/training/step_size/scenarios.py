"""Random vehicles, sensors and routes to learn from."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from apbm_nav.settings import VEHICLES, Settings, load_settings
from apbm_nav.sim import SCENARIOS, Dvl, Gnss, Height, Magnetometer, Scenario, Vibration, WheelSpeed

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
    if vehicle == "land_vehicle":
        sensors["wheel_speed"] = pick(None, WheelSpeed(pick(1.0, 5.0, 10.0)))
    else:
        sensors["height"] = pick(None, Height(rate=2.0, std=0.1 if vehicle == "auv" else 1.0))
        sensors["magnetometer"] = pick(None, Magnetometer(rate=2.0))
    if vehicle == "auv":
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
    if vehicle == "land_vehicle":
        changes["nonholonomic.enabled"] = pick(True, True, True, False)
        scenario = replace(scenario, pace=pick(1.0, random.uniform(1.5, 2.8)))
    return scenario, load_settings(vehicle).overridden(changes)
