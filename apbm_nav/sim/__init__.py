"""Simulated logs of a car, a quadrotor and an AUV, with the truth behind them."""

from apbm_nav.sim.scenario import (
    SCENARIOS,
    VARIANTS,
    Dvl,
    Gnss,
    Height,
    Magnetometer,
    Satellites,
    Scenario,
    Vibration,
    WheelSpeed,
)
from apbm_nav.sim.simulation import SimulatedLog, Simulation, simulate

__all__ = [
    "SCENARIOS",
    "VARIANTS",
    "Dvl",
    "Gnss",
    "Height",
    "Magnetometer",
    "Satellites",
    "Scenario",
    "SimulatedLog",
    "Simulation",
    "Vibration",
    "WheelSpeed",
    "simulate",
]
