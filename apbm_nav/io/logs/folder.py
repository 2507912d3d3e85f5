"""Reading a folder of CSV files: ours by their names, and other loggers' by what they hold."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from apbm_nav.config import Findings, InputError, Settings, Tells
from apbm_nav.config.csv.naming import ACCELEROMETER, FILE_WORDS
from apbm_nav.config.spool import CHUNK_ROWS, Spool
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.io.logs.imu import combined, note_missing_imu
from apbm_nav.io.logs.log import ONBOARD, Found, Log
from apbm_nav.io.logs.ordering import usual_period
from apbm_nav.io.logs.phones import force_sign
from apbm_nav.io.logs.sensor_file import read_file
from apbm_nav.io.logs.survey import (
    GRAVITY_COLUMNS,
    File,
    note_unread,
    solution_for,
    stand_in,
    survey,
)
from apbm_nav.sensors import inputs_of, missing_sensors
from apbm_nav.sensors.imu import FORCES, IMU, RATES, needed_imu_columns
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.tables import files_of

BEACONS_FILE = "beacons.csv"


def read_folder(
    path: Path, paths: Sequence[Path], channels: Sequence[Channel], settings: Settings
) -> Log:
    """`paths` are the files of the folder at `path`, or else that one file."""
    folder = _Folder(paths, settings)
    found, findings = folder.found, folder.findings
    folder.read_own_files(channels)
    folder.read_exports(channels)
    folder.read_other_files(channels)
    used = {one for entry in found.values() for one in entry.paths}
    note_unread([f for f in folder.others if f.path not in used], folder.causes, found, findings)
    if not found and not folder.own:
        wanted = f"it has no bag (.db3, .mcap, .bag), and none of {', '.join(files_of(channels))}"
        wanted = wanted if path.is_dir() else "no sensor's columns were found in it"
        raise InputError(" ".join([f"{path} is no log: {wanted}.", *findings.warnings.values()]))
    for channel in missing_sensors(settings, [*found, *(c for c in channels if folder.has(c))]):
        listed = ", ".join(one.name for one in paths if one.suffix.lower() == ".csv")
        raise InputError(
            f"{path} has no {channel.file} for the sensor {channel.sensor.name}; "
            f"it has {listed:.800}"
        )
    tables = {channel: found[channel].rows for channel in channels if channel in found}
    sought = "rows in imu.csv, or in a file of a gyro"
    note_missing_imu(tables, sought, f"{path} has no rows of any sensor", settings, findings)
    if IMU in tables:
        _refuse_slow_clock(found[IMU].paths[0], tables[IMU])
    by_name = {one.name.lower(): one for one in paths}
    if REFERENCE.file in by_name:
        tables |= read_file(by_name[REFERENCE.file], [REFERENCE], findings)
    if ONBOARD.file in by_name:
        try:
            tables |= read_file(by_name[ONBOARD.file], [ONBOARD], findings)
        except InputError as error:  # It is only for comparison.
            findings.warn("onboard", f"{error}. It is left out.")
    implied = {
        channel.setting("beacons"): str(by_name[BEACONS_FILE])
        for channel in tables
        if channel.named_by_frame and BEACONS_FILE in by_name
        if not any(settings.text(channel.setting(key)) for key in ("beacons", "places"))
    }
    return Log(path, tables, {c: entry.source for c, entry in found.items()}, findings, implied)


class _Folder:
    def __init__(self, paths: Sequence[Path], settings: Settings) -> None:
        self._settings = settings
        self.findings = Findings()
        self.found: dict[Channel, Found] = {}
        #: Why a file that was tried gave nothing.
        self.causes: dict[Path, str] = {}
        names = {channel.file.lower() for channel in inputs_of(settings)}
        files = survey(paths)
        #: The files that have our names and columns.
        self.own = {
            name: f for f in files if (name := f.path.name.lower()) in names and not f.is_export
        }
        self.others = [file for file in files if file not in self.own.values()]

    def has(self, channel: Channel) -> bool:
        return channel.file.lower() in self.own

    def read_own_files(self, channels: Sequence[Channel]) -> None:
        for name, parts in files_of(channels).items():
            if file := self.own.get(name.lower()):
                self._read(file, parts)

    def read_exports(self, channels: Sequence[Channel]) -> None:
        if headers := {file.path: file.header for file in self.others if file.is_export}:
            from apbm_nav.io.logs.bags.exports import read_exports  # Brings in rosbags.

            left = [channel for channel in channels if channel not in self.found]
            with self._trying(headers):
                self.found |= read_exports(headers, left, self._settings, self.findings)

    def read_other_files(self, channels: Sequence[Channel]) -> None:
        """For each sensor that is still missing. A named one chooses before a default one."""
        for parts in sorted(files_of(channels).values(), key=lambda p: p[0].sensor.is_default):
            main = parts[0]
            alike = [channel for channel in main.sensor.channels if channel.tells is main.tells]
            if any(channel in self.found or self.has(channel) for channel in alike):
                continue
            taken = [
                p for c, entry in self.found.items() if c.kind is main.kind for p in entry.paths
            ]
            files = [file for file in self.others if file.path not in taken]
            file = solution_for(main, files) if main.tells is Tells.POSITION else None
            if file := file or self._stand_in(main, files):
                self.causes[file.path] = "it has no usable rows"
                with self._trying([file.path]):
                    self._read(file, parts, main.required.split())

    @contextmanager
    def _trying(self, paths: Iterable[Path]) -> Iterator[None]:
        """Another logger's file must not stop a log that has files of our own."""
        try:
            yield
        except InputError as error:
            if not self.own:
                raise
            for path in paths:
                self.causes[path] = str(error).removeprefix(str(path)).lstrip(",: ")

    def _stand_in(self, main: Channel, files: Sequence[File]) -> File | None:
        stem, files = Path(main.file).stem.lower(), [f for f in files if not f.is_export]
        columns = RATES if main is IMU else main.required.split()
        if same := [f for f in files if f.path.stem.lower() == stem and f.has(columns)]:
            return same[0]
        if main.sensor.is_default and main.file in FILE_WORDS:
            return self._named(FILE_WORDS[main.file], columns, files)
        return None

    def _named(self, words: str, columns: Sequence[str], files: Sequence[File]) -> File | None:
        # Among our own files, mag_old.csv is one that somebody has put aside.
        return stand_in(files, words, columns, loosely=not self.own)

    def _read(self, file: File, parts: Sequence[Channel], needed: Sequence[str] = ()) -> None:
        is_shared = file in self.others and file.has_several_sensors
        forces = None
        if parts[0] is IMU:
            present = list(file.header.places)
            if not set(FORCES) & set(present):
                forces = self._forces()
            needed = RATES
            if forces is None:
                needed = needed_imu_columns(present, self._settings)
        for channel, rows in read_file(file.path, parts, self.findings, needed, is_shared).items():
            entry = Found(rows, file.path.name, (file.path,))
            self.found[channel] = combined(entry, forces, self.findings) if forces else entry

    def _forces(self) -> Found | None:
        """From a file of their own. If that has gravity taken out, another may have the rest."""
        files = [file for file in self.others if not file.is_export]
        gravity = self._named("gravity", GRAVITY_COLUMNS, files)
        file = self._named(ACCELEROMETER, FORCES, [one for one in files if one is not gravity])
        if not file or not (forces := self._vectors(file, FORCES)):
            return None
        first = forces.rows.rows(0, min(len(forces.rows), CHUNK_ROWS))[:, 4:]
        is_light = np.mean(np.abs(first).max(axis=1) < STANDARD_GRAVITY / 2) > 0.5
        if gravity and is_light and (rest := self._vectors(gravity, GRAVITY_COLUMNS)):
            return combined(rest, forces, self.findings, is_gravity=True)
        return forces

    def _vectors(self, file: File, columns: Sequence[str]) -> Found | None:
        """As the forces of IMU rows."""
        part = Channel(IMU.name, "", " ".join(columns), required=" ".join(columns))
        if not (rows := read_file(file.path, [part], self.findings).get(part)):
            return None
        sign = force_sign(file.path.parent)
        chunks = (np.insert(c * [1, sign, sign, sign], [1, 1, 1], np.nan, axis=1) for c in rows)
        return Found(Spool(IMU.width, chunks), file.path.name, (file.path,))


def _refuse_slow_clock(path: Path, imu: Spool) -> None:
    """Milliseconds since power-on look like seconds, but no IMU is that slow."""
    period = usual_period(imu.rows(0, min(len(imu), CHUNK_ROWS))[:, 0])
    if len(imu) >= 20 and period >= 1:
        raise InputError(
            f"{path}: t steps by {period:g} s, too slow for an IMU. If it is not in seconds, "
            "name the column t_ms, t_us or t_ns in each file"
        )
