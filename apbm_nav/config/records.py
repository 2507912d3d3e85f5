"""What stages exchange: tables of float64, a row per record, with the stamp `t` first.

A `Stream` names a table's columns. Live, a table is one message; offline, it is a block of a log.
"""

from dataclasses import dataclass
from enum import Flag, IntEnum, auto

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
#: That of a setting.
Value = bool | float | str | tuple[float, ...] | None


class Tells(Flag):
    """What a sensor or an aid can tell. Other code asks for this, and never for a sensor's name."""

    OTHER = auto()
    #: On the Earth. Such rows open with `lat lon alt` and their three standard deviations.
    POSITION = auto()
    #: Over ground: east, north and up; in the sensor's own axes; forward only.
    VELOCITY = auto()
    BODY_VELOCITY = auto()
    SPEED = auto()
    HEIGHT = auto()
    #: Through the air.
    AIRSPEED = auto()
    #: The direction of north, from the magnetic field.
    MAGNETIC_FIELD = auto()
    #: The distance to a satellite, and how fast it changes.
    RANGE = auto()
    RANGE_RATE = auto()
    #: Any of a velocity and a rate, in the sensor's own axes; a rate alone.
    TWIST = auto()
    RATE = auto()
    #: Any of a position and an attitude, in the map frame.
    MAP_POSE = auto()
    #: Anything else that depends on the position in the map frame, such as a distance.
    MAP_POSITION = auto()
    #: The yaw from east; the tilt, and a yaw that may drift.
    HEADING = auto()
    ORIENTATION = auto()
    #: How the vehicle has moved between two moments.
    RELATIVE_POSE = auto()
    #: Rate and specific force, which drive the prediction.
    INERTIAL = auto()
    #: Where navigation is to start.
    INITIAL_POSE = auto()
    #: Where on the Earth the origin of the map frame is.
    DATUM = auto()
    #: What the vehicle itself tells: that its wheels roll, that it rests, and how it moves.
    NO_SLIP = auto()
    ZERO_VELOCITY = auto()
    ZERO_RATE = auto()
    DYNAMICS = auto()

    #: Enough to place the vehicle on the Earth.
    FIX = POSITION | RANGE
    IN_MAP = MAP_POSE | MAP_POSITION
    #: Keeps the position from drifting.
    PLACING = FIX | IN_MAP
    #: Measured in the Earth's axes, not in the vehicle's.
    EARTH_FIXED = FIX | VELOCITY | RANGE_RATE
    ANY_VELOCITY = VELOCITY | BODY_VELOCITY | SPEED
    #: Keeps the velocity in the vehicle's own axes from drifting.
    TRAVEL = BODY_VELOCITY | SPEED | RELATIVE_POSE | MAP_POSE
    #: Tells a position or an attitude, or its change over a long way.
    REFERENCE = EARTH_FIXED | IN_MAP | RELATIVE_POSE | HEADING | ORIENTATION
    #: Enough to navigate on where there is no IMU.
    MOTION = TRAVEL | TWIST | RATE | ORIENTATION
    #: Tells the whole velocity over ground, with no model of the vehicle.
    AIDING = EARTH_FIXED | IN_MAP | BODY_VELOCITY


#: s. The vehicle is *aided* for this long after a sensor that tells `Tells.AIDING` was fused. It
#: bridges the readings of one at 1 Hz. Every learner learns only then.
AIDED_FOR = 1.5
#: s. A sensor that has sent nothing for this long is *silent*.
SILENT_AFTER = 3.0


class Tie(IntEnum):
    """What holds the estimate in place, from the least to the most."""

    #: Nothing: the map frame is the first pose, facing x.
    FREE = 0
    #: The yaw is from east. The position is still from the start.
    HEADING = 1
    #: The vehicle is taken to have started at the datum.
    DATUM = 2
    #: A position in the map frame, whose place on the Earth is not known.
    MAP = 3
    #: A position on the Earth.
    EARTH = 4

    @property
    def is_on_earth(self) -> bool:
        return self in (Tie.DATUM, Tie.EARTH)

    @property
    def is_relative(self) -> bool:
        """Whether positions count from the start, for want of anything else."""
        return self <= Tie.HEADING


class Trust(IntEnum):
    """The one answer to "can I trust this now?". Only the second and the third mean yes."""

    STARTING = 0
    GOOD = 1
    DEAD_RECKONING = 2
    DEGRADED = 3
    LOST = 4

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(eq=False, repr=False)
class Stream:
    """One kind of record, and the relative ROS topic that carries it."""

    name: str
    topic: str
    #: The names of the columns after `t`, with spaces between.
    header: str
    tells: Tells = Tells.OTHER
    #: Many rows have one stamp, and make one measurement.
    shared_stamps: bool = False

    def __post_init__(self) -> None:
        self.columns = ("t", *self.header.split())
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

    def widened(self, rows: Array) -> Array:
        """Rows that end early, with NaN in the columns that they lack."""
        lacking = self.width - rows.shape[1]
        return np.pad(rows, [(0, 0), (0, lacking)], constant_values=np.nan) if lacking else rows


