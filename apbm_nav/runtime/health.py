"""The filter's state of health, in plain words."""

import math
from collections.abc import Sequence

from apbm_nav.config import Findings, Level, Status, Tells
from apbm_nav.config.records import SILENT_AFTER, Tie
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.calibration import Calibration
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.solution import Solution

#: An aid is troubled if it is rejected this often, out of at least so many tries.
_TROUBLED_SHARE, _ENOUGH_TRIES = 0.2, 50
#: s. A sensor that was set aside has a fault once it has gone on disagreeing for this long.
_LASTING_FAULT = 8.0
_FRAMES = {
    Tie.FREE: "on the first pose",
    Tie.HEADING: "on the first position and the heading",
    Tie.DATUM: "on the datum",
    Tie.MAP: "in the map",
    Tie.EARTH: "on the Earth",
}


def filter_status(solution: Solution, layout: Layout, steps: int) -> Status:
    values: dict[str, float | int | str] = {"filter_steps": steps}
    if not steps:
        return Status("filter", Level.WARN, "waiting for the IMU", values)
    if not solution.bank:
        return Status("filter", Level.WARN, "aligning again", values)
    values["frame"] = _FRAMES[solution.anchor.tie]
    values["realignments"] = solution.realignments
    for name, block in layout.blocks.items():
        values[name] = " ".join(f"{value:.4g}" for value in solution.bank[0].state[block])
    if solution.alignment:
        return Status("filter", Level.WARN, "levelling", values)
    if not solution.heading_known:
        message = (
            "heading not known yet: drive a few metres with fixes or poses, or set initial.yaw"
        )
        return Status("filter", Level.WARN, message, values)
    if solution.anchor.tie.is_on_earth:
        return Status("filter", Level.OK, "aligned", values)
    return Status("filter", Level.OK, f"aligned {values['frame']}, with no fix", values)


def calibration_status(calibration: Calibration, solution: Solution, findings: Findings) -> Status:
    learned = calibration.learned(solution.bank[0]) if solution.bank else {}
    values: dict[str, float | int | str] = {
        n: " ".join(pair).strip() for n, pair in learned.items()
    }
    if calibration.unused:
        names = ", ".join(calibration.unused)
        findings.warn(
            "calibration unused", f"The saved calibration of {names} fits no sensor here."
        )
    if wrong := ", ".join(calibration.overruled(solution.bank[0]) if solution.bank else ()):
        message = f"The saved calibration of {wrong} does not fit the data, and was overruled."
        findings.warn("calibration wrong", f"{message} Save a new one.")
        return Status("calibration", Level.WARN, message, values)
    return Status("calibration", Level.OK, f"{len(values)} values learned", values)


def aid_status(aid: Aid, solution: Solution, now: float) -> Status:
    status = solution.status[aid.name]
    silence = now - status.last_tried
    level, message = Level.OK, "in use"
    if status.is_frozen:
        level, message = Level.WARN, "frozen: it repeats one reading"
    elif status.aside_for and silence <= SILENT_AFTER:
        level, message = Level.WARN, f"{'its height is ' * status.is_vertical}set aside"
    elif not math.isfinite(silence) and aid.model.needed_by and aid.stream and not status.skipped:
        level, message = (
            Level.ERROR,
            f"{aid.model.needed_by} needs {aid.stream.topic}, which is silent",
        )
    elif not math.isfinite(silence):
        message = "no data" if aid.stream else "idle"
    elif silence > SILENT_AFTER:
        level, message = Level.WARN, f"silent for {silence:.0f} s"
        if not aid.stream:
            level, message = Level.OK, "idle"
        elif aid.model.needed_by and aid.tells is Tells.SPEED:
            level, message = Level.ERROR, f"{message}, and {aid.model.needed_by} needs it"
    elif status.rejected_for > 1.0:
        level, message = Level.WARN, f"rejected for {status.rejected_for:.0f} s"
    values: dict[str, float | int | str] = {
        "used": status.used,
        "rejected": status.rejected,
        "skipped": status.skipped,
        "resets": status.resets,
        **({"set_aside": status.faults} if status.faults else {}),
        "mean_nis": round(status.mean_nis, 3),
        **aid.model.describe(solution.learned.get(aid.name)),
    }
    return Status(aid.name, level, message, values)


