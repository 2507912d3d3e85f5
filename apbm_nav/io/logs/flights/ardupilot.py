"""ArduPilot's sensors and estimate, from the records of any version."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.flights.dataflash import Records
from apbm_nav.io.logs.flights.flight import (
    GAUSS,
    Fields,
    Flight,
    Source,
    body_rows,
    fix_rows,
    onboard_rows,
    velocity_rows,
)
from apbm_nav.sensors.airspeed import AIRSPEED
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.magnetometer import MAGNETOMETER

_IMU_REMEDY = "Set bit 7 (IMU) of LOG_BITMASK, and on a Copter also bit 18 (Fast IMU)"
#: The fields that are kept of each type of record, after its stamp.
_KEPT = {
    "IMU": "GyrX GyrY GyrZ AccX AccY AccZ",
    "GPS": "Status Lat Lng Alt Spd GCrs VZ",
    "GPA": "HAcc VAcc",
    "UBX3": "hAcc vAcc",
    "BARO": "Alt",
    "ARSP": "Airspeed",
    "MAG": "MagX MagY MagZ",
    "POS": "Lat Lng Alt",
    "ATT": "Roll Pitch Yaw",
    **dict.fromkeys(("XKF1", "NKF1", "EKF1"), "Roll Pitch Yaw VN VE VD PN PE PD"),
}
#: Old versions have a type for each instance of a sensor. New ones have one of these fields.
_NUMBERED = {
    **{f"{name}{n + 1}": (name, n) for name in ("IMU", "GPS", "GPA", "MAG") for n in (1, 2)},
    **{f"BAR{n + 1}": ("BARO", n) for n in (1, 2)},
    "ASP2": ("ARSP", 1),
}
_INSTANCE_FIELDS = ("I", "C", "Instance")
_MAX_INSTANCES = 8
#: s. A fix takes the accuracy that was logged this near to it.
_SAME_FIX = 0.05
_METRES_PER_DEGREE = 111_319.5

#: By type and instance.
_Tables = Mapping[tuple[str, int], Spool]


def read(path: Path) -> Flight:
    records = Records(path, [*_KEPT, *_NUMBERED])
    tables: dict[tuple[str, int], Spool] = {}
    geoid: dict[str, list[Array]] = {"AEl": [], "Und": []}
    for name, fields in records:
        for field in geoid.keys() & fields.keys() if name == "GPA" and "t" in fields else ():
            given = np.column_stack([fields["t"], fields[field]])
            geoid[field].append(
                given[
                    (np.abs(fields[field]) < 1e5) & (fields[field] != 0) & (fields.get("I", 0) == 0)
                ]
            )
        for key, rows in _by_instance(name, fields):
            tables.setdefault(key, Spool(rows.shape[1])).append(rows)
    flight = Flight("DataFlash", _IMU_REMEDY, damage=records.damage)
    for (kind, instance), table in sorted(tables.items()):
        accuracy = _whole(tables, "GPA", "UBX3", instance=instance) if kind == "GPS" else None
        for channel, convert in _converters(accuracy).get(kind, {}).items():
            name = f"{kind}{instance + 1}" if instance else kind
            flight.add(channel, name, instance, Spool(channel.width, map(convert, table)))
    flight.onboard = _onboard(tables)
    if fixes := flight.sources.get(GNSS_POSITION):
        _onto_ellipsoid(
            flight, fixes, {k: np.concatenate([np.empty((0, 2)), *v]) for k, v in geoid.items()}
        )
    if records.is_submarine and (barometers := flight.sources.get(HEIGHT)):
        # ArduSub's first barometer is the autopilot's own, inside the hull.
        barometers.sort(key=lambda source: source.instance == 0)
        flight.notes["depth"] = (
            f"Took {barometers[0].name} for the depth. BARO is the barometer inside the hull."
            if barometers[0].instance
            else "The log has one barometer. If it is in the hull, set height.enabled=false."
        )
    return flight


def _onto_ellipsoid(flight: Flight, receivers: list[Source], geoid: Mapping[str, Array]) -> None:
    """GPA has the height above the ellipsoid as AEl, or sea level less that as Und."""
    fixes = np.concatenate([np.empty((0, GNSS_POSITION.width)), *receivers[0].rows])
    if not len(fixes):
        return
    lifts = -geoid["Und"] * (-1, 1)
    if len(stated := geoid["AEl"]):
        lifts = stated - np.c_[0 * stated[:, 0], np.interp(stated[:, 0], fixes[:, 0], fixes[:, 3])]
    if not len(lifts):
        flight.note_sea_level()
        return

    def lifted(rows: Array) -> Array:
        rows = rows.copy()
        rows[:, 3] += np.interp(rows[:, 0], *lifts.T)
        return rows

    receivers[:] = [
        one._replace(rows=Spool(one.rows.width, map(lifted, one.rows))) for one in receivers
    ]
    flight.onboard = None if flight.onboard is None else lifted(flight.onboard)


def _by_instance(name: str, fields: Fields) -> Iterator[tuple[tuple[str, int], Array]]:
    kind, instance = _NUMBERED.get(name, (name, 0))
    columns = ["t", *_KEPT[kind].split()]
    if not fields.keys() >= set(columns):
        return
    rows = np.column_stack([fields[column] for column in columns])
    instances = next(
        (fields[f] for f in _INSTANCE_FIELDS if f in fields), np.full(len(rows), instance)
    )
    is_healthy = fields.get("Health", fields.get("H", 1)) != 0
    for number in range(_MAX_INSTANCES):
        if len(own := rows[(instances == number) & is_healthy]):
            yield (kind, number), own


def _converters(accuracy: Array | None) -> Mapping[str, Mapping[Channel, Callable[[Array], Array]]]:
    return {
        "IMU": {IMU: lambda rows: body_rows(rows[:, 0], rows.T[1:4], rows.T[4:])},
        "GPS": {GNSS_POSITION: lambda rows: _fixes(rows, accuracy), GNSS_VELOCITY: _velocities},
        "BARO": {HEIGHT: lambda rows: rows},
        "ARSP": {AIRSPEED: lambda rows: rows},
        "MAG": {MAGNETOMETER: lambda rows: body_rows(rows[:, 0], rows.T[1:] * GAUSS / 1e3)},
    }


def _fixes(rows: Array, accuracy: Array | None) -> Array:
    t, stated = rows[:, 0], np.zeros((len(rows), 2))
    if accuracy is not None:
        near = accuracy[np.minimum(accuracy[:, 0].searchsorted(t - _SAME_FIX), len(accuracy) - 1)]
        stated = np.where(np.abs(near[:, :1] - rows[:, :1]) <= _SAME_FIX, near[:, 1:], 0.0)
    return fix_rows(t, rows[:, 1], rows.T[2:5], stated.T)


def _velocities(rows: Array) -> Array:
    speed, course, down = rows[:, 5], np.radians(rows[:, 6]), rows[:, 7]
    velocity = (speed * np.cos(course), speed * np.sin(course), down)
    return velocity_rows(rows[:, 0], rows[:, 1], velocity)


def _whole(tables: _Tables, *kinds: str, instance: int = 0) -> Array | None:
    """The first of these types that the log has, in stamp order."""
    for kind in kinds:
        if table := tables.get((kind, instance)):
            rows = table.rows(0, len(table))
            return rows[np.argsort(rows[:, 0], kind="stable")]
    return None


def _onboard(tables: _Tables) -> Array | None:
    states, places = _whole(tables, "XKF1", "NKF1", "EKF1"), _whole(tables, "POS")
    if places is None and states is not None and (fixes := _whole(tables, "GPS")) is not None:
        places = _placed(states[:, [0, 7, 8, 9]], _fixes(fixes, None))
    if places is None:
        return None
    angles = _whole(tables, "ATT") if states is None else states[:, :4]
    return onboard_rows(
        places,
        None if states is None else states[:, [0, 4, 5, 6]],
        None if angles is None else np.c_[angles[:, 0], np.radians(angles[:, 1:])],
    )


def _placed(offsets_ned: Array, fixes: Array) -> Array | None:
    """The oldest logs lack the estimator's origin. It is the fix at which its position starts."""
    offsets_ned = offsets_ned[offsets_ned[:, 1:3].any(axis=1)]
    fixes = fixes[(np.abs(fixes[:, 1:4]) < [90, 360, 1e5]).all(axis=1)]
    if not (len(offsets_ned) and len(fixes)):
        return None
    lat, lon = fixes[np.abs(fixes[:, 0] - offsets_ned[0, 0]).argmin(), 1:3].tolist()
    north, east, down = (offsets_ned[:, 1:] - offsets_ned[0, 1:]).T
    # Its height follows the barometer, which drifts, so one fix is no guide to that zero.
    alt = np.median(np.interp(offsets_ned[:, 0], fixes[:, 0], fixes[:, 3]) + down)
    # As ArduPilot goes from degrees to metres: on a sphere.
    lats = lat + north / _METRES_PER_DEGREE
    lons = lon + east / (_METRES_PER_DEGREE * np.cos(np.radians(lat)))
    return np.column_stack([offsets_ned[:, 0], lats, lons, alt - down])
