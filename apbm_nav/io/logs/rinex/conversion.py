"""One observation file and its navigation files into one CSV file."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyrtklib5 as rtklib

from apbm_nav.config import Array, Findings, InputError
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.io.logs.rinex.files import Observations, read_navigation
from apbm_nav.io.logs.rinex.ranges import USABLE_SYSTEMS, Corrector
from apbm_nav.io.logs.writing import write_log
from apbm_nav.sensors.gnss.channels import SATELLITES

_WEEK = 604_800
#: RTKLIB counts from 1970, and GPS from 6 January 1980.
_GPS_EPOCH = 315_964_800
#: BeiDou time is this many seconds behind GPS time.
_BEIDOU_LAG = 14.0


@dataclass
class Converted:
    findings: Findings = field(default_factory=Findings)
    epochs: int = 0
    satellites: set[float] = field(default_factory=set)
    span: tuple[float, float] = (np.inf, -np.inf)
    has_rates: bool = False
    #: The receiver's last position, in ECEF.
    position: Array | None = None
    left_out: dict[str, int] = field(default_factory=dict)


def convert(
    observations: Path, navigation: Sequence[Path], output: Path, systems: str, time: str
) -> Converted:
    """Write `output`, with `t` in `time`: "unix", or "week" for seconds of the first GPS week."""
    if not systems or set(systems) - set(USABLE_SYSTEMS):
        raise InputError(f"systems must be letters from {USABLE_SYSTEMS}, not {systems!r}")
    done = Converted()
    with staged_files(output.parent) as staged, tempfile.TemporaryDirectory() as scratch:
        epochs = Observations(observations, Path(scratch), done.findings)
        orbits = read_navigation(navigation, Path(scratch), done.findings)
        corrector = Corrector(orbits, systems, epochs.stated_position)
        target = staged(output.name)
        write_log(target.parent, {SATELLITES: _tables(epochs, corrector, time, done)})
        (target.parent / "satellites.csv").replace(target)
        done.position, done.left_out = corrector.position, dict(corrector.left_out.most_common())
        if not done.epochs:
            causes = ", ".join(f"{count} {reason}" for reason, count in done.left_out.items())
            raise InputError(f"{observations} has no usable observation: {causes or 'no epoch'}")
    if not any(orbits.ion_gps):
        done.findings.warn(
            "ionosphere",
            "The navigation files lack GPS's ionosphere parameters, so typical ones stand in. "
            "convbin writes them with -oi.",
        )
    if not done.has_rates:
        done.findings.warn(
            "doppler",
            f"{observations} has no Doppler, so there are no range rates. convbin writes it with "
            "-od.",
        )
    return done


def _tables(
    epochs: Observations, corrector: Corrector, time: str, done: Converted
) -> Iterator[Array]:
    week_start = None
    for epoch in epochs:
        gps_time = _onto_gps_time(epoch, epochs.time_system)
        if week_start is None:
            week_start = gps_time.time - (gps_time.time - _GPS_EPOCH) % _WEEK
        stamp, zero = (rtklib.gpst2utc(gps_time), 0) if time == "unix" else (gps_time, week_start)
        t = stamp.time - zero + stamp.sec
        if len(rows := corrector.rows(epoch, t)):
            done.epochs += 1
            done.satellites.update(rows[:, SATELLITES.index("sat")].tolist())
            done.span = (min(done.span[0], t), max(done.span[1], t))
            done.has_rates |= bool(np.isfinite(rows[:, SATELLITES.index("range_rate")]).any())
            yield rows


def _onto_gps_time(epoch: Any, time_system: int) -> Any:
    """Read epoch by epoch, RTKLIB leaves the file's time. GLONASS's is UTC, as RINEX defines it."""
    for index in range(epoch.n):
        if time_system == rtklib.TSYS_CMP:
            epoch.data[index].time = rtklib.timeadd(epoch.data[index].time, _BEIDOU_LAG)
        elif time_system == rtklib.TSYS_UTC:
            epoch.data[index].time = rtklib.utc2gpst(epoch.data[index].time)
    return epoch.data[0].time
