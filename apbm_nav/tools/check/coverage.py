"""What a log could show and what it could not, so that "nothing wrong" has a meaning."""

from collections.abc import Iterator

from apbm_nav.checks.motion.remedies import listed
from apbm_nav.checks.motion.signals import FIXES, sources_of
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.mapping import Quantity
from apbm_nav.tools.check.diagnosis import Diagnosis
from apbm_nav.vehicles import moves_forward

_MOVE = "Speed up, brake and turn both ways briskly for two minutes"
_DRIVES = {
    Quantity.MAGNETIC_FIELD: "Turn a full circle, and tilt the vehicle",
    Quantity.RATE: "Turn both ways while under way",
    Quantity.ANGLES: "Turn both ways while under way",
}
_CLIMB = "Climb and sink by some metres, several times"


def coverage(diagnosis: Diagnosis, streams: list[Channel]) -> tuple[list[str], list[str]]:
    """What was checked; and a sentence for each drive that would show what this one did not."""
    checked, unknown = [], dict[str, list[str]]()
    for what, is_known, drive in _questions(diagnosis, streams):
        if is_known:
            checked.append(what)
        else:
            unknown.setdefault(drive, []).append(what)
    return checked, [f"{listed(what)}. {drive}." for drive, what in unknown.items()]


def _questions(diagnosis: Diagnosis, streams: list[Channel]) -> Iterator[tuple[str, bool, str]]:
    yield "every stream's stamps and range of values", True, ""
    verdicts, settings = diagnosis.verdicts, diagnosis.settings
    if not (verdicts and diagnosis.can_navigate):
        yield "how the sensors agree", False, "Mend what is listed below, and check again"
        return
    others = [s for s in streams if s.kind is not IMU.kind and s.is_enabled(settings)]
    if not diagnosis.has_imu and len({stream.sensor for stream in others}) < 2:
        yield "whether the sensor is right", False, "Record a second one beside it"
        return
    if diagnosis.has_imu:
        with_aid = _MOVE + ("" if others else ", with GNSS, wheels or a DVL")
        yield "the IMU's units, and which way is up", True, ""
        yield "the gyro's axes and scale", verdicts.imu.is_turn_confirmed, with_aid
        if moves_forward(settings) or verdicts.imu.forward():
            yield "which way the IMU faces", bool(verdicts.imu.forward()), with_aid
        is_known = verdicts.imu.is_hand_confirmed
        yield "whether the IMU is left-handed", is_known, f"{_MOVE}, under GNSS"
        stand = "Stand for ten seconds, with GNSS, wheels or a DVL on"
        yield "the IMU's noise and bias", bool(diagnosis.rest), stand
    for stream in others:
        sources = list(sources_of(stream))
        for source in sources:
            if source.reading is not FIXES and source in verdicts.heard:
                is_height = source.reading.axes == "z" and source.quantity is Quantity.PLACE
                drive = _CLIMB if is_height else _DRIVES.get(source.quantity, _MOVE)
                what = "axes" if len(source.reading.axes) > 1 else "sign"
                yield f"the {what} of {source.name}", source in verdicts.confirmed, drive
                if source.quantity is not Quantity.MAGNETIC_FIELD:
                    yield f"the scale of {source.name}", source in verdicts.to_scale, drive
        if sources:
            drive = _CLIMB if sources[0].reading.axes == "z" else _MOVE
            yield f"the clock of {stream.name}", bool(verdicts.offsets.get(stream)), drive
