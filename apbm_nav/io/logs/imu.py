"""What a log may have of an IMU: all of it, two halves, the gyro alone, or nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Settings
from apbm_nav.config.spool import Spool
from apbm_nav.io.logs.log import ONBOARD, Found
from apbm_nav.sensors.imu import GYRO, IMU, is_reduced, is_wanted
from apbm_nav.sensors.imu.halves import Join
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE

#: s. A file's first value has no interval before it, so it is given this one.
_FIRST_INTERVAL = 0.01


def note_missing_imu(
    tables: Mapping[Channel, Spool],
    sought: str,
    nothing: str,
    settings: Settings,
    findings: Findings,
) -> None:
    """Warn if there is no IMU, which was `sought`. With no sensor at all, raise `nothing`."""
    if not any(len(rows) for stream, rows in tables.items() if stream not in (REFERENCE, ONBOARD)):
        raise InputError(" ".join([f"{nothing}.", *findings.warnings.values()]))
    if not is_wanted(IMU, settings):
        return
    if not len(tables.get(IMU, ())):
        findings.warn("no imu", f"No IMU was found: looked for {sought}.")
    elif not (tables[IMU].filled[IMU.span("ax", "az")].any() or is_reduced(settings)):
        findings.warn("no accelerometer", "The IMU has no ax, ay and az: it is a gyro alone.")


def combined(first: Found, forces: Found, findings: Findings, is_gravity: bool = False) -> Found:
    """IMU rows under the stamps of `forces`. `first` has their rates, or their gravity."""
    columns = [0, 4, 5, 6] if is_gravity else [0, 1, 2, 3]
    join = Join()
    chunks = _joined(join, (rows[:, columns] for rows in first.rows), forces.rows)
    if is_gravity:
        chunks = (np.hstack([r[:, :1], np.nan * r[:, 1:4], r[:, 1:4] + r[:, 4:]]) for r in chunks)
    if not len(rows := Spool(IMU.width, chunks)):
        raise InputError(
            f"{first.source} and {forces.source} are parts of one IMU, but have no time in common"
        )
    findings.drop(IMU, join.unmatched, f"come after the last sound row of {first.source}")
    return Found(rows, f"{first.source} + {forces.source}", (*first.paths, *forces.paths))


def _joined(join: Join, vectors: Iterator[Array], forces: Spool) -> Iterator[Array]:
    """The join gets both in step, as it would live."""
    ahead = next(vectors)
    ahead = np.vstack([ahead[0] - [_FIRST_INTERVAL, 0, 0, 0], ahead])
    for rows in forces:
        while ahead[-1, 0] < rows[-1, 0] and (more := next(vectors, None)) is not None:
            ahead = np.vstack([ahead[max(ahead[:, 0].searchsorted(rows[0, 0]) - 1, 0) :], more])
        count = ahead[:, 0].searchsorted(rows[-1, 0]) + 1
        due, ahead = ahead[:count], ahead[min(count, len(ahead)) - 1 :]
        join.add_rates(due[(np.abs(due[:, 1:]) < GYRO.limits).all(axis=1)])
        join.add_forces(rows[:, [0, 4, 5, 6]])
        yield join.joined()
