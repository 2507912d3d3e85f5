"""Examples: the features at one time, and the velocity error that each step then adds."""

from dataclasses import dataclass

import numpy as np

from apbm_nav.records import ESTIMATE, Array
from apbm_nav.settings import Settings
from apbm_nav.sim import SimulatedLog, simulate
from apbm_nav.stages.step_size import new_monitor
from apbm_nav.step_size.model import STEPS
from apbm_nav.training.step_size.runs import navigated, with_fixed_step
from apbm_nav.training.step_size.scenarios import DURATION, random_case

#: The error is the RMS over this many seconds after the features were taken.
WINDOW = 5.0
_STARTS = np.arange(WINDOW, DURATION - WINDOW + 0.5, WINDOW / 2)
_VELOCITY = ESTIMATE.span("ve", "vu")


@dataclass(frozen=True)
class Trajectory:
    """A row per window."""

    vehicle: str
    #: The monitor's features in a run at one of the steps, drawn anew for each window.
    features: Array
    #: Per step after the first of `STEPS`: how far the velocity is from that at the first, in m/s.
    added_error: Array


def trajectory(seed: int) -> Trajectory:
    scenario, settings = random_case(seed)
    log = simulate(scenario, seed)
    starts = log.reference[0, 0] + _STARTS
    runs = [_run(log, with_fixed_step(settings, step), starts) for step in STEPS]
    # A longer step has its first state later, so the runs share their last rows.
    shared = min(len(velocity) for velocity, _ in runs)
    finest, *others = (velocity[-shared:] for velocity, _ in runs)
    squares = np.array([np.square(other - finest)[:, 1:].sum(axis=1) for other in others])
    windows = ((finest[:, 0] > start) & (finest[:, 0] <= start + WINDOW) for start in starts)
    added_error = np.sqrt([squares[:, inside].mean(axis=1) for inside in windows])
    drawn = np.random.default_rng(seed).integers(len(STEPS), size=len(starts))
    features = [runs[run][1][window] for window, run in enumerate(drawn)]
    known = [window for window, row in enumerate(features) if row is not None]
    return Trajectory(scenario.vehicle, np.array([features[w] for w in known]), added_error[known])


def _run(log: SimulatedLog, settings: Settings, starts: Array) -> tuple[Array, list[Array | None]]:
    """Rows of time and velocity, and the features that were known at each of `starts`."""
    monitor, velocities = new_monitor(settings), []
    features: list[Array | None] = []
    for stream, rows in navigated(log, settings):
        if stream is ESTIMATE:  # The last table of a block, which ends on a whole second.
            velocities.append(np.column_stack([rows[:, 0], rows[:, _VELOCITY]]))
            if len(features) < len(starts) and rows[-1, 0] > starts[len(features)] - 0.9:
                features.append(monitor.features())
        elif stream in monitor.streams:
            monitor.add(stream, rows)
    return np.concatenate(velocities), features
