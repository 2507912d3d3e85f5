"""What the other sensors say of the IMU: its axes, its gyro's scale and clock, and its mounting."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apbm_nav.checks.arrival import clock_finding
from apbm_nav.checks.imu.mounting import mounting_finding
from apbm_nav.checks.motion.comparisons import Way
from apbm_nav.checks.motion.fit import (
    DECISIVE,
    GOOD_SHARE,
    ORDERS,
    Fit,
    complexity,
    simplest,
)
from apbm_nav.checks.motion.grid import SPACING
from apbm_nav.checks.motion.inertial import (
    BY_OFFSET,
    BY_ORDER,
    BY_SCALE,
    GYRO_OFFSETS,
    SCALES,
)
from apbm_nav.checks.motion.remedies import in_words, nearest_range
from apbm_nav.checks.motion.signals import Source
from apbm_nav.checks.motion.watch import MotionWatch
from apbm_nav.config import Array, Finding
from apbm_nav.config.findings import rounded
from apbm_nav.config.records import Value
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.mapping import axes_of, axes_text

#: The filter estimates a gyro's scale within this factor, and noise shrinks the fitted one.
_SCALE_TOLERANCE = 1.12
#: rad. In smaller swings, as when a vehicle weaves, an antenna's lever arm passes for a scale.
_WIDE_TURN = 2.0
#: A gyro's scale or clock is doubted if mending it leaves at most this share of the misfit.
_MUCH_BETTER = 0.55
#: The cosine within which a direction counts as along an axis.
_ALONG = 0.7
#: Fitted directions are steady if their mean cosine is the first. A vehicle's own direction of
#: travel is if the mean cosine of twice its angle is the second, which allows 20° to each side.
_STEADY, _STEADY_TRAVEL = 0.9, 0.75
#: rad. How far from its nose a vehicle that can move sideways may travel.
_SIDESLIP = 0.2
#: rad. The direction of travel must be known this well.
_FORWARD_STD = 0.1
#: Many drives begin by backing out, which to an unsigned speed looks like forward. So "backward"
#: is believed only after so many windows.
_PAST_REVERSING = 5
#: The mean force may be this factor from gravity: by scale errors, and by manoeuvres.
_GRAVITY_TOLERANCE = 1.15
HAND_UNKNOWN = (
    "This log cannot tell left from right, so check that the yaw then rises in a left turn."
)
_PARTS = ("gyro", "accelerometer")


class Forward(NamedTuple):
    """The direction of travel in the IMU's axes, and how far that may be off, in radians."""

    direction: Array
    error: float


