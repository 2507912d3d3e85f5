"""Which sensor is held against which, and how."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from apbm_nav.checks.motion.fit import ORDERS, Fit, Freedom, carried_sums, direct_sums
from apbm_nav.checks.motion.grid import (
    LEVEL,
    NO_OFFSET,
    SHARP,
    SMOOTH,
    Band,
)
from apbm_nav.checks.motion.inertial import Motion, Window
from apbm_nav.checks.motion.signals import FIXES, Signal, Source
from apbm_nav.config import Array, Tells
from apbm_nav.sensors.mapping import Quantity

_MIRROR = np.diag([1.0, -1, 1])


class Way(Enum):
    """What is compared."""

    #: With the IMU: the path over ground; a velocity in body axes; the speed over ground as if
    #: it were that; a rate of turn; a field, which stands still while the vehicle turns.
    PATH = auto()
    BODY = auto()
    FORWARD = auto()
    TURN = auto()
    FIELD = auto()
    #: With fixes: a velocity in their axes; a speed.
    VELOCITY = auto()
    SPEED = auto()
    #: With whatever tells it.
    CLIMB = auto()


_FREEDOMS = {
    Way.PATH: Freedom.YAW,
    Way.BODY: Freedom.MAP,
    Way.FORWARD: Freedom.MAP,
    Way.FIELD: Freedom.BIAS,
    Way.TURN: Freedom.NONE,
    Way.CLIMB: Freedom.NONE,
}


@dataclass(frozen=True)
class Pair:
    subject: Source
    way: Way
    band: Band
    #: None is the IMU.
    witness: Source | None = None

    @property
    def is_witness_of_imu(self) -> bool:
        in_body = self.subject.quantity is Quantity.BODY_VELOCITY
        return self.way is (Way.BODY if in_body else Way.PATH)

    @property
    def witness_name(self) -> str:
        return self.witness.name if self.witness else "the IMU"


class Comparisons:
    def __init__(self, mounting: Array, moves_forward: bool) -> None:
        self._mounting, self._moves_forward = mounting, moves_forward
        #: Their trials are the clock offsets of the subject.
        self.by_offset: dict[Pair, Fit] = {}
        #: Their trials are the guesses about the gyro.
        self.by_guess: dict[Pair, Fit] = {}

    def of(self, subject: Source, *ways: Way) -> list[tuple[Pair, Fit]]:
        """Its fits by offset, the one that explains most first."""
        found = [
            (pair, fit)
            for pair, fit in self.by_offset.items()
            if pair.subject == subject and pair.way in ways and fit
        ]
        return sorted(found, key=lambda entry: -entry[1].explained(entry[1].trial))

    def add(self, signals: Mapping[Source, Signal], window: Window | None) -> None:
        if window:
            motion = window.motion(self._mounting)
            for pair, signal in self._with_imu(signals):
                self._add_with_imu(pair, signal, window, motion)
        for pair, own, other in _with_each_other(signals, window):
            (x, x_unknown), (y, y_unknown) = own.shifted(), other.shifted(NO_OFFSET)
            known = pair.band.known(x_unknown | y_unknown)
            axes = other.axes & own.axes
            fit = self.by_offset.setdefault(pair, Fit(pair.band, _orders_within(axes)))
            fit.add(direct_sums(x * axes, y, axes, known, pair.band))

    def _with_imu(self, signals: Mapping[Source, Signal]) -> Iterator[tuple[Pair, Signal]]:
        has_speed = any(source.quantity is Quantity.BODY_VELOCITY for source in signals)
        ground = next((source for source in reversed(list(signals)) if source.is_on_earth), None)
        for source, signal in signals.items():
            quantity = source.quantity
            bands = (SHARP, SMOOTH) if quantity is Quantity.PLACE else (SHARP,)
            if quantity is Quantity.BODY_VELOCITY:
                yield Pair(source, Way.BODY, SHARP), signal
                if signal.axes[:2].all():  # It may be given in a fixed frame, by mistake.
                    yield Pair(source, Way.PATH, SHARP), signal.only("xy")
            elif quantity is Quantity.MAGNETIC_FIELD:
                yield Pair(source, Way.FIELD, SHARP), signal
            elif quantity in (Quantity.RATE, Quantity.ANGLES):
                yield Pair(source, Way.TURN, SHARP), signal
            elif signal.axes[:2].all():
                path = signal.only("xy") if source.is_on_earth else signal
                yield from ((Pair(source, Way.PATH, band), path) for band in bands)
                if source is ground and self._moves_forward and not has_speed:
                    yield Pair(source, Way.FORWARD, SHARP), signal.speed()
            elif signal.axes[2]:
                yield from ((Pair(source, Way.CLIMB, band), signal) for band in bands)

    def _add_with_imu(self, pair: Pair, signal: Signal, window: Window, motion: Motion) -> None:
        def add(fits: dict[Pair, Fit], x: Array, unknown: np.ndarray, imu: Motion) -> Fit:
            way, known = pair.way, pair.band.known(unknown)
            orders = _orders_within(signal.axes)
            if way is Way.PATH and pair.subject.is_on_earth:
                orders = np.array([np.eye(3), _MIRROR])
            if way in (Way.BODY, Way.FORWARD, Way.FIELD):
                y = None if way is Way.FIELD else imu.velocity
                sums = carried_sums(x, imu.attitude, y, known, pair.band)
            else:
                y = window.rate[None] if way is Way.TURN else imu.velocity
                # Beside its fit in body axes, a velocity must have as much to explain.
                axes = signal.axes | (pair.subject.quantity is Quantity.BODY_VELOCITY)
                sums = direct_sums(x, y, axes, known, pair.band)
            fits.setdefault(pair, Fit(pair.band, orders, _FREEDOMS[way])).add(sums)
            return fits[pair]

        if pair.way is Way.FORWARD:
            path = self.by_offset.get(replace(pair, way=Way.PATH))
            add(self.by_guess, *signal.shifted(path.trial if path else NO_OFFSET), motion)
            return
        fit = add(self.by_offset, *signal.shifted(), window.sound)
        if pair.is_witness_of_imu:
            add(self.by_guess, *signal.shifted(fit.trial), motion)


def _with_each_other(
    signals: Mapping[Source, Signal], window: Window | None
) -> Iterator[tuple[Pair, Signal, Signal]]:
    """Each pair, with the signals of its subject and of its witness."""
    fixes = next((source for source in signals if source.reading is FIXES), None)
    for source, signal in signals.items():
        if fixes and source is not fixes and source.is_on_earth:
            yield Pair(source, Way.VELOCITY, LEVEL, fixes), signal, signals[fixes]
            if signal.axes[2] and signals[fixes].axes[2]:  # On the ground, it is lost in the rest.
                yield Pair(source, Way.CLIMB, LEVEL, fixes), signal.only("z"), signals[fixes]
        is_path = source.quantity is Quantity.PLACE and signal.axes[:2].all()
        is_height = source.quantity is Quantity.PLACE and not signal.axes[:2].any()
        has_speed = source.quantity is Quantity.BODY_VELOCITY and signal.axes[0]
        for witness, told in signals.items():
            # A map is to scale as the Earth is.
            is_true = witness.is_on_earth or witness.channel.tells is Tells.MAP_POSE
            is_true &= witness.quantity is not Quantity.ANGLES and witness != source
            if (
                is_true
                and told.axes[:2].all()
                and (has_speed or is_path)
                and not source.is_on_earth
            ):
                yield Pair(source, Way.SPEED, LEVEL, witness), signal.speed(), told.speed(True)
            if is_height and witness.is_on_earth and told.axes[2]:
                yield Pair(source, Way.CLIMB, LEVEL, witness), signal, told
            if is_height and window and witness.quantity is Quantity.BODY_VELOCITY:
                yield Pair(source, Way.CLIMB, LEVEL, witness), signal, _climb(told, window)


def _climb(velocity: Signal, window: Window) -> Signal:
    """The upward part of a velocity in body axes."""
    values, up = np.zeros_like(velocity.values), window.sound.attitude[0, :, 2]
    inside = slice(NO_OFFSET, NO_OFFSET + len(up))
    values[inside, 2] = (velocity.values[inside] * up).sum(axis=1)
    return replace(velocity, values=values, axes=np.array([False, False, True]))


def _orders_within(axes: np.ndarray) -> Array:
    """Those that leave the other axes alone."""
    return ORDERS[(ORDERS.diagonal(axis1=1, axis2=2)[:, ~axes] == 1).all(axis=1)]
