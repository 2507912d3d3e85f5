"""A simulated log through the real navigator, at a chosen step."""

from collections.abc import Iterator

from apbm_nav.logs import withhold
from apbm_nav.offline import Driver
from apbm_nav.records import INITIAL_POSE, REFERENCE, Message
from apbm_nav.settings import Settings
from apbm_nav.sim import SimulatedLog

_POSE = ("t", "lat", "lon", "alt", "ve", "vn", "vu", "roll", "pitch", "yaw")


def navigated(log: SimulatedLog, settings: Settings) -> Iterator[Message]:
    """All that the stages put out. The start is given, for no step is chosen before alignment."""
    sources = {s: withhold(s, [rows], log.outages) for s, rows in log.tables.items()}
    start = INITIAL_POSE.table(**{name: log.reference[0, REFERENCE.index(name)] for name in _POSE})
    return Driver(settings).run({**sources, INITIAL_POSE: [start]})


def with_fixed_step(settings: Settings, seconds: float) -> Settings:
    """The other advisers are off: on a simulated log with right settings they only cost time."""
    advisers = {"step_size.policy": "fixed", "noise.policy": "fixed", "pci.enabled": False}
    return settings.overridden({**advisers, "step_size.seconds": seconds})
