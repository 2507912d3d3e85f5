"""Simulated logs of each vehicle, with the truth behind them."""

from apbm_nav.io.sim.scenario import ROBOTS, SCENARIOS, VARIANTS, Scenario, Vibration
from apbm_nav.io.sim.simulation import SimulatedLog, Simulation, simulate
from apbm_nav.sensors.airspeed import Airspeed
from apbm_nav.sensors.dvl import Dvl
from apbm_nav.sensors.gnss.simulation import Gnss, Satellites
from apbm_nav.sensors.heading import Heading
from apbm_nav.sensors.height import Height
from apbm_nav.sensors.magnetometer import Magnetometer
from apbm_nav.sensors.odometry import Odometry
from apbm_nav.sensors.orientation import Orientation
from apbm_nav.sensors.pose import MapPose
from apbm_nav.sensors.ranges import Ranges
from apbm_nav.sensors.twist import Twist
from apbm_nav.sensors.wheels import WheelSpeed

__all__ = [
    "ROBOTS",
    "SCENARIOS",
    "VARIANTS",
    "Airspeed",
    "Dvl",
    "Gnss",
    "Heading",
    "Height",
    "Magnetometer",
    "MapPose",
    "Odometry",
    "Orientation",
    "Ranges",
    "Satellites",
    "Scenario",
    "SimulatedLog",
    "Simulation",
    "Twist",
    "Vibration",
    "WheelSpeed",
    "simulate",
]
