"""What the comparisons so far say of each sensor.

Fixes are trusted in their axes and their scale, and gravity in its direction. A velocity over
ground is held against the fixes, the IMU against both, and the other sensors against all of them.
"""

import math
from collections.abc import Iterator

import numpy as np

from apbm_nav.checks.motion.clocks import clock_findings, offsets_of
from apbm_nav.checks.motion.comparisons import Pair, Way
from apbm_nav.checks.motion.fit import DECISIVE, GOOD_SHARE, Fit, simplest
from apbm_nav.checks.motion.grid import GRID, LEVEL
from apbm_nav.checks.motion.imu_verdict import HAND_UNKNOWN, ImuVerdict, travel_of
from apbm_nav.checks.motion.remedies import axes_remedy, in_words, scale_remedy
from apbm_nav.checks.motion.signals import FIXES, Source
from apbm_nav.checks.motion.watch import MotionWatch
from apbm_nav.config import Array, Finding, Tells
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.sensors.magnetometer import earth_field
from apbm_nav.sensors.mapping import Quantity
from apbm_nav.vehicles import moves_forward

#: rad. Errors of a mounting that the filter bears, and those that are not worth a try.
_ASKEW = (0.4, 0.15)
#: Factors within which a scale is taken to be right, by how it is measured. Skid steering alone
#: doubles the wheels' rate of turn.
_SCALE_TOLERANCE = {Way.SPEED: 1.12, Way.VELOCITY: 1.12, Way.BODY: 1.15, Way.TURN: 2.5}
_ROUGH_TOLERANCE = 1.4
#: A scale is taken from a fit that explains this share.
_SCALE_SHARE = 0.8
#: A ratio is not steady if so many windows, and this share of all, are off by this factor.
_ODD_WINDOWS, _ODD_SHARE, _ODD_RATIO = 3, 0.25, 1.3
#: T. How far the upward part of a field may be off, mostly by the vehicle's own.
_FIELD_STD = 1.2e-5
#: A field within this share of the Earth's has little of the vehicle's own.
_CLEAN_FIELD = 0.25
#: Wheels that go sideways for this share of their way are omnidirectional.
_SIDE_SHARE = 0.1
#: The search ends after so many windows if all is well.
_ENOUGH_WINDOWS = 6


