"""PX4's ULog, through pyulog."""

import io
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from apbm_nav.config import Array, InputError
from apbm_nav.config.spool import CHUNK_ROWS, Spool
from apbm_nav.io.logs.flights.flight import (
    GAUSS,
    Fields,
    Flight,
    body_rows,
    fix_rows,
    onboard_rows,
    velocity_rows,
)
from apbm_nav.sensors.airspeed import AIRSPEED
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER

_IMU_REMEDY = "Set bit 0 of SDLOG_PROFILE, or list sensor_combined in your logger_topics.txt"
_ESTIMATES = ("vehicle_global_position", "vehicle_local_position", "vehicle_attitude")
#: A relative stamp of this value marks a reading that is absent.
_INVALID = 2**31 - 1
_HEADER_BYTES = 3
#: The height above the ellipsoid, in new and in old logs, with its counts per metre.
_ELLIPSOID_FIELDS = {"altitude_ellipsoid_m": 1.0, "alt_ellipsoid": 1e3}
#: This `fix_type` is the receiver's guess, and no fix.
_EXTRAPOLATED = 8
#: A search for the next whole record reaches the end of the file a few times at most.
_MAX_SHORT_READS = 20


def read(path: Path) -> Flight:
    with _File(io.FileIO(path)) as file, redirect_stdout(io.StringIO()):  # pyulog prints.
        try:
            ulog = ULog(file, [*(topic for _, topic, _ in _READERS), *_ESTIMATES])
        except Exception as error:  # Wrong bytes fail in many ways inside the library.
            raise InputError(f"{path} is damaged: {error!s:.200}") from error
    flight = Flight("ULog", _IMU_REMEDY)
    if ulog.file_corruption or file.short_reads:
        flight.damage = (
            "it has corrupt records" if ulog.file_corruption else "it ends inside a record"
        )
    for channel, topic, convert in _READERS:
        for data in (data for data in ulog.data_list if data.name == topic):
            with suppress(KeyError):  # This version of PX4 has those fields elsewhere.
                name = f"{topic}_{data.multi_id}" if data.multi_id else topic
                rows = Spool(channel.width, map(convert, _chunks(data)))
                flight.add(channel, name, data.multi_id, rows)
    estimates = {d.name: d for d in ulog.data_list if d.name in _ESTIMATES and not d.multi_id}
    places, velocities, attitudes = (estimates.get(name) for name in _ESTIMATES)
    receivers = [
        d.data for d in ulog.data_list if "fix_type" in d.data and (d.data["fix_type"] > 2).any()
    ]
    is_on_ellipsoid = any(map(_ellipsoid_field, receivers))
    if receivers and not is_on_ellipsoid:
        flight.note_sea_level()
    height = (
        "alt_ellipsoid" if is_on_ellipsoid and places and _ellipsoid_field(places.data) else "alt"
    )
    if (place := _table(places, "lat", "lon", height)) is not None:
        quaternions = _table(attitudes, *(f"q[{at}]" for at in range(4)))
        angles = None if quaternions is None else _angles(quaternions)
        flight.onboard = onboard_rows(place, _table(velocities, "vx", "vy", "vz"), angles)
    return flight


class _File(io.BufferedReader):
    """Notes a record that is cut off. pyulog stops there in silence, or steps back for ever."""

    short_reads = 0

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if len(data) < (size or 0) and (data or size != _HEADER_BYTES):
            self.short_reads += 1
            if self.short_reads > _MAX_SHORT_READS:
                raise EOFError("its definitions are garbled")
        return data


def _chunks(data: Any) -> Iterator[Fields]:
    for start in range(0, len(data.data["timestamp"]), CHUNK_ROWS):
        fields = {n: v[start : start + CHUNK_ROWS].astype(float) for n, v in data.data.items()}
        yield fields | {"t": fields["timestamp"] / 1e6}


