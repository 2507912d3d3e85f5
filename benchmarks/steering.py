"""Steers simulated vehicles by the estimate, and by the truth: the table of docs/steering.md.

python benchmarks/steering.py [TASK ...] [--seeds N] [--live] [--picture FILE]
"""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bodies import COURSE, DATUM, PERIOD, UP, Auv, Body, Motion, Quadrotor, Robot

from apbm_nav import Estimator
from apbm_nav.config import Array
from apbm_nav.config.records import KNOWN

Figures = dict[str, float]
#: Makes what has `push` and `estimate`, as an `Estimator` does.
Navigator = Callable[[Body], AbstractContextManager[Any]]
_AT_DATUM = dict(zip(("datum.latitude", "datum.longitude", "datum.altitude"), DATUM, strict=True))
_DRIVES = ("differential", "skid")


def in_process(body: Body) -> AbstractContextManager[Estimator]:
    return nullcontext(Estimator(body.vehicle, settings=body.settings))


def by_truth(body: Body) -> AbstractContextManager[None]:
    return nullcontext()


class Seen(NamedTuple):
    """What the controllers read of an `Estimate`. The defaults are those of a perfect one."""

    position: Array
    velocity: Array
    orientation: Any
    local: Motion
    state: str = "good"
    known: frozenset[str] = frozenset(KNOWN)
    covariance: Array = np.eye(9)
    jumps: int = 0


def yaw_of(motion: Any) -> float:
    x, y, z, w = motion.orientation.as_quat().tolist()
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def wrapped(angle: Any) -> Any:
    return (angle + math.pi) % math.tau - math.pi


class Loop:
    """A body, what navigates it, and all that both have done."""

    def __init__(self, body: Body, navigator: Any) -> None:
        self.body, self._navigator = body, navigator
        self.estimate: Any = None
        self.history: list[tuple[Motion, Any, bool]] = []

    def step(self, command: Any) -> None:
        body, rows = self.body, self.body.step(np.array(command, dtype=float))
        if self._navigator is None:
            self.estimate = Seen(*body.truth, body.truth)
        else:
            for name, columns in rows:
                self._navigator.push(name, **columns)
            self.estimate = self._navigator.estimate
        if self.estimate:
            self.history.append((body.truth, self.estimate, bool(body.fix_std)))

    def during(self, seconds: float) -> Iterator[Any]:
        for _ in range(round(seconds / PERIOD)):
            yield self.estimate

    def hold(self, command: Any, seconds: float, until: Callable[[Any], Any] | None = None) -> None:
        for estimate in self.during(seconds):
            if until and estimate and until(estimate):
                return
            self.step(command)

    def smoothness(self) -> Figures:
        """Each step of the estimate, less the body's own."""
        truths, estimates, has_fixes = zip(*self.history, strict=True)
        local = [estimate.local for estimate in estimates]

        def excess(motions: Any, field: str) -> Array:
            ours, true = (
                np.linalg.norm(np.diff([getattr(one, field) for one in them], axis=0), axis=1)
                for them in (motions, truths)
            )
            return ours - true

        steps = excess(estimates, "position")
        turns = np.abs(
            wrapped(np.diff([*map(yaw_of, estimates)]) - np.diff([*map(yaw_of, truths)]))
        )
        is_silent = np.diff([estimate.jumps for estimate in estimates]) == 0
        return {
            "step without fixes, m": steps[~np.array(has_fixes[1:])].max(initial=0.0),
            "step of the velocity in odom, m/s": excess(local, "velocity").max(),
            "unannounced jumps": np.sum(is_silent & ((steps > 0.55) | (turns > math.radians(5.5)))),
        }


