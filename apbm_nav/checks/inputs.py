"""The checks that the `aiding` stage runs on its inputs."""

from apbm_nav.checks.arrival import ArrivalWatch
from apbm_nav.checks.finding import Finding, report
from apbm_nav.checks.motion import MotionWatch
from apbm_nav.inertial.increments import END, START
from apbm_nav.records import INCREMENT, SENSORS, Array, Findings, Stream
from apbm_nav.settings import Settings

#: Seconds of clock offset that the motion is searched for. `apbm-nav check` looks further.
_REACH = 6.0
#: The search ends after so many windows with manoeuvres, or the lesser number if it has an answer.
_FEWEST_WINDOWS, _MOST_WINDOWS = 3, 9


class InputWatch:
    """Only looks and says. Nothing here changes the estimate."""

    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._findings = findings
        self._found: dict[str, Finding] = {}
        self._arrivals = ArrivalWatch(settings, self._found)
        is_whole = settings.text("mechanization") == "strapdown"
        self._motion = MotionWatch(settings, _REACH) if is_whole else None

    def add(self, stream: Stream, rows: Array) -> None:
        """Take increments, or clean rows of a sensor, as they arrive."""
        if not len(rows):
            return
        if stream is INCREMENT:
            end = rows.item(-1, END)
            self._arrivals.advance(rows.item(0, START), end, min(end - rows.item(-1, START), 1.0))
        elif stream in SENSORS:
            self._arrivals.add(stream, rows)
        if (motion := self._motion) and motion.add(stream, rows):
            for finding in motion.findings(is_final=False):
                self._found.setdefault(finding.cause, finding)
            if motion.windows >= (
                _FEWEST_WINDOWS if all(motion.offsets().values()) else _MOST_WINDOWS
            ):
                self._motion = None
        report(self._found, self._findings)
