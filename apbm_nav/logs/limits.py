"""Limits on what a log may hold, set well above real use. docs/limits.md lists all of them."""

import numpy as np

from apbm_nav.errors import InputError
from apbm_nav.logs.ordering import usual_period
from apbm_nav.logs.spool import CHUNK_ROWS, Spool
from apbm_nav.records import IMU, SATELLITES, Stream

MAX_IMU_RATE = 50_000
MAX_SATELLITES = 256
#: More rows than this are thinned, since scoring keeps them in memory.
MAX_REFERENCE_ROWS = 150_000


def refuse_beyond_limits(stream: Stream, rows: Spool, source: object) -> None:
    """`rows` are in stamp order."""
    if stream is IMU and len(rows) >= 20:
        period = usual_period(rows.rows(0, min(len(rows), CHUNK_ROWS))[:, 0])
        if not period:
            raise InputError(f"{source}: the first IMU samples all have the same stamp")
        if period < 1 / MAX_IMU_RATE:
            raise InputError(
                f"{source}: the IMU's stamps step by {period:.2g} s, which is over the limit of "
                f"{MAX_IMU_RATE} Hz. Give them in seconds, and as the times of measurement"
            )
    if stream is SATELLITES:
        last = np.empty(0)
        for chunk in rows:
            stamps = np.append(last, chunk[:, 0])
            if (crowded := stamps[MAX_SATELLITES:] == stamps[:-MAX_SATELLITES]).any():
                raise InputError(
                    f"{source}: the epoch at t = {stamps[crowded.argmax()]:.3f} is over the limit "
                    f"of {MAX_SATELLITES} satellites"
                )
            last = stamps[-MAX_SATELLITES:]