def dock(seed: int) -> tuple[Body, Callable[[Loop], Figures]]:
    """Creep 0.8 m at 1, 2 or 3 cm/s, by wheels and IMU."""
    body, speed = Robot(seed, _DRIVES[seed // 2 % 2]), 0.03 - 0.01 * (seed % 3)

    def steer(loop: Loop) -> Figures:
        loop.hold((0, 0), 3)
        start, first = body.truth.position, loop.estimate.local.position
        loop.hold((speed, 0), 1.5 / speed, lambda now: now.local.position[0] - first[0] >= 0.8)
        loop.hold((0, 0), 2)
        return {"miss, m": math.dist(body.truth.position[:2], (start[0] + 0.8, start[1]))}

    return body, steer


def turn(seed: int) -> tuple[Body, Callable[[Loop], Figures]]:
    """Turn by 20° on the spot, at 0.01 rad/s."""
    body, goal = Robot(seed, _DRIVES[seed // 2 % 2]), math.radians(20)

    def steer(loop: Loop) -> Figures:
        loop.hold((0, 0), 5)
        start, first = yaw_of(body.truth), yaw_of(loop.estimate.local)
        asked = 0.04 if body.settings["drive"] == "skid" else 0.01  # Its wheels skid.
        loop.hold((0, asked), 100, lambda now: yaw_of(now.local) - first >= goal)
        loop.hold((0, 0), 1)
        return {"miss, °": math.degrees(abs(yaw_of(body.truth) - start - goal))}

    return body, steer


def _towards(estimate: Any, goal: Any, speed: float) -> tuple[float, float]:
    east, north = goal - estimate.position[:2]
    off = wrapped(math.atan2(north, east) - yaw_of(estimate))
    return speed * max(math.cos(off), 0.0), min(max(1.5 * off, -0.8), 0.8)


def _go_to(loop: Loop, goal: Any, speed: float, seconds: float) -> float:
    """Returns how far from the goal the body has stopped."""
    for estimate in loop.during(seconds):
        if math.dist(estimate.position[:2], goal) < 0.1:
            break
        loop.step(_towards(estimate, goal, speed))
    loop.hold((0, 0), 1)
    return math.dist(loop.body.truth.position[:2], goal)


def start(seed: int) -> tuple[Body, Callable[[Loop], Figures]]:
    """With no compass, move off at 0.26 m/s under one fix of 1 m a second. Then go to a goal."""
    body = Robot(seed, _DRIVES[seed // 2 % 2], yaw=2.4 * (seed + 1))
    body.settings |= _AT_DATUM
    body.fix_std, body.fix_every = 1.0, 50

    def steer(loop: Loop) -> Figures:
        loop.hold((0, 0), 3)
        loop.hold((0, 0), 30, lambda now: {"level", "velocity"} <= now.known)
        loop.hold((0.26, 0), 60, lambda now: now.state == "good")
        way = math.hypot(*body.truth.position[:2])
        miss = _go_to(loop, body.truth.position[:2] + 3, 0.26, 40)
        sigmas = [
            abs(wrapped(yaw_of(one) - yaw_of(true))) / math.sqrt(one.covariance[8, 8])
            for true, one, _ in loop.history[::10]
        ]
        return {"way until good, m": way, "yaw's error, σ": max(sigmas), "miss, m": miss}

    return body, steer


def course(seed: int) -> tuple[Body, Callable[[Loop], Figures]]:
    """Over a slippery patch and a ramp into a wall, and home. No fixes come on the way back."""
    body = Robot(seed, _DRIVES[seed // 2 % 2], COURSE)
    body.settings |= {**_AT_DATUM, "initial.yaw": 0.0}
    body.fix_std = 0.05

    def steer(loop: Loop) -> Figures:
        loop.hold((0, 0), 3)
        for goal in ((2.4, 0), (9.3, 0)):
            _go_to(loop, goal, 0.5, 30)
        loop.hold((0.4, 0), 3)  # The wheels spin at the wall for about half of this.
        loop.hold((-0.4, 0), 2)
        loop.hold((0, 0), 2)
        body.fix_std = None
        return {"miss, m": _go_to(loop, (0, 0), 0.5, 40)}

    return body, steer


def _fly(estimate: Any, goal: Any) -> list[float]:
    """The position is in the map. The velocity is the one in odom, turned into the map."""
    local, turn = estimate.local, estimate.orientation
    velocity = turn.apply(local.orientation.apply(local.velocity, inverse=True))
    wanted = np.clip(0.8 * (goal - estimate.position), -2, 2)
    force = turn.apply(np.clip(2 * (wanted - velocity), -4, 4) + UP, inverse=True)
    x, y, _ = 6 * force / np.linalg.norm(force)
    return [force[2], -y, x, 0.0]


def hover(seed: int) -> tuple[Body, Callable[[Loop], Figures]]:
    """Fly a square in gusts, then hover through 20 s without fixes, and 10 s with them."""
    body = Quadrotor(seed, yaw=2.4 * seed % math.tau - math.pi)
    body.settings |= _AT_DATUM
    body.fix_std = 0.3

    def steer(loop: Loop) -> Figures:
        loop.hold((0, 0, 0, 0), 4)
        for goal in ((0, 0, 5), (6, 0, 5), (6, 6, 5), (0, 6, 5), (0, 0, 5), (0, 0, 5)):
            for estimate in loop.during(5):
                loop.step(_fly(estimate, goal))
        first = len(loop.history)
        for body.fix_std, seconds in ((None, 20), (0.3, 10)):
            for estimate in loop.during(seconds):
                loop.step(_fly(estimate, goal))
        flown = [(true, has_fixes) for true, _, has_fixes in loop.history[first:]]
        upright = min(true.orientation.as_matrix()[2, 2] for true, fixes in flown if not fixes)
        return {
            "miss, m": max(math.dist(true.position, goal) for true, _ in flown),
            "tilt without fixes, °": math.degrees(math.acos(upright)),
        }

    return body, steer


def line(seed: int) -> tuple[Body, Callable[[Loop], Figures]]:
    """Hold a line for a minute at 1 m/s, across a current of 0.3 m/s."""
    body = Auv(seed)

    def steer(loop: Loop) -> Figures:
        loop.hold((0, 0), 5)
        for estimate in loop.during(60):
            course = math.atan2(estimate.velocity[1], max(estimate.velocity[0], 0.5))
            loop.step((1.0, 0.4 * (math.atan2(-estimate.position[1], 5) - course)))
        return {"miss, m": max(abs(true.position[1]) for true, *_ in loop.history[-1500:])}

    return body, steer


TASKS = {task.__name__: task for task in (dock, turn, start, course, hover, line)}


def run(task: str, seed: int, navigator: Navigator = in_process) -> tuple[Figures, Loop]:
    body, steer = TASKS[task](seed)
    with navigator(body) as navigating:
        loop = Loop(body, navigating)
        return steer(loop) | loop.smoothness(), loop


def draw(loop: Loop, ideal: Loop, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 6), layout="constrained")
    axes = figure.subplots()
    truths, estimates, _ = zip(*loop.history, strict=True)
    for label, motions, style in (
        ("the vehicle, steered by the estimate", truths, "C0-"),
        ("the estimate in map", estimates, "C1."),
        ("the vehicle, steered by the truth", [true for true, *_ in ideal.history], "k:"),
    ):
        axes.plot(*np.transpose([one.position[:2] for one in motions]), style, ms=1, label=label)
    if good := next((true for true, one, _ in loop.history if one.state == "good"), None):
        axes.plot(*good.position[:2], "C2o", label="the state turns good")
    axes.set(xlabel="east, m", ylabel="north, m", aspect="equal")
    axes.set_title(title, fontsize=9)
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=", ".join(TASKS))
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--live", action="store_true", help="through the nodes, in real time")
    parser.add_argument("--picture", type=Path, help="draw the first seed of the last task")
    arguments = parser.parse_args()
    if unknown := set(arguments.tasks) - set(TASKS):
        parser.error(f"there is no task {min(unknown)}")
    navigator: Navigator = in_process
    if arguments.live:
        from steering_live import through_nodes

        navigator = through_nodes
    print("| Task | The worst of | By the estimate | By the truth |\n|---|---|---|---|")
    for task in arguments.tasks or TASKS:
        worst: list[Figures] = [{}, {}]
        for seed in reversed(range(arguments.seeds)):
            runs = [*map(partial(run, task, seed), (navigator, by_truth))]
            for so_far, (figures, _) in zip(worst, runs, strict=True):
                so_far |= {name: max(v, so_far.get(name, v)) for name, v in figures.items()}
        for name, value in worst[0].items():
            print(f"| {task} | {name} | {value:.3g} | {worst[1][name]:.3g} |", flush=True)
    if arguments.picture:
        draw(runs[0][1], runs[1][1], str(TASKS[task].__doc__), arguments.picture)


if __name__ == "__main__":
    main()