Message = tuple[Stream, Array]


def _xyz(*names: str) -> str:
    return " ".join(f"{name}_{axis}" for name in names for axis in "xyz")


def _matrix(name: str, size: int) -> str:
    return " ".join(f"{name}_{row}{column}" for row in range(size) for column in range(size))


# Between stages. The inputs are in `sensors`.

#: The pose in the odom frame, and the count of jumps. `ins` tells them to `aiding`, and gets them
#: back if it has to restart.
_LOCAL_POSE = f"{_xyz('local')} local_yaw local_variance jumps has_local"
#: What a program may rely on. Each is a column `knows_NAME`, with 1 or 0.
KNOWN = ("level", "velocity", "place", "heading")
_KNOWN = " ".join(f"knows_{name}" for name in KNOWN)
#: The IMU's motion from `start` to `t`; `inertial.increments` defines the columns.
INCREMENT = Stream(
    "increment",
    "apbm_nav/increments",
    f"start {_xyz('rotation', 'mean_rotation', 'velocity', 'position', 'rate', 'force')} "
    f"{_xyz('gyro_vibration', 'accel_vibration', 'gyro_loss', 'accel_loss')} "
    "gyro_wander accel_wander gap samples "
    f"missing disowns_past {_LOCAL_POSE}",
)
#: The filter's absolute state at the IMU, as `inertial.state` defines it. `cov` covers the errors
#: of position, velocity and attitude. `origin` and `tie` are those of `fusion.anchor`. base_link is
#: `base_ahead` and `base_left` metres from where `imu.lever_arm` puts it. `is_placed` is 1 while a
#: fix or a pose is in use.
STATE = Stream(
    "state",
    "apbm_nav/state",
    "lat lon alt ve vn vu "
    f"{_xyz('attitude', 'gyro_bias', 'accel_bias', 'gyro_scale', 'accel_scale')} "
    f"{_xyz('std_gyro_bias', 'std_accel_bias')} {_matrix('cov', 9)} "
    f"origin_lat origin_lon origin_alt heading_known at_rest tie base_ahead base_left "
    f"{_LOCAL_POSE} trust {_KNOWN} is_placed",
)
#: A STATE that `ins` has carried on alone, from which a restarted `aiding` takes over.
HANDOVER = Stream("handover", "apbm_nav/handover", " ".join(STATE.columns[1:]))
#: A row per component of a measurement. `aid` indexes the navigator's aids; `std` is the predicted
#: spread of the innovation and `noise_std` the sensor's share of it; `used` is 1 or 0.
RESIDUAL = Stream("residual", "apbm_nav/residuals", "aid axis innovation std noise_std used")
#: The IMU's samples in body axes, in batches, for the spectrum of its vibration.
SHAKING = Stream("shaking", "apbm_nav/shaking", _xyz("rate", "force"))
#: The step that `ins` is to use from now on.
STEP = Stream("step", "apbm_nav/step", "seconds")

# Outputs.

#: Between two rows that are further apart than this (s), the trajectory says nothing.
LONGEST_GAP = 2.0
TRAJECTORY_COLUMNS = "t lat lon alt ve vn vu roll pitch yaw std_e std_n std_u std_yaw"

#: The fused estimate of base_link, a row per IMU sample. It opens with TRAJECTORY_COLUMNS.
#: `local` is the pose that never jumps: a position, and the yaw from world to odom. `jumps` counts
#: the steps of the pose in the map frame. `local_velocity` and `local_lean`, a rotation vector that
#: keeps the tilt continuous, are in the odom frame. `accel` is in
#: body axes, without gravity. While `on_earth` is 0, no place on the Earth is known: `lat lon alt`
#: and `origin` are then of a stand-in place, and only the position in the map frame has a meaning.
ESTIMATE = Stream(
    "estimate",
    "odometry/filtered",
    f"{TRAJECTORY_COLUMNS[2:]} qx qy qz qw {_xyz('rate')} rate_variance {_matrix('cov', 9)} "
    f"origin_lat origin_lon origin_alt tie {_xyz('local')} local_turn local_variance jumps "
    f"{_xyz('accel')} accel_variance on_earth trust {_KNOWN} "
    f"{_xyz('local_velocity', 'local_lean')}",
)
#: An ESTIMATE as ROS wants it (see `runtime.odometry`): poses in map and in odom, the twist, the
#: acceleration and the continuous velocity in base_link, and row-major 6×6 covariances.
ODOMETRY = Stream(
    "odometry",
    "",
    "x y z qx qy qz qw vx vy vz wx wy wz ax ay az "
    f"{_xyz('local')} local_qx local_qy local_qz local_qw local_vx local_vy local_vz "
    f"{_matrix('pose', 6)} {_matrix('twist', 6)} {_matrix('local_pose', 6)}",
)
