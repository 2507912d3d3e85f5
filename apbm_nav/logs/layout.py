"""The files of a log folder. Reading and writing both follow this table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from apbm_nav.records import (
    DVL,
    GNSS_POSITION,
    GNSS_VELOCITY,
    HEIGHT,
    IMU,
    MAGNETOMETER,
    PRESSURE,
    REFERENCE,
    SATELLITES,
    WHEEL_SPEED,
    Stream,
)

OUTAGES_FILE = "outages.csv"


@dataclass(frozen=True)
class Part:
    """One stream's share of a file. The first part of a file is its main one."""

    stream: Stream
    file: str
    #: The columns that must be there, besides `t`.
    required: tuple[str, ...]
    #: Names in the file, where they differ from the stream's.
    renamed: Mapping[str, str] = field(default_factory=dict)
    #: Whether many rows have one stamp, as in a table of satellites.
    shared_stamps: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The stream's columns, by their names in the file."""
        return tuple(self.renamed.get(name, name) for name in self.stream.columns)


PARTS = (
    Part(IMU, "imu.csv", IMU.columns[1:]),
    Part(GNSS_POSITION, "gnss.csv", ("lat", "lon", "alt")),
    Part(GNSS_VELOCITY, "gnss.csv", ("ve", "vn"), {f"std_{x}": f"std_v{x}" for x in "enu"}),
    Part(DVL, "dvl.csv", ("vx", "vy", "vz")),
    Part(WHEEL_SPEED, "speed.csv", ("speed",)),
    Part(HEIGHT, "height.csv", ("height",)),
    Part(PRESSURE, "pressure.csv", ("pressure",)),
    Part(MAGNETOMETER, "mag.csv", ("mx", "my", "mz")),
    Part(SATELLITES, "satellites.csv", ("sat", "pseudorange", "x", "y", "z"), shared_stamps=True),
    Part(REFERENCE, "reference.csv", ()),
)

FILES = {part.file: tuple(other for other in PARTS if other.file == part.file) for part in PARTS}
