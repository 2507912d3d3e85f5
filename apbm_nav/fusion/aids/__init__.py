"""The aids, one to a file."""

from apbm_nav.fusion.aids.aid import Aid
from apbm_nav.fusion.aids.dvl import Dvl
from apbm_nav.fusion.aids.gnss_position import GnssPosition
from apbm_nav.fusion.aids.gnss_velocity import GnssVelocity
from apbm_nav.fusion.aids.height import Height
from apbm_nav.fusion.aids.magnetometer import Magnetometer
from apbm_nav.fusion.aids.nonholonomic import Nonholonomic
from apbm_nav.fusion.aids.pseudorange import Pseudorange
from apbm_nav.fusion.aids.range_rate import RangeRate
from apbm_nav.fusion.aids.vehicle_model import VehicleModel
from apbm_nav.fusion.aids.wheel_speed import WheelSpeed
from apbm_nav.fusion.aids.zero_rate import ZeroRate
from apbm_nav.fusion.aids.zero_velocity import ZeroVelocity

#: Measurements with one stamp apply in this order. A new aid goes at the end, for RESIDUAL rows
#: name an aid by its index.
AIDS: tuple[type[Aid], ...] = (
    GnssPosition,
    GnssVelocity,
    Dvl,
    WheelSpeed,
    Nonholonomic,
    ZeroVelocity,
    ZeroRate,
    Height,
    Magnetometer,
    Pseudorange,
    RangeRate,
    VehicleModel,
)