def warn_of_trouble(
    aids: Sequence[Aid], solution: Solution, findings: Findings, is_reduced: bool
) -> None:
    for aid in aids:
        name, status, setting = aid.name, solution.status[aid.name], aid.model.section.full_name
        if status.disagreed > _LASTING_FAULT:
            findings.warn(
                f"{name} set aside",
                f"{'The height of ' * status.is_vertical}{name} was set aside at t = "
                f"{status.last_fault:.1f}: the other sensors agree with the IMU, and it does not. "
                f"{_miss_in_words(aid, solution)}It is used again once it agrees. "
                "`apbm-nav check` may find the cause.",
            )
        for leader in solution.bank[:1] if solution.heading_known else ():
            for cause, text in aid.model.complaints(Snapshot(leader, aid.model)).items():
                findings.warn(f"{name} {cause}", f"{name}: {text}")
        if aid.failure:
            findings.warn(
                f"{name} model", f"The model of {name} has failed on a row: {aid.failure}"
            )
        if status.frozen:
            findings.warn(
                f"{name} frozen",
                f"{name} repeated one reading under new stamps while the vehicle moved on. Those "
                "readings were not used. See to its driver.",
            )
        if status.resets > _resets_by_chance(aid, solution):
            findings.warn(
                f"{name} reset",
                f"{name} disagreed with the estimate for longer than {setting('timeout')}, and "
                "was then trusted again. Check its stated accuracy, mounting and clock, and "
                "imu.grade.",
            )
        tries = status.used + status.rejected
        if (
            tries >= _ENOUGH_TRIES
            and status.rejected > _TROUBLED_SHARE * tries
            and not status.faults
        ):
            findings.warn(
                f"{name} rejected",
                f"For a time, more than {_TROUBLED_SHARE:.0%} of {name} was rejected. Check its "
                "mounting, lever arm, clock and noise.",
            )
    if solution.bank and solution.bank[0].separation.doubted:
        findings.warn(
            "separation",
            f"From t = {solution.bank[0].t:.1f} on, the fixes or poses moved by more than the "
            "other sensors allow. The estimate follows them, and its covariance covers both. "
            "Multipath, a spoofer or a localizer that slides can cause this, and so can wheels "
            "that slip.",
        )
    for axis, level in enumerate(solution.axis_levels):
        if level:
            findings.warn(
                f"imu axis {axis}",
                f"The IMU's {'xyz'[axis % 3]} {('gyro', 'accelerometer')[axis // 3]} fits the "
                "other sensors badly, so it is trusted less. `apbm-nav check` may "
                "find the cause.",
            )
    if solution.imu_faults > 1:
        findings.warn(
            "imu doubted",
            "The other sensors agreed with each other and not with the IMU, which was then "
            "trusted less for a while. The IMU may be wrong, or their clock. `apbm-nav check` may "
            "tell which.",
        )
    if is_reduced and (solution.realignments or solution.reset_times):
        findings.warn(
            "riss reverse",
            "RISS takes an unsigned speed as forward. If the vehicle reversed, give a signed one, "
            "or set mechanization to strapdown.",
        )
    if solution.realignments:
        findings.warn(
            "realigned",
            "The filter lost its attitude and aligned again. If the vehicle hit nothing, check "
            "imu.mounting, the IMU's units and imu.grade.",
        )


def _miss_in_words(aid: Aid, solution: Solution) -> str:
    """Of a sensor that is set aside, if it misses steadily."""
    seen = solution.bank[0].scatters.get(aid.name) if solution.bank else None
    if not seen or len(seen[1]) != len(aid.model.axes) or "," in aid.model.unit:
        return ""
    axis = int(abs(seen[1]).argmax())
    miss, is_steady = seen[1][axis], seen[1][axis] ** 2 > 25 * seen[2][axis]
    return f"It is {miss:+.3g} {aid.model.unit} off ({aid.model.axes[axis]}). " * bool(is_steady)


def _resets_by_chance(aid: Aid, solution: Solution) -> int:
    """One spell of bad velocities is no fault, and nor is one fix that ends a drift."""
    has_jumped = bool(solution.bank and solution.bank[0].separation.doubted)
    return int(aid.tells in Tells.ANY_VELOCITY or (aid.tells in Tells.FIX and not has_jumped))
