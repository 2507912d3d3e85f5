"""The shell that makes a ROS node of any stage."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from apbm_nav.config import Findings, Settings, Status, Stream
from apbm_nav.config.records import KNOWN, Trust
from apbm_nav.ros import LINKED, NAVIGATOR
from apbm_nav.ros.console import Console
from apbm_nav.ros.diagnostics import TRUST, Diagnostics
from apbm_nav.ros.edges import Surroundings, edge_of
from apbm_nav.ros.frames import StaticFrames
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.pacing import BATCH_SECONDS, Batches
from apbm_nav.ros.runner import Runner
from apbm_nav.ros.sensors import TOPICS, Sensors
from apbm_nav.ros.services import Services, guarded
from apbm_nav.runtime.trust import trust_status
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sensors.kind import Channel

#: Seconds of steady wall time between looks at the graph and the statuses, and between reports.
WATCH_PERIOD = 0.25
DIAGNOSTICS_PERIOD = 1.0


class StageNode:
    """Feeds a stage from its input topics, and publishes what it returns. One thread does it all.

    The inbox's key for a subscription is its stream, or else the function that takes its messages.
    """

    def __init__(self, node: Node, name: str, settings: Settings) -> None:
        stage = build_stage(name, settings)
        self._is_navigator = name in NAVIGATOR
        self._findings = findings = Findings()
        self._guarded = partial(guarded, findings)
        self._inbox: Inbox[Stream | Callable[[Any], None]] = Inbox(node)
        self._diagnostics = Diagnostics(node, settings.text("topics.state"))
        self._services = Services(node, findings)
        self._sensors = sensors = Sensors(node, self._inbox, settings, name)
        sensors.follow(stage.inputs)
        static = StaticFrames(self._inbox, settings)
        around = Surroundings(
            node, self._inbox, settings, findings, sensors.imu_stamps, static, self._services
        )
        edge = edge_of(name)
        self._runner = Runner(name, stage, around, sensors, edge.CONVERTERS if edge else {})
        if edge:
            edge.connect(around, self._runner)
        pause = getattr(edge, "BATCH_SECONDS", BATCH_SECONDS.get(name))
        self._batches = Batches(pause) if pause else None
        self.is_urgent = not pause

        self._topics = sensors.status()
        labels = {TOPICS: TOPICS, TRUST: "navigation", **sensors.labels()}
        self._console = Console(node.get_logger(), labels, self._statuses())
        self._chores: dict[Callable[[], None], float] = {
            sensors.match_publishers: WATCH_PERIOD,
            self._speak: WATCH_PERIOD if self._is_navigator else DIAGNOSTICS_PERIOD,
            **dict.fromkeys([self._report, *around.chores], DIAGNOSTICS_PERIOD),
        }
        self._due = dict.fromkeys(self._chores, time.monotonic() + WATCH_PERIOD)
        self._answered = time.monotonic()
        self._log, self._is_linked = node.get_logger(), not self._is_navigator

    def spin_once(self) -> None:
        self._guarded(self._work)
        now, unsettled = time.monotonic(), self._runner.unsettled
        # While a sample waits for its correction, only an overdue chore may delay it.
        if now >= self._answered + (1 + unsettled) * self._services.period:
            self._answered = now
            self._guarded(self._services.answer)
        for chore, period in self._chores.items():
            if now >= self._due[chore] + unsettled * period:
                self._due[chore] = now + period
                self._guarded(chore)

    def _work(self) -> None:
        runner = self._runner
        wait = runner.time_to_settle() if runner.unsettled else self._services.period
        if self._batches:
            self._batches.wait()
        # Neighbours of one stream make one table, since the stages are quickest with blocks.
        runs: list[tuple[Stream, list[Any]]] = []
        for key, message in self._inbox.take(0.0 if self._batches else wait):
            self._guarded(self._read, key, message, runs)
        self._guarded(runner.remount)
        tables = [(stream, np.array(rows, dtype=float)) for stream, rows in runs]
        for stream, rows in self._batches.merged(tables) if self._batches else tables:
            self._guarded(runner.deliver, stream, rows)
        self._sensors.follow(runner.stage.inputs)
        self._sensors.resubscribe()
        runner.settle()

    def _read(self, key: Any, message: Any, runs: list[tuple[Stream, list[Any]]]) -> None:
        if not isinstance(key, Stream):
            key(message)
            return
        if isinstance(key, Channel):
            rows: list[Any] = self._sensors.read(key, message)
        else:
            epoch, rows = self._runner.links.read(key, *message)
            if epoch > self._runner.links.epoch:
                runs.clear()
                self._runner.restart(epoch)
        if runs and runs[-1][0] is key:
            runs[-1][1].extend(rows)
        elif rows:
            runs.append((key, rows))

    def _statuses(self) -> list[Status]:
        """For the console. An adviser would only repeat what the navigator says of a topic."""
        statuses = self._stage_statuses()
        return [*statuses, self._topics] if self._is_navigator else statuses

    def _stage_statuses(self) -> list[Status]:
        """No stage has a clock, so none can tell that the output has stopped."""
        statuses = self._runner.stage.statuses()
        if not self._runner.pulse.has_stopped(self._inbox.looked):
            return statuses
        reason = "there is no output: the IMU or the ins node is silent, or toggled off"
        return [
            trust_status(Trust.LOST, reason, [False] * len(KNOWN), float(one.values["jumps"]))
            if one.name == TRUST
            else one
            for one in statuses
        ]

    def _speak(self) -> None:
        if not self._is_linked and self._runner.links.reach(NAVIGATOR):
            self._is_linked = True
            self._log.info(LINKED)
        sensors = [self._sensors.findings] if self._is_navigator else []
        self._console.warn(self._findings, self._runner.stage.findings, *sensors)
        statuses = self._statuses()
        self._console.update(statuses, time.monotonic())
        self._diagnostics.publish_state(statuses)

    def _report(self) -> None:
        stage, sensors = self._runner.stage, self._sensors
        self._topics = sensors.status()
        statuses = [*self._stage_statuses(), self._topics]
        self._diagnostics.publish(statuses, stage.findings, self._findings, sensors.findings)
