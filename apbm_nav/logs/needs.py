"""What the settings ask of the inputs."""

from apbm_nav.records import IMU, SATELLITES, SENSORS, Stream
from apbm_nav.settings import Settings

_IMU_COLUMNS = {"riss2d": ("gz",), "riss3d": ("gz", "ax", "ay")}


def sensors_to_read(settings: Settings) -> tuple[Stream, ...]:
    """Satellites are many rows, and of no use to a loosely coupled filter."""
    tight = settings.text("gnss.coupling") == "tight"
    return tuple(stream for stream in SENSORS if tight or stream is not SATELLITES)


def imu_columns(settings: Settings) -> tuple[str, ...]:
    """The columns of IMU that the mechanization uses, besides `t`."""
    return _IMU_COLUMNS.get(settings.text("mechanization"), IMU.columns[1:])
