"""Mountings and lever arms from /tf_static, for the settings that are left at zero."""

from collections.abc import Iterator, Mapping
from typing import Any

from apbm_nav.logs.messages import PLACED_BY, mounting_from_transforms
from apbm_nav.records import Stream
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import LATCHED_QOS, TF_MESSAGE, message_class
from apbm_nav.settings import SCHEMA, Settings


class Mountings:
    def __init__(self, inbox: Inbox, settings: Settings) -> None:
        self._settings = settings
        self._links: dict[str, Any] = {}
        self._frames: dict[Stream, str] | None = None
        self._applied: dict[str, object] = {}
        if tf_message := message_class(TF_MESSAGE):
            inbox.subscribe(self._read, tf_message, "/tf_static", LATCHED_QOS)

    def changes(self, frames: Mapping[Stream, str]) -> dict[str, object]:
        """The settings that differ from the last call's, given the frame of each sensor."""
        if not self._links or frames == self._frames:
            return {}
        self._frames = dict(frames)
        changed: dict[str, object] = {
            name: value
            for name, value in self._implied(frames)
            if value != self._applied.get(name, SCHEMA[name].default)
        }
        self._applied |= changed
        return changed

    def _implied(self, frames: Mapping[Stream, str]) -> Iterator[tuple[str, object]]:
        base = self._settings.text("frames.base_link")
        for stream in PLACED_BY.keys() & frames.keys():
            pose = mounting_from_transforms(self._links.values(), base, frames[stream])
            for part, value in zip(("mounting", "lever_arm"), pose or (), strict=False):
                name = f"{PLACED_BY[stream]}.{part}"
                if name in SCHEMA and not self._settings.vector(name).any():
                    # Rounding noise is not worth a restart.
                    yield name, tuple(round(number, 9) for number in value)

    def _read(self, message: Any) -> None:
        self._links |= {link.child_frame_id: link for link in message.transforms}
        self._frames = None


def warm_up_mountings() -> None:
    """The first lookup imports scipy, which must not hold up a sample."""
    if message_class(TF_MESSAGE):
        mounting_from_transforms([], "base", "sensor")
