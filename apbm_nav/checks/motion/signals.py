"""What each sensor tells of the motion, as a vector on the grid for every clock offset."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apbm_nav.checks.motion.grid import GRID, NO_OFFSET, OFFSETS, REACH, SPACING
from apbm_nav.checks.series import local_track
from apbm_nav.config import Array, Settings, Tells
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.mapping import Quantity, Reading

#: s. A sensor is not interpolated over a longer silence.
_LONGEST_GAP = 3.5
#: A value this many times the usual step away from its neighbours is false.
_SPIKE = 8.0
#: Fewer rows than this tell nothing.
_ENOUGH_ROWS = 6
#: s. The error of a fix, spread over this time, is the error of a speed from fixes.
_CHORD = 4.0
#: A speed over ground counts from this many times its error. Below, noise passes for speed.
_CLEAR_SPEED = 3.0
#: m/s. And from this speed on, whatever its error.
_LEAST_SPEED = 0.05
#: Fixes have no settings for axes: they are what the others are judged by.
FIXES = Reading("lat lon alt", Quantity.PLACE, "m", stds="std_e std_n std_u")
_IN_OWN_AXES = (Quantity.RATE, Quantity.BODY_VELOCITY, Quantity.MAGNETIC_FIELD)
_WIDE_GRID = SPACING * np.arange(len(GRID) + len(OFFSETS) - 1) - REACH


@dataclass(frozen=True)
class Source:
    """One reading of one channel."""

    channel: Channel
    reading: Reading

    @property
    def quantity(self) -> Quantity:
        return self.reading.quantity

    @property
    def name(self) -> str:
        own = self.reading.name.replace("_", " ")
        return f"{self.channel.name}'s {own}" if own else self.channel.name

    @property
    def label(self) -> str:
        """Opens the cause of a finding."""
        return f"{self.channel.name} {self.reading.name}".strip()

    @property
    def is_on_earth(self) -> bool:
        return self.reading is FIXES or self.quantity is Quantity.EARTH_VELOCITY

    def setting(self, key: str) -> str:
        return self.channel.setting(self.reading.key(key))

    def mounting(self, settings: Settings) -> Array:
        """From the axes of its clean rows to those in which it is compared."""
        name = self.channel.setting("mounting")
        return mounting_matrix(settings.vector(name)) if self.has_mounting(settings) else np.eye(3)

    def has_mounting(self, settings: Settings) -> bool:
        return self.quantity in _IN_OWN_AXES and self.channel.setting("mounting") in settings.schema


def sources_of(channel: Channel) -> Iterator[Source]:
    if channel.tells is Tells.POSITION and channel.columns[1] == "lat":
        yield Source(channel, FIXES)
    elif channel.tells is not Tells.INERTIAL:
        yield from (Source(channel, r) for r in channel.readings if r.quantity != Quantity.OTHER)


@dataclass(frozen=True)
class Signal:
    """A sensor around one window. Places and angles are given by their rates."""

    #: On the grid, widened by the reach on each side. Zero on the axes that it lacks.
    values: Array
    unknown: np.ndarray
    #: Which of x, y and z it has.
    axes: np.ndarray
    #: Where the window opens.
    start: float
    #: The error that it states, or that its settings give it. 0 if there is none.
    std: float = 0.0

    def shifted(self, at: int | None = None) -> tuple[Array, np.ndarray]:
        """Its values on the grid and where they are unknown: a row per offset, or for one."""
        rows = slice(None) if at is None else slice(at, at + 1)
        values = sliding_window_view(self.values, len(GRID), axis=0).swapaxes(1, 2)
        return values[::-1][rows], sliding_window_view(self.unknown, len(GRID))[::-1][rows]

    @property
    def inside(self) -> Array:
        """The known values within the window."""
        values, unknown = self.shifted(NO_OFFSET)
        return values[~unknown]

    def only(self, axes: str) -> "Signal":
        kept = self.axes & [axis in axes for axis in "xyz"]
        return replace(self, values=self.values * kept, axes=kept)

    def speed(self, clear_of_noise: bool = False) -> "Signal":
        """The size of its horizontal part, along x."""
        values, unknown = np.zeros_like(self.values), self.unknown
        velocity = self.values[:, :2] @ [1, 1j]
        if clear_of_noise:
            velocity = _mean_over(velocity, 1.0)
            scatter = np.median(np.abs(velocity - _mean_over(velocity, _CHORD)))
            least = max(_CLEAR_SPEED * max(self.std, float(scatter)), _LEAST_SPEED)
            unknown = unknown | (not np.median(np.abs(velocity)) > least)
        values[:, 0] = np.abs(velocity)
        return replace(self, values=values, unknown=unknown, axes=np.array([True, False, False]))


def signal_of(source: Source, rows: Array, start: float, settings: Settings) -> Signal | None:
    """`rows` are clean and in stamp order, and the window opens at `start`."""
    channel, reading = source.channel, source.reading
    values = np.full((len(rows), 3), np.nan)
    for axis, column in zip(reading.axes, reading.columns.split(), strict=True):
        values[:, "xyz".index(axis)] = rows[:, channel.index(column)]
    if reading.quantity is Quantity.ANGLES:  # The rates of roll and pitch are not a gyro's.
        values[:, :2] = np.nan
    axes = 2 * np.isfinite(values).sum(axis=0) > len(rows)
    whole = np.isfinite(values[:, axes]).all(axis=1)
    if not axes.any() or whole.sum() < _ENOUGH_ROWS:
        return None
    if reading.quantity is Quantity.RATE and not values[whole][:, axes].any():
        return None  # Drivers leave a rate at zero if they have none.
    rows, values = rows[whole], np.where(axes, values[whole], 0.0)
    t, std = rows[:, 0] - start, _std_of(source, rows, settings)
    if reading is FIXES:
        track = local_track(rows)
        values[:, 0], values[:, 1] = track.real, track.imag
    if reading.quantity in (Quantity.PLACE, Quantity.ANGLES):
        values = np.unwrap(values, axis=0) if reading.quantity is Quantity.ANGLES else values
        means, std = _without_spikes(np.diff(values, axis=0) / np.diff(t)[:, None]), std / _CHORD
    else:
        values = _without_spikes(values)
        means = (values[1:] + values[:-1]) / 2
    gaps = np.concatenate([[np.inf], np.diff(t), [np.inf]])
    sums = np.cumsum(np.vstack([np.zeros(3), means * gaps[1:-1, None]]), axis=0)
    edges = np.append(_WIDE_GRID, _WIDE_GRID[-1] + SPACING) - SPACING / 2
    on_grid = np.diff([np.interp(edges, t, column) for column in sums.T]).T / SPACING
    unknown = gaps[t.searchsorted(edges)] > _LONGEST_GAP
    if axes.all():
        on_grid = on_grid @ source.mounting(settings).T
    elif np.allclose(source.mounting(settings)[np.ix_(axes, ~axes)], 0, atol=0.2):
        on_grid = on_grid @ source.mounting(settings).T * axes
    else:  # Its axes are none of the vehicle's.
        return None
    return Signal(on_grid, unknown[1:] | unknown[:-1], axes, start, std)


def _mean_over(values: np.ndarray, seconds: float) -> np.ndarray:
    width = round(seconds / SPACING) | 1
    return np.convolve(values, np.ones(width) / width, "same")


def _std_of(source: Source, rows: Array, settings: Settings) -> float:
    names = source.reading.stds.split()
    stated = rows[:, source.channel.index(names[0])] if names else np.zeros(1)
    if 2 * (stated > 0).sum() > len(stated):
        return float(np.median(stated[stated > 0]))
    return settings.number(source.setting("std"), 0.0) or 0.0


def _without_spikes(values: Array) -> Array:
    """Isolated false values become the median of their neighbourhood."""
    middle = np.median(sliding_window_view(np.pad(values, [(2, 2), (0, 0)], "reflect"), 5, 0), 2)
    usual_step = np.quantile(np.abs(np.diff(values, axis=0)), 0.75, axis=0)
    return np.where(np.abs(values - middle) > _SPIKE * usual_step, middle, values)