class Verdicts:
    def __init__(self, watch: MotionWatch) -> None:
        self._watch, self._settings, self._fits = watch, watch.settings, watch.comparisons
        self.offsets = offsets_of(watch)
        self.heard, self.moved_at = set(watch.signals), watch.moved_at
        #: The sensors whose axes the motion has shown to be right, and those whose scale.
        self.confirmed: set[Source] = set()
        self.to_scale: set[Source] = set()
        #: Whether the evidence leans toward a fault that it does not prove.
        self._is_in_doubt = False
        sources = [source for source in watch.signals if source.reading is not FIXES]
        self._faults = {s: found for s in sources if (found := self._against_fixes(s))}
        self.imu = ImuVerdict(watch, self._faults)
        self._imu_fault = self.imu.fault()
        is_imu_sound = not (self._imu_fault or self.imu.mounting(_ASKEW[0]))
        # A height is held against the others, so it comes last.
        for source in sorted(sources, key=lambda source: source.quantity is Quantity.PLACE):
            if source not in self._faults and (found := self._fault_of(source, is_imu_sound)):
                self._faults[source] = found

    def findings(self, is_fine: bool = False) -> list[Finding]:
        """The gross faults. With `is_fine`, also those that only a trial can show to matter."""
        imu = self._imu_fault or self.imu.mounting(_ASKEW[is_fine])
        # Of a sensor that no setting mends, the clock is not known either.
        broken = {source.channel for source, found in self._faults.items() if not found.remedy}
        offsets = {c: offset for c, offset in self.offsets.items() if c not in broken}
        is_fine &= not self._imu_fault
        clocks = clock_findings(self._settings, offsets, is_fine, self._watch.has_imu)
        return [*filter(None, [imu, self._side_speed()]), *self._faults.values(), *clocks]

    @property
    def is_settled(self) -> bool:
        """The search may end: it has had its time, or all is well and known to be."""
        return self._watch.is_done or (
            self._watch.count >= _ENOUGH_WINDOWS
            and self.imu.is_turn_confirmed
            and not (self._is_in_doubt or self.imu.is_in_doubt)
            and all(self.offsets[s.channel] or s.reading.axes == "z" for s in self._watch.signals)
            and not self.findings(is_fine=True)
        )

    def _against_fixes(self, source: Source) -> Finding | None:
        if source.is_on_earth:
            fits = self._fits.of(source, Way.VELOCITY)
            found = [self._axes(*one) or self._scale(*one) for one in fits]
            found += [self._axes(*one) for one in self._fits.of(source, Way.CLIMB)]
            return next(filter(None, found), None)
        if source.quantity is not Quantity.BODY_VELOCITY:
            return self._watch.courses.finding(source)
        return self._silence(source) or self._fixed_frame(source) or self._unsteady(source)

    def _fault_of(self, source: Source, is_imu_sound: bool) -> Finding | None:
        ways = {
            Quantity.BODY_VELOCITY: [Way.BODY, Way.SPEED],
            Quantity.PLACE: [Way.PATH, Way.SPEED, Way.CLIMB],
            Quantity.EARTH_VELOCITY: [],
        }.get(source.quantity, [Way.TURN, Way.FIELD])
        fits = [
            (pair, fit)
            for pair, fit in self._fits.of(source, *ways)
            if (pair.witness not in self._faults if pair.witness else is_imu_sound)
            if is_imu_sound or not (pair.witness and not pair.witness.is_on_earth)
        ]
        if source.quantity is Quantity.BODY_VELOCITY and is_imu_sound:
            for _, fit in self._fits.of(source, Way.BODY):
                if found := self._turned(source, fit):
                    return found
        for pair, fit in [one for one in fits if one[0].way is not Way.SPEED][:1]:
            if found := self._axes(pair, fit):
                return found
        # Two that measure the same thing give the better scale.
        fits.sort(key=lambda entry: entry[0].band is not LEVEL)
        return next((self._scale(*one) for one in fits if one[0].way is not Way.FIELD), None)

    def _axes(self, pair: Pair, fit: Fit) -> Finding | None:
        source, trial = pair.subject, fit.trial
        misfits = fit.points[:, trial, None] * fit.misfits[:, trial]

        def share(order: int) -> float:
            return fit.share(fit.misfits[:, trial, order], trial)

        best = simplest(misfits, share) if fit.offset else 0
        if pair.way is Way.FIELD and fit.offset and share(best) > GOOD_SHARE:
            best = self._by_dip(source, fit.orders, misfits.sum(axis=0), best)
        if not best:
            self._is_in_doubt |= bool(misfits[:, 0].sum() - misfits.sum(0).min() > DECISIVE / 2)
            if share(0) > GOOD_SHARE:
                self.confirmed.add(source)
            return None
        order = fit.orders[best]
        own = travel_of(self._watch, source) if pair.way is Way.BODY else None
        if own is not None and (order @ own)[0] < own[0] - 0.5:
            return None  # The sensor has the vehicle go forward. It is the IMU that is turned.
        cause = f"{source.label} axes"
        if pair.way is Way.TURN and not self.imu.is_turn_confirmed:
            observed = f"{source.name} and the IMU's gyro disagree on which way the vehicle turns."
            advice = "This motion cannot tell which is right. Turn left: both must be positive."
            return Finding(cause, observed, advice=advice, spoils=True)
        names = ("east", "north", "up") if source.is_on_earth else ("x", "y", "z")
        how = in_words(order, names) if len(source.reading.axes) > 1 else "the wrong sign"
        observed = f"{source.name} has {how}, judged by {pair.witness_name}."
        # The other way to make the two agree would be a left-handed IMU.
        is_mirror = pair.way is Way.TURN or np.array_equal(order, np.diag([1, -1, 1]))
        is_open = is_mirror and not (pair.witness or self.imu.is_hand_confirmed)
        remedy = axes_remedy(source, order, self._settings)
        return Finding(cause, observed, remedy, HAND_UNKNOWN * is_open, spoils=True)

    def _by_dip(self, source: Source, orders: Array, misfits: Array, best: int) -> int:
        """A field stands as still as its opposite. The Earth's points down in the north."""
        seen = [(s, w) for s, w in self._watch.signals[source] if w and len(s.inside) == len(GRID)]
        if self._watch.place is None or not seen:
            return best
        field = earth_field((self._watch.place.item(0), self._watch.place.item(1), 0.0), 0.0)
        values = np.concatenate([signal.inside for signal, _ in seen])
        size = np.median(np.linalg.norm(values, axis=1)) / np.linalg.norm(field)
        if not best and abs(size - 1) > _CLEAN_FIELD:
            return best
        ups = np.concatenate([window.sound.attitude[0, :, 2] for _, window in seen])
        upward = np.einsum("oij,ti,tj->o", orders, ups, values) / len(values) / size
        totals = misfits + np.square((upward - field[2]) / _FIELD_STD)
        totals[misfits > misfits[best] + DECISIVE] = np.inf
        return int(totals.argmin()) if totals[best] - totals.min() > DECISIVE * (not best) else best

    def _turned(self, source: Source, fit: Fit) -> Finding | None:
        """A sensor at an angle that no order of its axes undoes, as a DVL at 45°."""
        own = travel_of(self._watch, source)
        if own is None or not source.has_mounting(self._settings):
            return None
        angle = math.atan2(own[1], own[0])
        if abs(math.remainder(angle, math.pi / 2)) < _ASKEW[0]:
            return None
        turn = mounting_matrix(np.array([0.0, 0.0, -angle]))
        if fit.misfit_of(fit.trial, np.eye(3)) - fit.misfit_of(fit.trial, turn) < DECISIVE:
            return None
        observed = f"{source.name} is turned by {-math.degrees(angle):.0f}° about the vertical."
        return Finding(
            f"{source.label} axes", observed, axes_remedy(source, turn, self._settings), spoils=True
        )

    def _scale(self, pair: Pair, fit: Fit) -> Finding | None:
        source, trial = pair.subject, fit.trial
        if fit.share(fit.misfits[:, trial, 0], trial) < _SCALE_SHARE:
            return None
        xx, xy, yy = fit.products(trial, np.eye(3))
        good = (xy > 0) & (xy * xy > _SCALE_SHARE * xx * yy)
        if not good.any() or (pair.way is Way.TURN and not self.imu.is_turn_confirmed):
            return None
        # Noise in the sensor makes the first too small, and noise in the witness the second large.
        low, high = np.log(xy[good] / xx[good]), np.log(yy[good] / xy[good])
        middle = np.median((low + high) / 2)
        spread = np.median(np.abs((low + high) / 2 - middle))
        least = max(np.median(low), -np.median(high)) - 4 * spread / math.sqrt(good.sum())
        tolerance = _SCALE_TOLERANCE.get(pair.way, _ROUGH_TOLERANCE)
        is_lone = good.sum() < 2 and not fit.offset
        if least < math.log(tolerance) or spread > math.log(_ODD_RATIO) / 2 or is_lone:
            if abs(middle) < math.log(tolerance):
                self.to_scale.add(source)
            return None
        remedy, unit = scale_remedy(source, math.exp(middle), self._settings)
        observed = (
            f"{source.name} reads {math.exp(-middle):.3g} times what {pair.witness_name} "
            f"gives{unit}."
        )
        return Finding(f"{source.label} scale", observed, remedy, spoils=True)

    def _silence(self, source: Source) -> Finding | None:
        signals = [signal.inside for signal, _ in self._watch.signals[source]]
        if any(values.any() for values in signals):
            return None
        witness = next((pair.witness_name for pair, _ in self._speeds(source)), "")
        if not witness and len(signals) <= _ODD_WINDOWS:
            return None
        observed = f"{source.name} stays at zero, while {witness or 'the IMU'} shows motion."
        return Finding(f"{source.label} zero", observed, advice=_FILL_TWIST)

    def _fixed_frame(self, source: Source) -> Finding | None:
        for _, fixed in self._fits.of(source, Way.PATH):
            for _, body in self._fits.of(source, Way.BODY):
                share = fixed.explained(fixed.trial)
                is_better = 1 - share < (1 - body.explained(body.trial)) / 2
                if fixed.offset and share > GOOD_SHARE and is_better:
                    observed = (
                        f"{source.name} turns with the vehicle's heading: it is given in a fixed "
                        "frame such as odom, and not in the vehicle's."
                    )
                    return Finding(
                        f"{source.label} frame", observed, advice=_FILL_TWIST, spoils=True
                    )
        return None

    def _unsteady(self, source: Source) -> Finding | None:
        """If all witnesses say so: one of them may be what is wrong."""
        found = None
        for pair, fit in self._speeds(source):
            xx, _, yy = fit.products(fit.trial, np.eye(3))
            ratios = np.sqrt(xx / (yy + 1e-12))
            usual = np.median(ratios)
            odd = np.count_nonzero((ratios > _ODD_RATIO * usual) | (ratios * _ODD_RATIO < usual))
            if odd < max(_ODD_WINDOWS, _ODD_SHARE * len(ratios)):
                return None
            observed = (
                f"{source.name} reads from {ratios.min():.2f} to {ratios.max():.2f} times the "
                f"speed of {pair.witness_name}. The ratio is not steady, so no scale mends it."
            )
            advice = "Look for slipping wheels, or for a twist in the odom frame."
            found = Finding(f"{source.label} ratio", observed, advice=advice)
        return found

    def _side_speed(self) -> Finding | None:
        for source, signals in self._watch.signals.items():
            is_wheels = source.channel.tells is Tells.SPEED and source not in self._faults
            if is_wheels and source.reading.axes == "xy" and moves_forward(self._settings):
                ahead, side, _ = np.abs(np.concatenate([s.inside for s, _ in signals])).sum(axis=0)
                if side > _SIDE_SHARE * (ahead + side) and source in self.confirmed:
                    observed = (
                        f"{source.name} gives a side speed, {side / (ahead + side):.0%} of its "
                        "way: the vehicle does not only go where it points."
                    )
                    return Finding("drive", observed, {"drive": "omni"})
        return None

    def _speeds(self, source: Source) -> Iterator[tuple[Pair, Fit]]:
        return iter(self._fits.of(source, Way.SPEED))


_FILL_TWIST = "Have its driver give the twist in the vehicle's frame, as child_frame_id says."
