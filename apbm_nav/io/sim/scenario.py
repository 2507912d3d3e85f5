"""What to simulate. Times are seconds from the start, rates are Hz, lever arms are in base_link."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from apbm_nav.config import InputError
from apbm_nav.geo.vectors import ZERO, Vector
from apbm_nav.runtime.configuration import make_settings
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
from apbm_nav.sensors.simulation import SimulatedSensor, check_range
from apbm_nav.sensors.twist import Twist
from apbm_nav.sensors.wheels import WheelSpeed
from apbm_nav.vehicles import PROFILES


@dataclass(frozen=True)
class Vibration:
    """RMS per axis, in m/s² and rad/s, of tones in a band of frequencies."""

    accel: float = 0.2
    gyro: float = 0.005
    band: tuple[float, float] = (12.0, 40.0)


@dataclass(frozen=True)
class Scenario:
    """Vary one of `SCENARIOS` with `dataclasses.replace`. A sensor that is None is absent."""

    vehicle: str
    duration: float = 180.0
    imu_rate: float = 100.0
    #: An `imu.grade`. None: no sensor errs, and nothing vibrates.
    grade: str | None = "consumer"
    #: Where base_link starts.
    origin: Vector = (48.0, 11.0, 500.0)
    yaw: float = 0.6
    #: Seconds at rest at the start. 0: the vehicle is already moving.
    rest: float = 20.0
    #: The car backs out before it drives off.
    reverse_start: bool = False
    #: Scales accelerations, turn rates and how often they come.
    agility: float = 1.0
    #: Draw the route from the seed. Otherwise the seed changes only the sensors' errors.
    random_route: bool = False
    #: How far the car slips in turns and pitches as it brakes. 0: not at all; 1: a family car.
    compliance: float = 0.0
    #: The mean wind, or the AUV's mean current, east and north, in m/s.
    flow: tuple[float, float] = (0.0, 0.0)
    #: The quadrotor's deceleration per air speed in the plane of its rotors, in 1/s.
    rotor_drag: float = 0.3
    #: Its deceleration per air speed squared, from the airframe, in 1/m.
    body_drag: float = 0.0
    #: A factor on the car's cruising speeds, which are 9 to 17 m/s at 1. A robot's is 0.3 m/s.
    pace: float = 1.0
    #: The AUV has GNSS until then, and dives afterwards.
    surface_time: float = 20.0
    #: (start, end) of each GNSS outage. Those that end after `duration` are left out.
    outages: tuple[tuple[float, float], ...] = ()
    #: The same for the DVL.
    dvl_outages: tuple[tuple[float, float], ...] = ()
    #: The outages recur after this long. None: they do not.
    outage_period: float | None = None
    #: Rounded so that each reference row has the stamp of an IMU sample.
    reference_rate: float = 10.0
    imu_lever_arm: Vector = ZERO
    vibration: Vibration | None = None
    gnss: Gnss | None = None
    satellites: Satellites | None = None
    wheel_speed: WheelSpeed | None = None
    dvl: Dvl | None = None
    height: Height | None = None
    magnetometer: Magnetometer | None = None
    airspeed: Airspeed | None = None
    ranges: Ranges | None = None
    #: Further sensors, by the names that the settings give them.
    sensors: Mapping[str, SimulatedSensor] = field(default_factory=dict, hash=False)
    #: `differential`, `skid` or `omni` makes the land vehicle a slow robot. None: it is a car.
    drive: str | None = None
    #: What there is of the IMU: `whole`, `gyro` or `none`.
    imu: str = "whole"

    def __post_init__(self) -> None:
        make_settings({"vehicle": self.vehicle, "imu.grade": self.grade or "consumer"})
        if self.drive not in (None, "differential", "skid", "omni"):
            raise InputError(f"drive must be differential, skid, omni or None, not {self.drive!r}")
        if self.drive and not PROFILES[self.vehicle].on_wheels:
            raise InputError(f"drive is for a vehicle on wheels, not for {self.vehicle}")
        if self.imu not in ("whole", "gyro", "none"):
            raise InputError(f"imu must be whole, gyro or none, not {self.imu!r}")
        check_range("duration", self.duration, "s", 1, 360_000)
        check_range("imu_rate", self.imu_rate, "Hz", 1, 2000)
        check_range("reference_rate", self.reference_rate, "Hz", 1e-3, 2000)
        check_range("latitude of the origin", self.origin[0], "deg", -89, 89)
        check_range("rest", self.rest, "s", 0, 360_000)
        check_range("agility", self.agility, "", 0.1, 5)
        check_range("pace", self.pace, "", 0.1, 5)
        check_range("compliance", self.compliance, "", 0, 5)
        if self.outage_period is not None:
            check_range("outage_period", self.outage_period, "s", 1, 360_000)
        for start, end in (*self.outages, *self.dvl_outages):
            if not 0 <= start < end:
                raise InputError(f"an outage needs 0 <= start < end, not ({start:g}, {end:g})")


#: One per vehicle. They keep to what the filter assumes, so they can test its consistency.
SCENARIOS = {
    "land_vehicle": Scenario(
        "land_vehicle",
        duration=240.0,
        outages=((100.0, 130.0), (190.0, 220.0)),
        outage_period=240.0,
        vibration=Vibration(),
        gnss=Gnss(),
        satellites=Satellites(),
        wheel_speed=WheelSpeed(),
    ),
    "quadrotor": Scenario(
        "quadrotor",
        rest=15.0,
        flow=(2.0, -1.0),
        outages=((80.0, 95.0), (140.0, 155.0)),
        outage_period=180.0,
        vibration=Vibration(accel=0.5, gyro=0.01, band=(25.0, 90.0)),
        gnss=Gnss(),
        height=Height(),
        magnetometer=Magnetometer(),
    ),
    "auv": Scenario(
        "auv",
        duration=240.0,
        grade="navigation",
        origin=(43.0, 7.5, 0.0),
        rest=15.0,
        flow=(0.08, -0.05),
        vibration=Vibration(accel=0.01, gyro=2e-4, band=(8.0, 25.0)),
        gnss=Gnss(),
        dvl=Dvl(),
        height=Height(rate=5.0, std=0.1, offset=0.2, drift=0.003),
        magnetometer=Magnetometer(),
    ),
    "fixed_wing": Scenario(
        "fixed_wing",
        rest=15.0,
        flow=(-4.0, -2.0),
        outages=((80.0, 110.0), (140.0, 170.0)),
        outage_period=180.0,
        vibration=Vibration(accel=0.5, gyro=0.01, band=(25.0, 90.0)),
        gnss=Gnss(),
        height=Height(),
        magnetometer=Magnetometer(),
        airspeed=Airspeed(),
    ),
}

#: Harder cases, for a model of the vehicle to prove itself on.
VARIANTS = {
    "car_slip": replace(SCENARIOS["land_vehicle"], compliance=1.0),
    "quadrotor_windy": replace(SCENARIOS["quadrotor"], flow=(5.0, -3.0), body_drag=0.02),
    "auv_mems": replace(
        SCENARIOS["auv"],
        duration=600.0,
        grade="consumer",
        dvl_outages=((200.0, 230.0), (300.0, 330.0), (400.0, 430.0), (500.0, 530.0)),
        outage_period=600.0,
    ),
    "auv_lbl": replace(
        SCENARIOS["auv"],
        grade="industrial",
        gnss=None,
        ranges=Ranges(
            rate=0.5,
            std=0.3,
            beacons=((-150, -120, -80), (300, -100, -82), (280, 320, -79), (-130, 300, -81)),
        ),
    ),
}

_WHEELS = WheelSpeed(rate=20.0, std=0.01, scale_error=0.02, turn_std=0.02)
_ROBOT = Scenario(
    "land_vehicle",
    rest=3.0,
    drive="differential",
    vibration=Vibration(accel=0.1, gyro=0.003),
    wheel_speed=_WHEELS,
)
#: Slow robots on wheels. Between them they have each drive, and each of the robots' sensors.
ROBOTS = {
    "robot": _ROBOT,
    "robot_skid": replace(
        _ROBOT,
        drive="skid",
        wheel_speed=replace(_WHEELS, turn_gain=1.4),
        sensors={"lidar": Odometry(lever_arm=(0.2, 0.0, 0.3))},
    ),
    "robot_mecanum": replace(
        _ROBOT, drive="omni", sensors={"amcl": MapPose(), "flow": Twist(rate_std=None)}
    ),
    "robot_no_imu": replace(_ROBOT, imu="none", sensors={"ahrs": Orientation()}),
    "robot_field": replace(_ROBOT, gnss=Gnss(std=2.0), sensors={"antennas": Heading()}),
    "robot_shed": replace(_ROBOT, duration=240.0, gnss=Gnss(std=2.0), outages=((0.0, 60.0),)),
}
