"""A flight log as a Log: which of its sensors are taken."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from apbm_nav.config import Findings, InputError, Settings, Tells
from apbm_nav.config.spool import CHUNK_ROWS, Spool
from apbm_nav.io.libraries import missing_library
from apbm_nav.io.logs.flights.flight import Flight, Source
from apbm_nav.io.logs.log import ONBOARD, Log
from apbm_nav.io.logs.ordering import in_stamp_order, usual_period
from apbm_nav.sensors import missing_sensors
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel

#: The module that reads a file, by the file's first bytes.
_FORMATS = {b"ULog\x01\x12\x35": "px4", b"\xa3\x95\x80": "ardupilot"}
#: Hz. Autopilots log a sample now and then, not the mean since the last, so vibration aliases.
#: Under the first rate a log is refused, and under the second there is a warning.
_MIN_IMU_RATE, _GOOD_IMU_RATE = 9.0, 40.0
#: m/s². A usual step from one sample to the next that is larger is worth a word.
_STRONG_SHAKING = 3.0


def autopilot_of(path: Path) -> str:
    """Empty for a file that is no flight log."""
    with path.open("rb") as file:
        start = file.read(8)
    return next((name for magic, name in _FORMATS.items() if start.startswith(magic)), "")


def read_flight(path: Path, channels: Sequence[Channel], settings: Settings) -> Log:
    try:
        reader = import_module(f"{__package__}.{autopilot_of(path)}")
    except ModuleNotFoundError as error:
        raise InputError(missing_library(error) or str(error)) from error
    with np.errstate(all="ignore"):  # A damaged record holds any number. The cleaners drop it.
        flight: Flight = reader.read(path)
    findings = Findings()
    if flight.damage:
        text = f"{path.name} is cut off or damaged ({flight.damage}). What is whole was read."
        findings.warn(f"{path.name} damaged", text)
    for cause, text in flight.notes.items():
        findings.warn(cause, text)
    chosen: dict[Channel, Source] = {}
    # A default sensor gets what the named ones leave.
    for channel in sorted(channels, key=lambda channel: channel.sensor.is_default):
        if source := _choice(path, channel, flight, chosen, settings):
            chosen[channel] = source
    for channel in missing_sensors(settings, chosen):
        raise InputError(f"{path} has no {channel.kind.name} for the sensor {channel.sensor.name}")
    if IMU in channels:
        _check_imu(path, chosen.get(IMU), flight, findings)
    for channel in channels:
        if channel.tells in (Tells.INERTIAL, Tells.POSITION) and channel.sensor.is_default:
            _note_others(channel, flight, chosen, findings)
    tables = {
        c: in_stamp_order(chosen[c].rows, c, chosen[c].name, findings)
        for c in channels
        if c in chosen
    }
    if flight.onboard is not None:
        estimate = Spool(ONBOARD.width, [flight.onboard])
        tables[ONBOARD] = in_stamp_order(estimate, ONBOARD, ONBOARD.name, Findings())
    sources = {channel: source.name for channel, source in chosen.items()}
    implied = {"imu.check_units": False}  # The format defines them.
    return Log(path, tables, sources, findings, implied, file_format=flight.file_format)


def _choice(
    path: Path, channel: Channel, flight: Flight, chosen: dict[Channel, Source], settings: Settings
) -> Source | None:
    offered = (
        flight.sources.get(channel.of(channel.kind.default), []) if channel.kind.default else []
    )
    usable = {source.name: source for source in offered if len(source.rows)}
    # A name with a slash is a ROS topic, from settings that serve the live nodes too.
    if (name := channel.named_topic(settings)) and "/" not in name and offered:
        if name not in usable:
            raise InputError(
                f"{channel.setting('topic')}: {path.name} has no rows of {name}; it has "
                f"{', '.join(usable) or 'none of that kind'}"
            )
        return usable[name]
    if channel.part:
        main = chosen.get(channel.sensor.channel())
        return usable.get(main.name) if main else None
    taken = {source.instance for c, source in chosen.items() if c.kind is channel.kind}
    free = [source for source in usable.values() if source.instance not in taken]
    if channel is IMU:
        free.sort(key=lambda source: _rate(source) < _MIN_IMU_RATE)
    return free[0] if free else None


def _rate(source: Source) -> float:
    stamps = source.rows.rows(0, min(len(source.rows), CHUNK_ROWS))[:, 0]
    period = usual_period(np.sort(stamps[np.isfinite(stamps)]))
    return 1 / period if period else 0.0


def _check_imu(path: Path, imu: Source | None, flight: Flight, findings: Findings) -> None:
    rate = _rate(imu) if imu else 0.0
    if imu is None and flight.damage and not flight.sources:
        raise InputError(
            f"{path} is cut off or damaged ({flight.damage}), and has no sensor's data"
        )
    if imu is None or rate < _MIN_IMU_RATE:
        found = f"has {imu.name} at only {rate:.2g} Hz" if imu else "has no IMU"
        cause = f"{path} {found}, and {_MIN_IMU_RATE + 1:.0f} Hz are needed. {flight.imu_remedy}."
        raise InputError(" ".join([cause, *findings.warnings.values()]))
    if rate < _GOOD_IMU_RATE:
        text = f"{imu.name} is logged at only {rate:.0f} Hz, so vibration will look like motion."
        forces = imu.rows.rows(0, min(len(imu.rows), CHUNK_ROWS))[:, 4:]
        if (shaking := np.nanmedian(np.abs(np.diff(forces, axis=0)).max(axis=1))) > _STRONG_SHAKING:
            text += (
                f" The vibration is strong: samples differ by {shaking:.0f} m/s². Damp the mount."
            )
        findings.warn("imu rate", f"{text} {flight.imu_remedy}.")


def _note_others(
    channel: Channel, flight: Flight, chosen: dict[Channel, Source], findings: Findings
) -> None:
    offered, taken = flight.sources.get(channel, []), [source.name for source in chosen.values()]
    others = [source for source in offered if source.name not in taken and len(source.rows)]
    if channel in chosen and any(source.instance != chosen[channel].instance for source in others):
        least = _MIN_IMU_RATE if channel is IMU else 0.0
        listed = ", ".join(
            f"{s.name} ({_rate(s):.0f} Hz{', too slow' * (_rate(s) < least)})" for s in others
        )
        findings.warn(
            f"{channel.name} choice",
            f"Took {chosen[channel].name} for {channel.name}. The log also has {listed}; "
            f"{channel.setting('topic')} chooses another.",
        )
    elif offered and not any(len(source.rows) for source in offered):
        findings.warn(f"{channel.name} empty", f"{offered[0].name} never has a fix.")
