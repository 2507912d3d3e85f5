"""Topics and clocks of the inputs."""

from apbm_nav.records import SENSORS
from apbm_nav.settings.schema import number, text

SETTINGS = [
    *(
        text(f"topics.{s.name}", "", f"Topic to read. Empty: `{s.topic}`, or in a bag by type.")
        for s in SENSORS
    ),
    *(
        number(f"time_offset.{s.name}", 0.0, "s", -4e9, 4e9, "Added to this input's stamps.")
        for s in SENSORS
    ),
]