def _table(data: Any, *names: str) -> Array | None:
    if data is None or not data.data.keys() >= {"timestamp", *names}:
        return None
    return np.column_stack([data.data["timestamp"] / 1e6, *(data.data[name] for name in names)])


def _angles(quaternions: Array) -> Array:
    t, w, x, y, z = quaternions.T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.column_stack([t, roll, np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)), yaw])


def _vector(fields: Fields, name: str, factor: Array | float = 1.0) -> list[Array]:
    return [fields[f"{name}[{axis}]"] * factor for axis in range(3)]


def _combined_imu(fields: Fields) -> Array:
    return body_rows(
        fields["t"], _vector(fields, "gyro_rad"), _vector(fields, "accelerometer_m_s2")
    )


def _single_imu(fields: Fields) -> Array:
    means = (_vector(fields, n, 1e6 / fields[f"{n}_dt"]) for n in ("delta_angle", "delta_velocity"))
    return body_rows(fields["timestamp_sample"] / 1e6, *means)


def _fixes(fields: Fields) -> Array:
    if "latitude_deg" in fields:
        place = [fields[name] for name in ("latitude_deg", "longitude_deg", "altitude_msl_m")]
    else:  # Whole numbers, up to version 1.14.
        place = [fields["lat"] / 1e7, fields["lon"] / 1e7, fields["alt"] / 1e3]
    if name := _ellipsoid_field(fields):
        place[2] = fields[name] / _ELLIPSOID_FIELDS[name]
    return fix_rows(fields["t"], _fix_type(fields), place, (fields["eph"], fields["epv"]))


def _ellipsoid_field(fields: Fields) -> str:
    """Some drivers leave it at zero."""
    return next((name for name in _ELLIPSOID_FIELDS if np.any(fields.get(name, 0))), "")


def _fix_type(fields: Fields) -> Array:
    return fields["fix_type"] * (fields["fix_type"] != _EXTRAPOLATED)


def _velocities(fields: Fields) -> Array:
    velocity = [fields[f"vel_{axis}_m_s"] for axis in "ned"]
    return velocity_rows(fields["t"], _fix_type(fields) * fields["vel_ned_valid"], velocity)


def _heights(fields: Fields) -> Array:
    return _own_stamps(np.column_stack([fields["t"], fields["baro_alt_meter"]]), fields, "baro")


def _airspeeds(fields: Fields) -> Array:
    """The sensor's own. airspeed_validated may hold a stand-in from PX4's wind estimate."""
    return np.column_stack([fields["t"], fields["indicated_airspeed_m_s"]])


def _compass(fields: Fields) -> Array:
    rows = body_rows(fields["t"], _vector(fields, "magnetometer_ga", GAUSS))
    return _own_stamps(rows, fields, "magnetometer")


def _own_stamps(rows: Array, fields: Fields, sensor: str) -> Array:
    """An old sensor_combined repeats a slow sensor's last reading, with that reading's age."""
    if (relative := fields.get(f"{sensor}_timestamp_relative")) is None:
        return rows
    rows[:, 0] = (fields["timestamp"] + relative) / 1e6
    rows = rows[relative != _INVALID]
    return rows[np.diff(rows[:, 0], prepend=np.nan) != 0]


#: For each channel, the topic that PX4's own estimator reads comes first.
_READERS = (
    (IMU, "sensor_combined", _combined_imu),
    (IMU, "vehicle_imu", _single_imu),
    (GNSS_POSITION, "vehicle_gps_position", _fixes),
    (GNSS_POSITION, "sensor_gps", _fixes),
    (GNSS_VELOCITY, "vehicle_gps_position", _velocities),
    (GNSS_VELOCITY, "sensor_gps", _velocities),
    (HEIGHT, "vehicle_air_data", _heights),
    (HEIGHT, "sensor_combined", _heights),
    (AIRSPEED, "airspeed", _airspeeds),
    (MAGNETOMETER, "vehicle_magnetometer", _compass),
    (MAGNETOMETER, "sensor_combined", _compass),
)
