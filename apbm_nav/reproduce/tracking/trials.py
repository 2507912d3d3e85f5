"""One Monte Carlo run of a scenario, and running the published filters through it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from apbm_nav.records import Array
from apbm_nav.tracking import Apbm, Choice, Network, Tracker
from apbm_nav.tracking.apbm import Function
from apbm_nav.tracking.sensors import SignalAndBearing


@dataclass(frozen=True)
class Trial:
    """Positions, a row per step: the true ones, those that the readings alone give, and for each
    model a function that works out its estimates."""

    truth: Array
    unfiltered: Array
    models: Mapping[str, Callable[[], Array]]


def follow(model: Apbm, readings: Array) -> Array:
    states = []
    for reading in readings:
        model.predict()
        model.update(reading)
        states.append(model.state)
    return np.array(states)


def follow_signal(
    physics: Function | None,
    state: Array,
    covariance: Array,
    noise: Array,
    network: Network | None,
    sensor: SignalAndBearing,
    readings: Array,
    inputs: Iterable[float] = repeat(1.0),
) -> Array:
    """Positions from signal strength and bearing as they are, with no gate, as in the papers."""

    def measure(states: Array) -> Array:
        return sensor.read(states[0], states[2])

    model = Apbm(
        physics, measure, state, covariance, noise, 0, network, angles=[1], vectorized=True
    )
    positions, own = np.empty((len(readings), 2)), np.array(sensor.variances)
    for position, reading, given in zip(positions, readings, inputs, strict=False):
        x, _, y, *_ = model.predict(given).tolist()
        model.update(reading, noise=own + sensor.place_variances(abs(complex(x, y))))
        position[:] = model.filter.mean[0:3:2]
    return positions


def follow_with_tracker(
    readings: Array, choice: Choice, sensor: SignalAndBearing, gate: float = 5.0
) -> Array:
    """Positions from the product's tracker, which is not told where the target starts."""
    tracker, positions = Tracker(sensor, choice.build(), gate), np.empty((len(readings), 2))
    for t, reading in enumerate(readings.tolist()):
        tracker.step(t, reading)
        positions[t] = tracker.state[:2]
    return positions


def located(sensor: SignalAndBearing, readings: Array) -> Array:
    places = np.array([sensor.offset((rss, bearing)) for rss, bearing in readings.tolist()])
    return np.c_[places.real, places.imag]
