"""What the learners have found, for /diagnostics and summary.json."""

import numpy as np

from apbm_nav.config import Level, Status
from apbm_nav.learning.pci.azimuth import AzimuthLearner
from apbm_nav.learning.pci.ranges import RangeLearner

AZIMUTH, RANGES = "pci_azimuth", "pci_ranges"


def azimuth_status(learner: AzimuthLearner | None) -> Status:
    """Having nothing to correct is no fault, so the level is always OK."""
    if learner is None:
        message = "off: without nonholonomic.enabled, the course does not tell the heading"
        return Status(AZIMUTH, Level.OK, message, {"in_use": 0})
    values: dict[str, float | int | str] = {
        "in_use": int(learner.model is not None),
        "fits": learner.fits,
        "samples": learner.evidence,
    }
    if learner.model is None:
        message = "not in use: no model beats no correction on held-out data"
        return Status(AZIMUTH, Level.OK, message if learner.fits else "gathering data", values)
    shape = learner.model.shape
    values |= {
        "bias": learner.model.bias,
        "cascades": shape.cascades,
        "held_out_gain": shape.held_out_gain,
    }
    if not shape.cascades:
        return Status(AZIMUTH, Level.OK, "in use: a bias beyond what the filter expects", values)
    low, high = shape.input_range
    errors = shape.steady(np.array([low, high])).tolist()
    values |= {"lowest_rate": low, "highest_rate": high}
    values |= {"error_at_lowest_rate": errors[0], "error_at_highest_rate": errors[1]}
    return Status(
        AZIMUTH, Level.OK, f"in use, for rates from {low:.2f} to {high:.2f} rad/s", values
    )


def range_status(learner: RangeLearner, corrections: dict[int, float]) -> Status:
    values: dict[str, float | int | str] = {
        "in_use": int(bool(corrections)),
        "satellites_tried": learner.tried,
        "satellites_modelled": len(learner.models),
    }
    for number, model in learner.models.items():
        values[f"error_of_{number}"] = model.latest
    if corrections:
        message = f"in use, for {len(corrections)} of the satellites in view"
    elif learner.models:
        message = f"ready for a partial outage, with {len(learner.models)} satellites modelled"
    elif learner.tried:
        message = "not in use: no model beats no correction on held-out data"
    else:
        message = "gathering data, which takes five satellites"
    return Status(RANGES, Level.OK, message, values)
