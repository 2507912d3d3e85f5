"""How well a map M of a sensor's vector x explains what another sensor tells, y.

Each window gives the sums of a least-squares problem that is linear in M, for each of many
trials: clock offsets, or guesses about the gyro. From them follows the squared correlation ρ² of
any M. Windows are added as n·ln(1 − ρ²), which is χ² for an unknown noise in each, so that a
window with wild values counts for nothing, and not for much.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from apbm_nav.checks.motion.grid import NO_OFFSET, OFFSETS, SPACING, Band
from apbm_nav.config import Array


def complexity(order: Array) -> float:
    """How unusual a fault is. Any counts 1, and each axis that is negated or moved a bit more."""
    changes = np.count_nonzero(order < 0) + 1.5 * np.count_nonzero(order.diagonal() == 0)
    return float((changes > 0) + 0.2 * changes + 0.01 * (order[0, 0] != 1))


_ALL = (np.eye(3)[list(p)] * s for p in permutations(range(3)) for s in product((1, -1), repeat=3))
#: The 48 ways to order three axes and give them signs, the simplest first.
ORDERS = np.array(sorted(_ALL, key=complexity)) + 0.0
#: χ² by which an answer must beat its rivals.
DECISIVE = 25.0
#: The least share of a signal that an offset must explain.
_LEAST_SHARE = 0.25
#: A fit that explains this share shows a sensor's axes.
GOOD_SHARE = 0.5
#: A fault is claimed if mending it leaves at most this share of what was unexplained,
_BETTER = 0.75
#: and if the windows that it makes worse lose less than this share of the gain.
_DISSENT = 0.3
#: An answer that is simpler than the best is preferred if it loses only this share of the gain.
_SLACK = 0.03
#: No model here is good to a smaller share of a signal.
_FLOOR = 1e-3
_QUARTER_TURN = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 0]])


class Sums(NamedTuple):
    """Of one window, a row per trial. The residual is yy − 2·xy·m + m·xx·m, with m as M's rows."""

    xx: Array
    xy: Array
    yy: Array
    points: Array


def direct_sums(x: Array, y: Array, axes: np.ndarray, known: Array, band: Band) -> Sums:
    """For y = M·x on those `axes` of y. Both are on the grid, with a row per trial or just one."""
    x, y = (band.filtered(values) * known[..., None] for values in (x, y * axes))
    own, mixed = x.swapaxes(1, 2) @ x, y.swapaxes(1, 2) @ x
    xx = np.einsum("ij,tkl->tikjl", np.diag(1.0 * axes), own).reshape(-1, 9, 9)
    return _spread(xx, mixed.reshape(-1, 9), (y * y).sum(axis=(1, 2)), known.sum(axis=1))


def carried_sums(x: Array, attitude: Array, y: Array | None, known: Array, band: Band) -> Sums:
    """For y = attitude·(M·x + rate × lever arm), where the lever arm is free.

    With no y, attitude·(M·x − bias) is to stand still, and yy is how much x itself changes.
    """
    count, flat = max(len(x), len(attitude)), attitude.reshape(len(attitude), -1, 9)
    used = np.flatnonzero(x.any(axis=(0, 1)))
    terms = np.zeros((count, len(band.matrix), 3, 3 * len(used) + 4))
    for index, axis in enumerate(used):
        filtered = band.filtered(flat * x[:, :, axis, None])
        terms[..., index : -4 : len(used)] = filtered.reshape(count, -1, 3, 3)
    free = flat if y is None else np.asarray(np.gradient(flat, SPACING, axis=1))
    terms[..., -4:-1] = band.filtered(free).reshape(len(flat), -1, 3, 3)
    terms[..., -1] = band.filtered(x if y is None else y)
    rows = (terms * known[:, :, None, None]).reshape(count, -1, terms.shape[-1])
    products = rows.swapaxes(1, 2) @ rows
    change, normal = products[:, -1, -1], products[:, -4:-1, -4:-1]
    ridge = (1e-6 * np.trace(normal, axis1=1, axis2=2) + 1e-12)[:, None, None] * np.eye(3)
    left = products - products[:, :, -4:-1] @ np.linalg.solve(normal + ridge, products[:, -4:-1])
    places = (3 * np.arange(3)[:, None] + used).ravel()
    xx, xy = np.zeros((count, 9, 9)), np.zeros((count, 9))
    xx[:, places[:, None], places], xy[:, places] = left[:, :-4, :-4], left[:, :-4, -1]
    return _spread(xx, xy, change if y is None else left[:, -1, -1], known.sum(axis=1))