class ImuVerdict:
    def __init__(self, watch: MotionWatch, doubted: Collection[Source]) -> None:
        """`doubted` are the sensors that the fixes contradict."""
        self._watch, self._settings = watch, watch.settings
        self._mounting = mounting_matrix(watch.settings.vector("imu.mounting"))
        self._up = np.sum([np.zeros(3), *(w.straight_force for w in watch.windows)], axis=0)
        self._fits = {
            pair: fit
            for pair, fit in watch.comparisons.by_guess.items()
            if fit and pair.subject not in doubted
        }
        # A sensor counts once, in the band that suits it.
        by_share = sorted(self._fits.items(), key=lambda entry: _best_share(entry[1]))
        self._witnesses = dict(
            {p.subject: (p, fit) for p, fit in by_share if p.is_witness_of_imu}.values()
        )
        self._misfits = np.concatenate(
            [np.zeros((1, BY_OFFSET.stop))]
            + [fit.points * fit.best_misfits for fit in self._witnesses.values()]
        )

    @property
    def is_turn_confirmed(self) -> bool:
        """Whether the motion shows that the gyro turns the right way about the vertical."""
        up = np.abs(self._mounting.T @ self._up).argmax()
        flipped = np.diag(1 - 2 * np.eye(3)[up])
        rival = int(np.argmax((flipped == ORDERS).all(axis=(1, 2))))
        totals = self._misfits.sum(axis=0)
        return bool(self._share(0) > GOOD_SHARE / 2 and totals[rival] - totals[0] > DECISIVE)

    @property
    def is_hand_confirmed(self) -> bool:
        return self._hands(0) == [1]

    @property
    def is_in_doubt(self) -> bool:
        """Whether the evidence leans toward other axes, or a scale that is far off."""
        totals = self._misfits.sum(axis=0)
        far = np.abs(np.log(SCALES)) > 2 * math.log(_SCALE_TOLERANCE)
        return bool(totals[0] - min(*totals[BY_ORDER], *totals[BY_SCALE][far]) > DECISIVE / 2)

    def fault(self) -> Finding | None:
        """What ails the IMU in itself, whatever its mounting."""
        if (too_strong := self._gravity_finding()) or not self._witnesses:
            return too_strong
        totals = self._misfits.sum(axis=0)
        order = simplest(self._misfits[:, BY_ORDER], self._share)
        found = [(totals[order], self._axes_finding(order))]
        for guesses, describe in ((BY_SCALE, self._scale_finding), (BY_OFFSET, self._lag_finding)):
            best = guesses.start + int(totals[guesses].argmin())
            shares = self._share(0), self._share(best)
            is_clear = simplest(self._misfits[:, [0, best]], shares.__getitem__)
            if is_clear and 1 - shares[1] < _MUCH_BETTER * (1 - shares[0]):
                found.append((totals[best], describe(totals[guesses])))
        return min(found, key=lambda entry: entry[0] if entry[1] else math.inf)[1]

    def mounting(self, tolerance: float) -> Finding | None:
        forward = self.forward()
        if forward is None:
            return None
        tolerance = max(tolerance, forward.error)
        found = mounting_finding(self._settings, self._up, forward.direction, tolerance)
        if found and self._up[2] < 0 and forward.direction[0] < 0 and not self.is_hand_confirmed:
            negated = 'If it falls, set imu.accel_axes to "-x -y -z" instead.'
            return replace(found, advice=f"{found.advice} {HAND_UNKNOWN} {negated}".strip())
        return found

    def forward(self, guess: int = 0) -> Forward | None:
        """By the first sensor that says that the vehicle goes along its own x axis."""
        for pair, fit in self._fits.items():
            own = travel_of(self._watch, pair.subject) if pair.way is Way.BODY else np.eye(3)[0]
            if pair.way is Way.PATH or own is None or own[0] < math.cos(2 * _SIDESLIP):
                continue
            if found := self._direction(fit, own, guess):
                slips = pair.way is Way.BODY and len(pair.subject.reading.axes) == 3
                return Forward(found.direction, found.error + _SIDESLIP * slips)
        return None

    def _direction(self, fit: Fit, own: Array, trial: int) -> Forward | None:
        """Where in the IMU's axes a sensor's direction `own` points, if that is steady."""
        share, points = fit.explained(trial), fit.points[:, trial]
        direction = fit.free_maps()[trial] @ own
        if share < GOOD_SHARE or not np.linalg.norm(direction) > 0:
            return None
        direction /= np.linalg.norm(direction)
        each = fit.maps_by_window(trial) @ own
        cosines = np.abs(each @ direction) / (np.linalg.norm(each, axis=1) + 1e-12)
        weights = -points * fit.best_misfits[:, trial]
        std = math.sqrt((1 - share) / share / points.sum())
        if std > _FORWARD_STD or weights @ cosines < _STEADY * weights.sum():
            return None
        is_early = len(fit) < _PAST_REVERSING and not self._watch.has_ended
        return None if is_early and direction[0] < -_ALONG else Forward(direction, 3 * std)

    def _share(self, guess: int) -> float:
        """As the best witness has it."""
        best = max(self._witnesses.values(), key=_best_share, default=None)
        return best.explained(guess) if best else 0.0

    def _hands(self, guess: int) -> list[int]:
        """1 for a right-handed IMU and −1 for a left-handed one; both if nothing can tell.

        A left-handed IMU agrees with itself and with a speed. Only the Earth contradicts it.
        """
        fits = [fit for pair, fit in self._witnesses.items() if pair.subject.is_on_earth]
        if not fits:
            return [1, -1]
        best = max(fits, key=lambda fit: fit.explained(guess))
        misfits = np.concatenate([f.points[:, guess, None] * f.misfits[:, guess] for f in fits])
        if simplest(misfits, lambda hand: best.share(best.misfits[:, guess, hand], guess)):
            return [-1]
        return [1] if misfits[:, 1].sum() - misfits[:, 0].sum() > DECISIVE else [1, -1]

    def _turn_sign(self) -> int:
        """1 if another sensor turns as the gyro's z does, −1 if the other way, else 0."""
        for pair, fit in self._watch.comparisons.by_offset.items():
            if pair.way is Way.TURN and fit.offset and fit.explained(fit.trial) > GOOD_SHARE:
                return int(np.sign(fit.products(fit.trial, np.diag([0.0, 0, 1]))[1].sum()))
        return 0

    def _axes_finding(self, guess: int) -> Finding | None:
        """The fit gives the gyro's axes in the accelerometer's. Up and forward give the rest."""
        hands, forward, turn_sign = self._hands(guess), self.forward(guess), self._turn_sign()
        up = self._up / (np.linalg.norm(self._up) + 1e-9)

        # A sensor with three axes of its own would have to be mapped too.
        seen = [
            fit.orders[(fit.points[:, guess] @ fit.misfits[:, guess]).argmin()]
            for pair, fit in self._witnesses.items()
            if pair.way is Way.BODY and len(fit.orders) == len(ORDERS)
        ]

        def in_body(order: Array) -> Array:
            return self._mounting @ order @ self._mounting.T

        def askew(accel: Array) -> int:
            backward = forward and (in_body(accel) @ forward.direction)[0] < _ALONG
            return int((in_body(accel) @ up)[2] < _ALONG) + bool(backward)

        def oddness(orders: tuple[Array, Array]) -> float:
            gyro, accel = orders
            own = complexity(accel) + (0 if np.array_equal(gyro, accel) else complexity(gyro))
            own += sum(complexity(in_body(accel).round() @ order) for order in seen)
            return 10 * askew(accel) + 3 * (turn_sign * in_body(gyro)[2, 2] < -_ALONG) + own

        if not guess and 1 in hands and not askew(np.eye(3)):
            return None
        signs = np.linalg.det(ORDERS).round()
        both = [
            (s * a @ ORDERS[guess], a) for a, s in zip(ORDERS, signs, strict=True) if s in hands
        ]
        orders = min(both, key=oddness)
        if np.array_equal(*orders):  # That is a mounting.
            return None
        parts: list[str] = []
        remedy: dict[str, Value] = {}
        for reading, what, order in zip(IMU.readings, _PARTS, orders, strict=True):
            if complexity(order):
                parts.append(f"{what} has {in_words(order)}")
                axes = order @ axes_of(IMU, reading, self._settings)
                remedy[IMU.setting(reading.key("axes"))] = axes_text(axes)
        observed = f"The IMU's {'; its '.join(parts)}, judged by {self._names}."
        return Finding("imu axes", observed, remedy, HAND_UNKNOWN * (len(hands) > 1), spoils=True)

    def _gravity_finding(self) -> Finding | None:
        """Manoeuvres add to the force's size, and a wrong gyro shortens its mean."""
        sizes = [(w.force_size, w.mean_force_size) for w in self._watch.windows]
        if not sizes:
            return None
        upper, lower = np.median(sizes, axis=0) / STANDARD_GRAVITY
        if lower < _GRAVITY_TOLERANCE and upper > 1 / _GRAVITY_TOLERANCE:
            return None
        factor = nearest_range(1 / lower)
        observed = f"The IMU's accelerometer reads {lower:.3g} times gravity."
        scale = rounded(factor * self._settings.number("imu.accel_scale"), 4)
        return Finding("imu gravity", observed, {"imu.accel_scale": scale})

    def _scale_finding(self, totals: Array) -> Finding | None:
        factor = nearest_range(math.exp(_least(np.log(SCALES), totals)))
        if 1 / _SCALE_TOLERANCE < factor < _SCALE_TOLERANCE or not self._feels_turns():
            return None
        turns = (np.ptp(window.rate.cumsum(axis=0), axis=0).max() for window in self._watch.windows)
        if max(turns) * SPACING * max(factor, 1.0) < _WIDE_TURN:
            return None
        observed = f"The IMU's gyro reads {1 / factor:.3g} times the turns that {self._names} show."
        scale = rounded(factor * self._settings.number("imu.gyro_scale"), 4)
        advice = "Better, give its driver the range that the chip is set to."
        return Finding("imu scale", observed, {"imu.gyro_scale": scale}, advice, spoils=True)

    def _feels_turns(self) -> bool:
        """In a slow turn, the accelerometer's bias swings round with more force than the turn's."""

        def force(source: Source) -> float:
            return max(
                np.linalg.norm(signal.inside, axis=1).mean() * np.abs(window.rate).max()
                for signal, window in self._watch.signals[source]
                if window
            )

        least = min(force(pair.subject) for pair in self._witnesses)
        return least > self._settings.number("imu.accel_bias")

    def _lag_finding(self, totals: Array) -> Finding:
        offset, name = _least(GYRO_OFFSETS, totals), "imu.gyro_time_offset"
        side = "behind" if offset > 0 else "ahead of"
        observed = f"The IMU's gyro is stamped {abs(offset):.2f} s {side} its accelerometer."
        offset = min(max(round(self._settings.number(name) + offset, 2), -1.0), 1.0)
        return clock_finding("imu gyro", observed, {name: offset})

    @property
    def _names(self) -> str:
        return " and ".join(dict.fromkeys(pair.subject.name for pair in self._witnesses))


def travel_of(watch: MotionWatch, source: Source) -> Array | None:
    """The direction in which a sensor of velocity says that the vehicle goes, if that is steady."""
    velocities = np.concatenate([signal.inside for signal, _ in watch.signals[source]])
    squares = np.square(velocities[:, :2] @ [1, 1j])
    if not abs(squares.sum()) > _STEADY_TRAVEL * np.abs(squares).sum():
        return None
    axis = np.sqrt(squares.sum() / abs(squares.sum()))
    direction = np.array([axis.real, axis.imag, 0.0])
    return direction if (velocities @ direction).sum() >= 0 else -direction


def _best_share(fit: Fit) -> float:
    return fit.explained(int((fit.points * fit.best_misfits).sum(axis=0).argmin()))


def _least(x: Array, y: Array) -> float:
    """Where the parabola through the least y and its neighbours is lowest."""
    at = int(y.argmin())
    if at in (0, len(x) - 1):
        return float(x[at])
    bend, slope, _ = np.polyfit(x[at - 1 : at + 2], y[at - 1 : at + 2], 2)
    return float(-slope / (2 * bend)) if bend > 0 else float(x[at])
