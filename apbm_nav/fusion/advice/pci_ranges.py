"""Hands the `pci` node's corrections to the pseudorange aid, for as long as they are renewed."""

from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.aids.pseudorange import CORRECTIONS
from apbm_nav.fusion.belief import Belief
from apbm_nav.pci.streams import LIFE, RANGE_CORRECTION
from apbm_nav.records import Array, Level, Status
from apbm_nav.settings import Settings

_HEARD_AT = "pci_ranges_heard_at"


class RangeCorrection(Advice):
    stream = RANGE_CORRECTION

    @staticmethod
    def is_wanted(settings: Settings) -> bool:
        return settings.flag("pci.enabled") and settings.text("gnss.coupling") == "tight"

    def adopt(self, belief: Belief, rows: Array) -> None:
        belief.memory[CORRECTIONS] = {
            int(sat): metres for _, sat, metres in rows.tolist() if sat >= 0
        }
        belief.memory[_HEARD_AT] = belief.t

    def before_step(self, belief: Belief, increment: Array) -> Array:
        if belief.t - belief.memory.setdefault(_HEARD_AT, belief.t) > LIFE:
            belief.memory.pop(CORRECTIONS, None)
        return increment

    def status(self, belief: Belief) -> Status:
        count = len(belief.memory.get(CORRECTIONS, ()))
        level, message = Level.OK, "in use" if count else "none is offered"
        if belief.t - belief.memory.get(_HEARD_AT, belief.t) > LIFE:
            level, message = Level.WARN, "the pci node is silent: the ranges are not corrected"
        return Status("range_correction", level, message, {"satellites": count})


ADVICE = [RangeCorrection]
