"""Cuts the inputs into windows as they arrive, and compares the sensors in each."""

import math
from collections import defaultdict, deque

import numpy as np

from apbm_nav.checks.motion.comparisons import Comparisons
from apbm_nav.checks.motion.course import Courses
from apbm_nav.checks.motion.grid import HOP, LENGTH, REACH, SHARP
from apbm_nav.checks.motion.inertial import Window
from apbm_nav.checks.motion.signals import FIXES, Signal, Source, signal_of, sources_of
from apbm_nav.checks.series import in_order
from apbm_nav.config import Array, Settings, Stream
from apbm_nav.config.records import INCREMENT
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.inertial.increments import END, GAP, MAX_GAP, MISSING, START
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.mapping import Quantity
from apbm_nav.vehicles import moves_forward

#: m/s². A window with less acceleration than this shows nothing.
_CALM = 0.02
#: So many windows with manoeuvres are compared. More would cost time, and tell little more.
_MOST_WINDOWS = 20
#: And so many in which the IMU shows nothing, or is missing.
_MOST_WITHOUT_IMU = 10
_OF_PATH = (Quantity.PLACE, Quantity.EARTH_VELOCITY)
#: s. Rows this far outside the reach are kept, to interpolate from.
_SLACK = 4.0
_MOST_TABLES, _MOST_ROWS = 30_000, 1_000_000


class MotionWatch:
    """Takes increments and clean measurements in any blocks, and keeps about a minute of them."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        channels = (c for c in inputs_of(settings) if c.is_enabled(settings))
        self._sources = [source for channel in channels for source in sources_of(channel)]
        streams = (INCREMENT, *(source.channel for source in self._sources))
        self._kept = {stream: deque[Array](maxlen=_MOST_TABLES) for stream in streams}
        self._start = math.nan
        self._is_strapdown = settings.text("mechanization") == "strapdown"
        self.comparisons = Comparisons(
            mounting_matrix(settings.vector("imu.mounting")), moves_forward(settings)
        )
        self.courses = Courses(settings)
        #: The IMU's windows that had manoeuvres, and each sensor's signal with its window, if any.
        self.windows: list[Window] = []
        self.signals: dict[Source, list[tuple[Signal, Window | None]]] = defaultdict(list)
        self.count = 0
        self.has_imu = False
        self.has_ended = False
        #: Where the first window with manoeuvres opens.
        self.moved_at: float | None = None
        #: Latitude and longitude, if a fix or the datum gives them.
        self.place = settings.datum

    @property
    def is_done(self) -> bool:
        return (
            len(self.windows) >= _MOST_WINDOWS if self.has_imu else self.count >= _MOST_WITHOUT_IMU
        )

    def add(self, stream: Stream, rows: Array) -> bool:
        """True if there is more to go on now."""
        if stream not in self._kept or not len(rows) or self.is_done:
            return False
        self._kept[stream].append(rows)
        if stream is not INCREMENT:
            return False
        if math.isnan(self._start):
            self._start = rows.item(0, END)
        return self._use_up_to(rows.item(-1, END) - REACH)

    def finish(self) -> None:
        """No more is to come, so the last windows need not wait for a sensor that is ahead."""
        self.has_ended = True
        if self._kept[INCREMENT]:
            self._use_up_to(self._kept[INCREMENT][-1].item(-1, END))

    def _use_up_to(self, end: float) -> bool:
        before = self.count
        while self._start + LENGTH <= end and not self.is_done:
            start, stop = self._start, self._start + LENGTH
            tables = {stream: self._around(stream, start) for stream in self._kept}
            increments = tables[INCREMENT]
            inside = increments[(increments[:, END] > start) & (increments[:, START] < stop)]
            # After a silence, go on from where the IMU does.
            resumed = self._kept[INCREMENT][0][:, END] if self._kept[INCREMENT] else np.empty(0)
            self._start = float(np.append(resumed[resumed >= start + HOP], end)[0])
            covered = (inside[:, END] - inside[:, START]).sum() > LENGTH - MAX_GAP
            if len(inside) > 2 and covered and inside[:, GAP].max() <= MAX_GAP:
                self._use(increments, tables, start)
        return self.count > before

    def _around(self, stream: Stream, start: float) -> Array:
        """Its rows within reach of the window. Earlier ones are forgotten."""
        kept = self._kept[stream]
        rows = in_order(np.concatenate([np.empty((0, stream.width)), *kept]))
        rows = rows[rows[:, 0].searchsorted(start - REACH - _SLACK) :][:_MOST_ROWS]
        kept.clear()
        kept.extend([rows] if len(rows) else [])
        before, after = (_SLACK, _SLACK) if stream is INCREMENT else (math.inf, REACH)
        return rows[(rows[:, 0] > start - before) & (rows[:, 0] < start + LENGTH + after)]

    def _use(self, increments: Array, tables: dict[Stream, Array], start: float) -> None:
        self.has_imu = self._is_strapdown and not increments[:, MISSING].any()
        window = Window(increments, start) if self.has_imu else None
        if window and not np.sqrt(np.mean((SHARP.matrix @ window.sound.velocity) ** 2)) > _CALM:
            window = None
        if not window and self.count - len(self.windows) >= _MOST_WITHOUT_IMU:
            return
        found = {s: signal_of(s, tables[s.channel], start, self.settings) for s in self._sources}
        signals = {source: one for source, one in found.items() if one and len(one.inside)}
        # A steady cruise shows nothing of the IMU, but the others can still be compared.
        if not signals or not (window or (len(signals) > 1 and _is_under_way(signals))):
            return
        self.moved_at = self.moved_at if self.count else start
        self.count += 1
        self.windows += [window] if window else []
        for source, signal in signals.items():
            self.signals[source].append((signal, window))
            if source.reading is FIXES:
                self.place = np.median(tables[source.channel][:, 1:3], axis=0)
        self.comparisons.add(signals, window)
        if moves_forward(self.settings):
            self.courses.add(signals, tables)


def _is_under_way(signals: dict[Source, Signal]) -> bool:
    paths = (signal for source, signal in signals.items() if source.quantity in _OF_PATH)
    return any(len(signal.speed(clear_of_noise=True).inside) for signal in paths)
