"""What stages exchange: tables of float64, a row per record, with the stamp `t` first.

A `Stream` names a table's columns. Live, a table is one message; offline, it is a block of a log.
"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]


class Stream:
    """One kind of record, and the relative ROS topic that carries it."""

    def __init__(self, name: str, topic: str, columns: str) -> None:
        self.name = name
        self.topic = topic
        self.columns = ("t", *columns.split())
        self.width = len(self.columns)
        self._index = {column: index for index, column in enumerate(self.columns)}

    def __repr__(self) -> str:
        return f"Stream({self.name})"

    def index(self, column: str) -> int:
        return self._index[column]

    def span(self, first: str, last: str) -> slice:
        """The columns from `first` to `last`, both included."""
        return slice(self._index[first], self._index[last] + 1)

    def table(self, **columns: npt.ArrayLike) -> Array:
        """Rows from named columns, which must include `t`. The others are NaN."""
        rows = np.full((np.size(columns["t"]), self.width), np.nan)
        for column, values in columns.items():
            rows[:, self._index[column]] = values
        return rows


Message = tuple[Stream, Array]


def _xyz(*names: str) -> str:
    return " ".join(f"{name}_{axis}" for name in names for axis in "xyz")


def _matrix(name: str, size: int) -> str:
    return " ".join(f"{name}_{row}{column}" for row in range(size) for column in range(size))


# Inputs, as the sensors give them. A NaN standard deviation means "use the setting".

#: Mean rate and specific force over the interval that ends at `t`.
IMU = Stream("imu", "imu/data", "gx gy gz ax ay az")
#: `status` is NavSatStatus.status, or NaN where the source has none.
GNSS_POSITION = Stream("gnss_position", "gps/fix", "lat lon alt std_e std_n std_u status")
GNSS_VELOCITY = Stream("gnss_velocity", "gps/velocity", "ve vn vu std_e std_n std_u")
DVL = Stream("dvl", "dvl/velocity", "vx vy vz std_x std_y std_z")
WHEEL_SPEED = Stream("wheel_speed", "wheel/odometry", "speed std")
HEIGHT = Stream("height", "height", "height")
PRESSURE = Stream("pressure", "pressure", "pressure")
MAGNETOMETER = Stream("magnetometer", "imu/mag", "mx my mz")
#: A row per satellite, corrected for its clock and the atmosphere, in ECEF at reception.
SATELLITES = Stream("satellites", "gps/satellites", "sat pseudorange range_rate x y z vx vy vz")
#: Any part may be NaN. The position is either geodetic, or `x y z` in the map frame.
INITIAL_POSE = Stream(
    "initial_pose",
    "initialpose",
    "lat lon alt x y z ve vn vu roll pitch yaw std_position std_velocity std_tilt std_yaw",
)

SENSORS = (
    IMU, GNSS_POSITION, GNSS_VELOCITY, DVL, WHEEL_SPEED, HEIGHT, PRESSURE, MAGNETOMETER, SATELLITES,
)  # fmt: skip
INPUTS = (*SENSORS, INITIAL_POSE)

#: The truth, for scoring. No stage takes it.
REFERENCE = Stream("reference", "", "lat lon alt ve vn vu roll pitch yaw sideslip")

# Between stages.

#: The IMU's motion from `start` to `t`; `inertial.increments` defines the columns.
INCREMENT = Stream(
    "increment",
    "apbm_nav/increments",
    f"start {_xyz('rotation', 'mean_rotation', 'velocity', 'position', 'rate', 'force')} "
    f"{_xyz('gyro_vibration', 'accel_vibration')} gyro_wander accel_wander gap samples",
)
#: The filter's absolute state at the IMU, as `inertial.state` defines it. `cov` covers the errors
#: of position, velocity and attitude. `origin` is the geodetic origin of the map frame.
STATE = Stream(
    "state",
    "apbm_nav/state",
    "lat lon alt ve vn vu "
    f"{_xyz('attitude', 'gyro_bias', 'accel_bias', 'gyro_scale', 'accel_scale')} "
    f"{_xyz('std_gyro_bias', 'std_accel_bias')} {_matrix('cov', 9)} "
    "origin_lat origin_lon origin_alt heading_known still",
)
#: A STATE that `ins` has carried on alone, from which a restarted `aiding` takes over.
HANDOVER = Stream("handover", "apbm_nav/handover", " ".join(STATE.columns[1:]))
#: A row per component of a measurement. `aid` indexes `fusion.aids.AIDS`; `std` is the predicted
#: spread of the innovation and `noise_std` the sensor's share of it; `used` is 1 or 0.
RESIDUAL = Stream("residual", "apbm_nav/residuals", "aid axis innovation std noise_std used")
#: The step that `ins` is to use from now on.
STEP = Stream("step", "apbm_nav/step", "seconds")

# Outputs.

TRAJECTORY_COLUMNS = "t lat lon alt ve vn vu roll pitch yaw std_e std_n std_u"

#: The fused estimate of base_link, a row per IMU sample. It opens with TRAJECTORY_COLUMNS.
#: `local` is the pose that never jumps: a position, and the yaw from world to odom.
ESTIMATE = Stream(
    "estimate",
    "odometry/filtered",
    f"{TRAJECTORY_COLUMNS[2:]} qx qy qz qw {_xyz('rate')} rate_variance {_matrix('cov', 9)} "
    f"origin_lat origin_lon origin_alt {_xyz('local')} local_turn local_variance",
)
#: An ESTIMATE as ROS wants it (see `stages.odometry`): poses in map and in odom, the twist in
#: base_link, and row-major 6×6 covariances.
ODOMETRY = Stream(
    "odometry",
    "",
    "x y z qx qy qz qw vx vy vz wx wy wz "
    f"{_xyz('local')} local_qx local_qy local_qz local_qw "
    f"{_matrix('pose', 6)} {_matrix('twist', 6)} {_matrix('local_pose', 6)}",
)


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
    """The health of one part, for /diagnostics and summary.json."""

    name: str
    level: Level
    message: str
    values: dict[str, float | int | str] = field(default_factory=dict)


class Findings:
    """What is wrong with the data: one warning per cause, and a count of dropped samples."""

    def __init__(self) -> None:
        self.warnings: dict[str, str] = {}
        self.dropped: dict[str, int] = {}

    def warn(self, cause: str, text: str) -> None:
        """Keep `text`, which gives cause and remedy, unless `cause` has a warning already."""
        self.warnings.setdefault(cause, text)

    def drop(self, stream: Stream, count: int, reason: str) -> None:
        """Count samples that were dropped because they `reason` ("are not finite")."""
        if count:
            self.dropped[stream.name] = self.dropped.get(stream.name, 0) + int(count)
            self.warn(f"{stream.name} {reason}", f"Dropped {stream.name} samples that {reason}.")
