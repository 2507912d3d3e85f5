"""The default tracker on real tracks against the best CV in hindsight, and its speed.

A track is a log's reference, sampled, with noise added. CV is a plain Kalman filter, written here,
that is told the noise and gets its best q for each case and each column.
"""

import argparse
import cmath
import time

import numpy as np
from cases import CASES, add_data_argument

from apbm_nav.tools.papers.apbm.car import HORIZON, at, errors, read_track
from apbm_nav.tracking import Choice, Position, Tracker

#: Seconds between readings: the least and the most.
SAMPLINGS = {"1 Hz": (1, 1), "uneven": (0.1, 1.9), "10 Hz": (0.1, 0.1), "turned, moved": (1, 1)}
CANDIDATE_Q = np.logspace(-3, 2, 31)


def best_cv(truth, times, readings, std):
    """All candidates at once. Both axes share one covariance [[a, b], [b, c]]."""
    q, z = CANDIDATE_Q, readings @ [1, 1j]
    p, v, a, b, c = z[0] + 0 * q, 0j * q, std**2 + 0 * q, 0 * q, 100 + 0 * q
    found = np.empty((2, len(times), len(q)), complex)
    found[:, 0] = z[0]
    for k, dt in enumerate(np.diff(times), start=1):
        p = p + v * dt
        a, b, c = a + dt * (2 * b + dt * c) + q * dt**3 / 3, b + dt * c + q * dt**2 / 2, c + q * dt
        total, miss = a + std**2, z[k] - p
        p, v = p + a / total * miss, v + b / total * miss
        a, b, c = a - a * a / total, b - a * b / total, c - b * b / total
        found[:, k] = p, p + v * HORIZON
    return [errors(truth, times, *np.stack([f.real, f.imag], -1)) for f in np.moveaxis(found, 2, 0)]


def tracked(truth, times, readings, std, model):
    tracker, found = Tracker(Position(std), Choice(model).build()), np.empty((2, len(times), 2))
    for k, (t, reading) in enumerate(zip(times.tolist(), readings.tolist(), strict=True)):
        tracker.step(t, reading)
        found[:, k] = tracker.state[:2], tracker.forecast(HORIZON).states[0, :2]
    return errors(truth, times, *found)


def compare(truths, sampling, arguments):
    cv, ours = [], []
    for seed in range(1 if sampling == "10 Hz" else arguments.seeds):
        for number, truth in enumerate(truths):
            rng = np.random.default_rng([seed, number, list(SAMPLINGS).index(sampling)])
            if sampling == "turned, moved":
                moved = truth[:, 1:] @ [1, 1j] * cmath.exp(2j) + cmath.rect(40e3, 1)
                truth = np.c_[truth[:, 0], moved.real, moved.imag]
            times = truth[0, 0] + np.cumsum(rng.uniform(*SAMPLINGS[sampling], 50_000))
            times = times[times < truth[-1, 0]]
            readings = rng.normal(at(truth, times), arguments.noise)
            cv.append(best_cv(truth, times, readings, arguments.noise))
            told = arguments.noise if arguments.told else None
            ours.append(tracked(truth, times, readings, told, arguments.model))
    return np.mean(cv, axis=0).min(axis=0), np.mean(ours, axis=0)


def speed():
    from filterpy.kalman import CubatureKalmanFilter

    times = np.arange(2000.0)
    circle = 100 * np.c_[np.cos(times / 10), np.sin(times / 10)]
    readings = np.random.default_rng(0).normal(circle, 3)
    transition = np.eye(4) + np.eye(4, k=2)
    peer = CubatureKalmanFilter(4, 2, 1.0, hx=lambda x: x[:2], fx=lambda x, dt: transition @ x)
    peer.R *= 9
    told, estimating = Tracker(Position(3.0)), Tracker()

    def peer_step(t, reading):
        peer.predict()
        peer.update(reading.reshape(np.shape(peer.x[:2])))

    steps = {
        "filterpy's 4-state cubature filter": peer_step,
        "the default": told.step,
        "the default, estimating the noise": estimating.step,
    }
    spent = {name: [] for name in steps}
    for block in np.split(np.arange(len(times)), 10):  # In turns, so that all meet the same load.
        for name, step in steps.items():
            start = time.process_time()
            for k in block:
                step(times[k], readings[k])
            spent[name].append((time.process_time() - start) / len(block))
    for name, seconds in spent.items():
        print(f"A step of {name}: {np.median(seconds) * 1e6:.0f} µs of CPU")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--noise", type=float, default=3.0, help="in m per axis (default: 3)")
    parser.add_argument("--told", action="store_true", help="give the tracker the noise, as CV has")
    parser.add_argument("--model", default="invariant")
    parser.add_argument("--seeds", type=int, default=3, help="but one at 10 Hz (default: 3)")
    parser.add_argument("--samplings", nargs="*", choices=SAMPLINGS, default=list(SAMPLINGS))
    arguments = parser.parse_args()
    print("RMSE in metres, filtered / 3 s ahead\n\n| Track | Sampling | Best CV | Ours | Change |")
    print("|---|---|---|---|---|")
    for name, case in CASES.items():
        truths = [read_track(arguments.data / log / "reference.csv")[0] for log in case.logs]
        for sampling in arguments.samplings:
            cv, ours = compare(truths, sampling, arguments)
            cells = ["{:.2f} / {:.2f}".format(*pair) for pair in (cv, ours)]
            change = "{:+.1%} / {:+.1%}".format(*ours / cv - 1)
            print("|", " | ".join([name, sampling, *cells, change]), "|", flush=True)
    speed()


if __name__ == "__main__":
    main()
