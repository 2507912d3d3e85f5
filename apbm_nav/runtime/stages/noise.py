"""The `noise` stage: the filter's innovations in; how far to trust each sensor out."""

import math

import numpy as np

from apbm_nav.config import Array, InputError, Level, Message, Settings, Status, Stream
from apbm_nav.config.records import AIDED_FOR, INCREMENT, RESIDUAL, STATE
from apbm_nav.learning.memory import Memory
from apbm_nav.learning.noise.evidence import Evidence
from apbm_nav.learning.noise.governor import Governor
from apbm_nav.learning.noise.innovation_matching import matched_offsets
from apbm_nav.learning.noise.navigation_network import Features, forward, load_weights
from apbm_nav.learning.noise.offsets import IMU_SENSORS, Slots, described
from apbm_nav.learning.noise.saved import SavedNoise
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.stage import Stage

#: Seconds between decisions: a little under one, so that a 1 Hz receiver gets one for each fix.
_PERIOD = 0.9
#: While there is nothing to advise, `aiding` hears from us this often, in seconds.
_HEARTBEAT = 3.9
_STILL = STATE.index("at_rest")


class NoiseStage(Stage):
    inputs = (INCREMENT, STATE, RESIDUAL)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._policy = settings.text("noise.policy")
        self._slots = slots = Slots(build_aids(settings))
        self.outputs = (slots.stream,)
        self._features = Features(settings, slots)
        self._weights: dict[str, Array] | None = None
        if self._policy == "learned":
            try:
                self._weights = load_weights()
            except InputError as error:
                self._policy = "fixed"
                self.findings.warn("noise model", f"No noise is learned: {error}.")
        self._governor = Governor(settings, slots)
        self._saved = SavedNoise(settings, slots)
        self._evidence = Evidence(slots)
        self._residuals: list[Array] = []
        self._latest: dict[Stream, Array] = {}
        self._decided_after = 0.0
        self._now = self._looked_at = self._sent_at = -math.inf

    def receive(self, stream: Stream, rows: Array) -> list[Message]:
        if stream is RESIDUAL:
            self._residuals.append(rows)
            del self._residuals[:-1000]  # They pile up only if no increment comes.
        elif len(rows) and math.isfinite(rows[-1].sum()):
            self._latest[stream] = rows[-1]
            if stream is INCREMENT:
                self._now = rows.item(-1, 0)
        return []

    def settle(self) -> list[Message]:
        # The clock may have started again, hence the absolute values.
        if not abs(self._now - self._looked_at) >= _PERIOD:
            return []
        self._looked_at, before = self._now, self._governor.offsets
        if self._residuals:
            self._evidence.add(np.concatenate(self._residuals), before)
            self._residuals.clear()
            self._decide()
        offsets = self._governor.offsets
        if not (offsets.any() or before.any() or abs(self._now - self._sent_at) >= _HEARTBEAT):
            return []
        self._sent_at = self._now
        return [(self._slots.stream, np.append(self._now, offsets)[None])]

    def _decide(self) -> None:
        seconds, offsets = self._evidence.seconds, self._governor.offsets
        if seconds == self._decided_after or STATE not in self._latest or self._policy == "fixed":
            return
        means, state = self._evidence.means(), self._latest[STATE]
        if self._weights is None:
            proposals = matched_offsets(means, offsets)
        else:
            inputs = self._features(means, seconds, offsets, self._latest[INCREMENT], state)
            proposals = forward(self._weights, *inputs)
        self._governor.follow(proposals, means, seconds - self._decided_after, bool(state[_STILL]))
        self._decided_after = seconds

    def memory(self) -> Memory:
        return Memory(self._saved.entries(self._governor.offsets.tolist()))

    def statuses(self) -> list[Status]:
        offsets = dict(zip(self._slots.names, self._governor.offsets.tolist(), strict=True))
        values: dict[str, float | int | str] = {"policy": self._policy}
        for name, offset in offsets.items():
            if name in IMU_SENSORS:
                values[f"{name}_grades"] = round(offset, 3)
            elif not name.startswith("_"):
                values[f"{name}_scale"] = float(f"{math.exp(offset):.4g}")
        values["seconds_learned"] = round(self._evidence.seconds, 1)
        if self._policy == "fixed":
            return [Status("noise", Level.WARN, "no model, so the noise is as configured", values)]
        changes = [
            f"{name} {described(name, offset)}" for name, offset in offsets.items() if offset
        ]
        message = ", ".join(changes) or "as configured"
        if dropped := [name for name in sorted(self._governor.withdrawn) if not offsets[name]]:
            message += f"; more trust in {', '.join(dropped)} did worse, and was withdrawn"
        if not self._now - self._evidence.referenced_at <= AIDED_FOR:
            message += "; not learning without a position or a velocity over ground"
        return [Status("noise", Level.OK, message, values)]
