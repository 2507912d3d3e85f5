"""What a flight log holds, and the step from an autopilot's frames to ours.

Both autopilots have forward-right-down body axes, and a north-east-down world.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.log import ONBOARD
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.kind import Channel

#: The fields of one type of record, with the stamp `t` in seconds since the autopilot started.
Fields = Mapping[str, Array]

GAUSS = 1e-4
#: Both number a fix alike: 3 is in three dimensions, 4 has SBAS or DGPS, 5 and 6 are RTK.
_FIX_3D, _RTK_FLOAT = 3, 5


class Source(NamedTuple):
    """One sensor's records, as rows of the default sensor of its kind."""

    name: str
    #: 0 for the first or only sensor of its kind.
    instance: int
    rows: Spool


@dataclass
class Flight:
    file_format: str
    #: How to make the autopilot log its IMU fast enough.
    imu_remedy: str
    #: For each channel, the usual source first.
    sources: dict[Channel, list[Source]] = field(default_factory=dict)
    onboard: Array | None = None
    #: What is wrong with the file, if anything.
    damage: str = ""
    #: By cause, what else the user should know.
    notes: dict[str, str] = field(default_factory=dict)

    def note_sea_level(self) -> None:
        self.notes["sea level"] = (
            "The log's fixes have heights above sea level only, so the results are not on the "
            "ellipsoid."
        )

    def add(self, channel: Channel, name: str, instance: int, rows: Spool) -> None:
        self.sources.setdefault(channel, []).append(Source(name, instance, rows))


def body_rows(t: Array, *vectors_frd: Iterable[Array]) -> Array:
    return np.column_stack([t, *(axis for x, y, z in vectors_frd for axis in (x, -y, -z))])


def fix_rows(t: Array, fix_type: Array, place: Iterable[Array], accuracy: Iterable[Array]) -> Array:
    """Those that have a fix. `accuracy` is horizontal and vertical, and 0 where unknown."""
    level, up = (np.where(std > 0, std, np.nan) for std in accuracy)
    status = np.clip(fix_type, None, _RTK_FLOAT) - _FIX_3D
    lat, lon, alt = place
    rows = GNSS_POSITION.table(
        t=t, lat=lat, lon=lon, alt=alt, std_e=level, std_n=level, std_u=up, status=status
    )
    return rows[fix_type >= _FIX_3D]


def velocity_rows(t: Array, fix_type: Array, velocity_ned: Iterable[Array]) -> Array:
    north, east, down = velocity_ned
    return GNSS_VELOCITY.table(t=t, ve=east, vn=north, vu=-down)[fix_type >= _FIX_3D]


def onboard_rows(places: Array, velocities_ned: Array | None, attitudes: Array | None) -> Array:
    """At the stamps of `places`. Each table has `t` and three columns; angles are in radians."""
    t, lat, lon, alt = places[places[:, 1:3].any(axis=1)].T
    columns = {"t": t, "lat": lat, "lon": lon, "alt": alt}
    if velocities_ned is not None:
        north, east, down = _at(t, velocities_ned)
        columns |= {"ve": east, "vn": north, "vu": -down}
    if attitudes is not None:
        attitudes = attitudes[np.isfinite(attitudes).all(axis=1)]
        roll, pitch, yaw = _at(t, np.c_[attitudes[:, 0], np.unwrap(attitudes[:, 1:], axis=0)])
        angles = {"roll": roll, "pitch": -pitch, "yaw": np.pi / 2 - yaw}
        columns |= {name: (a + np.pi) % (2 * np.pi) - np.pi for name, a in angles.items()}
    return ONBOARD.table(**columns)


def _at(t: Array, rows: Array) -> list[Array]:
    rows = rows[np.argsort(rows[:, 0])] if len(rows) else np.full((1, rows.shape[1]), np.nan)
    return [np.interp(t, rows[:, 0], column) for column in rows.T[1:]]