def _solved(xx: Array, xy: Array) -> Array:
    ridge = (1e-6 * np.trace(xx, axis1=1, axis2=2) + 1e-18)[:, None, None] * np.eye(9)
    return np.linalg.solve(xx + ridge, xy[..., None]).reshape(-1, 3, 3)


def _spread(xx: Array, xy: Array, yy: Array, points: Array) -> Sums:
    count = len(xy)
    return Sums(
        np.broadcast_to(xx, (count, 9, 9)), xy, *(a + np.zeros(count) for a in (yy, points))
    )


class Offset(NamedTuple):
    """What a sensor's stamps lack, in seconds."""

    value: float
    std: float


class Freedom(Enum):
    """What a fit leaves open, besides the order of the axes and a gain in each window."""

    NONE = auto()
    #: Each window has a heading of its own.
    YAW = auto()
    #: Any linear map will do, since a mounting may be unknown.
    MAP = auto()
    #: The sums have no y, and a bias was fitted.
    BIAS = auto()


class Fit:
    """The windows of one comparison."""

    def __init__(self, band: Band, orders: Array, freedom: Freedom = Freedom.NONE) -> None:
        """`orders` are the maps that may be right, the identity first."""
        self.band, self.orders, self._freedom = band, orders, freedom
        self._windows: list[Sums] = []
        #: For each window: its points and ln(1 − ρ²) in each trial, that for each order.
        self._points: list[Array] = []
        self._misfits: list[Array] = []

    def add(self, sums: Sums) -> None:
        points = sums.points * (2 * sums.points > len(self.band.matrix))
        if points.any():
            self._windows.append(sums)
            self._points.append(points / self.band.redundancy)
            self._misfits.append(self._misfit(sums, self.orders[None]))
            self.__dict__.pop("offset", None)
            self.__dict__.pop("best_misfits", None)

    def __len__(self) -> int:
        return len(self._windows)

    @property
    def points(self) -> Array:
        """How many independent values each window has in each trial."""
        return np.array(self._points)

    @property
    def misfits(self) -> Array:
        """By window, trial and order."""
        return np.array(self._misfits)

    @cached_property
    def best_misfits(self) -> Array:
        """By window and trial, for the map that is best over all windows."""
        misfits = self.misfits
        if self._freedom is Freedom.MAP:
            maps = self.free_maps()[:, None]
            free = np.array([self._misfit(sums, maps) for sums in self._windows])
            misfits = np.concatenate([misfits, free], axis=2)
        best = (self.points[..., None] * misfits).sum(axis=0).argmin(axis=1)
        return misfits[:, np.arange(len(best)), best]

    def free_maps(self) -> Array:
        """For each trial, the linear map with the least squares."""
        weights = [(s, p / (s.yy + 1e-12)) for s, p in self._each()]
        xx = np.sum([s.xx * w[:, None, None] for s, w in weights], axis=0)
        return _solved(xx, np.sum([s.xy * w[:, None] for s, w in weights], axis=0))

    def maps_by_window(self, trial: int) -> Array:
        xx, xy = zip(*((s.xx[trial], s.xy[trial]) for s in self._windows), strict=True)
        return _solved(np.array(xx), np.array(xy))

    def products(self, trial: int, matrix: Array) -> Array:
        """Mx·Mx, Mx·y and y·y: a row each, with a column for each window that has the trial."""
        parts = (Sums(*(a[trial, None] for a in s)) for s, p in self._each() if p[trial])
        rows = [(*self._products(s, matrix[None, None]), s.yy[:, None]) for s in parts]
        return np.array(rows).reshape(-1, 3).T

    def misfit_of(self, trial: int, matrix: Array) -> float:
        """The χ² of any one map."""
        misfits = [self._misfit(sums, matrix[None, None])[trial, 0] for sums in self._windows]
        return float(self.points[:, trial] @ misfits)

    def share(self, misfits: Array, trial: int) -> float:
        """The ρ² of all windows together, from each one's misfit."""
        points = self.points[:, trial]
        return 1 - math.exp(points @ misfits / (points.sum() + 1e-9))

    @property
    def trial(self) -> int:
        """That of the clock offset, or of none while that is unknown."""
        return round((self.offset.value - OFFSETS[0]) / SPACING) if self.offset else NO_OFFSET

    def explained(self, trial: int) -> float:
        """The ρ² of the best map."""
        return self.share(self.best_misfits[:, trial], trial)

    @cached_property
    def offset(self) -> Offset | None:
        """If the trials are OFFSETS, and the motion so far leaves no doubt."""
        if not self:
            return None
        misfits, points = self.best_misfits, self.points
        totals = points.sum(axis=0)
        means = (points * misfits).sum(axis=0) / (totals + 1e-9) * (2 * totals >= totals.max())
        best = int(means.argmin())
        if 1 - math.exp(means[best]) < _LEAST_SHARE or best in (0, len(means) - 1):
            return None
        # A rival is judged on the windows that both have, for outages hide some from each.
        shared = np.minimum(points, points[:, best, None])
        behind = (shared * (misfits - misfits[:, best, None])).sum(axis=0)
        behind = np.where(2 * shared.sum(axis=0) > totals[best], behind, np.inf)
        if behind[np.abs(OFFSETS - OFFSETS[best]) > 1 + 1.2 * self.band.narrow].min() < DECISIVE:
            return None
        if not np.isfinite(behind[[NO_OFFSET, best - 1, best + 1]]).all():
            return None
        # Each window's unexplained share is a parabola about its least.
        before, at, after = np.exp(misfits[:, best - 1 : best + 2].T)
        weights = points[:, best - 1 : best + 2].min(axis=1) / at
        slopes, bends = weights * (after - before) / 2, weights * (before - 2 * at + after)
        if not (bend := bends.sum()) > 0:
            return None
        step = float(np.clip(-slopes.sum() / bend, -1, 1))
        # By theory, or by how the windows differ, whichever is more.
        variance = max(2 / bend, np.square(slopes + step * bends).sum() / bend**2)
        return Offset(float(OFFSETS[best] + SPACING * step), SPACING * math.sqrt(variance))

    def _each(self) -> list[tuple[Sums, Array]]:
        return list(zip(self._windows, self._points, strict=True))

    def _products(self, sums: Sums, maps: Array) -> tuple[Array, Array]:
        """Mx·Mx and Mx·y by trial and map. `maps` has a row per trial, or just one."""

        def with_y(matrices: Array) -> Array:
            return (matrices.reshape(*maps.shape[:2], 9) @ sums.xy[..., None])[..., 0]

        flat = maps.reshape(*maps.shape[:2], 9)
        own = (flat @ sums.xx * flat).sum(axis=2)
        if self._freedom is not Freedom.YAW:
            return own, with_y(maps)
        upward = with_y(maps * [[0], [0], [1]])
        return own, upward + np.hypot(with_y(maps) - upward, with_y(_QUARTER_TURN @ maps))

    def _misfit(self, sums: Sums, maps: Array) -> Array:
        own, mixed = self._products(sums, maps)
        tiny, yy = 1e-30, sums.yy[:, None]
        if self._freedom is Freedom.BIAS:
            return np.log(np.clip((own + tiny) / (yy + tiny), _FLOOR, 1))
        return np.log(np.clip(1 - np.maximum(mixed, 0) ** 2 / (np.abs(own * yy) + tiny), _FLOOR, 1))


def simplest(misfits: Array, share: Callable[[int], float]) -> int:
    """Which of some answers to believe. 0, the first, unless another is clearly better.

    `misfits` holds χ² by window and answer, and the answers are listed from the simplest on.
    """
    totals = misfits.sum(axis=0)
    gain = totals[0] - totals.min()
    best = int(np.argmax(totals <= totals.min() + max(DECISIVE / 3, _SLACK * gain)))
    votes = misfits[:, 0] - misfits[:, best]
    is_clear = (
        votes.sum() > 2 * DECISIVE
        and -votes[votes < 0].sum() < _DISSENT * votes.sum()
        and share(best) > GOOD_SHARE
        and 1 - share(best) < _BETTER * (1 - share(0))
    )
    return best if is_clear else 0
