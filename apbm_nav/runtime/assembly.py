"""Builds the navigator that the settings ask for, from sensors, vehicle and learned parts."""

from apbm_nav.config import Settings
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.belief import Layout
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.learning.apbm.vehicle_model import VehicleModel
from apbm_nav.learning.noise.advice import NoiseAdvice
from apbm_nav.learning.noise.offsets import Slots
from apbm_nav.learning.pci.advice import GyroCorrection, RangeCorrection
from apbm_nav.learning.vibration import batches
from apbm_nav.learning.vibration.aid import Samples, VibrationSpeed
from apbm_nav.sensors import sensors_of
from apbm_nav.sensors.gnss.tight import Pseudorange
from apbm_nav.sensors.kind import SensorAid
from apbm_nav.vehicles import moves_forward, profile_of, vehicle_aids


def build_aids(settings: Settings) -> tuple[Layout, list[Aid]]:
    """A RESIDUAL row names its aid by its index in this list, which every node can so make."""
    layout = Layout(settings, profile_of(settings).behaviour.stays_level)
    aids = [
        aid(sensor, settings, layout)
        for sensor in sensors_of(settings)
        for aid in sensor.kind.aids
        if aid.is_wanted(sensor, settings)
    ]
    # A table's rows are gated one by one, so it comes after all that may narrow the covariance.
    aids.sort(key=lambda aid: aid.stream.shared_stamps)
    every = [*aids, *vehicle_aids(settings, layout)]
    dynamics = profile_of(settings).dynamics
    if (
        settings.text("mechanization") == "strapdown"
        and settings.flag("vehicle_model.enabled")
        and (moves_forward(settings) or not dynamics.on_wheels)
    ):
        every.append(VehicleModel(settings, layout, dynamics, aids))
    if batches.is_wanted(settings):
        every.append(VibrationSpeed(settings, aids))
    for aid in every:
        aid.hold_unobservable(layout, aid.sensor.name if isinstance(aid, SensorAid) else "")
    return layout, every


def build_navigator(settings: Settings) -> Navigator:
    layout, aids = build_aids(settings)
    advice: list[Advice] = [Samples()] if batches.is_wanted(settings) else []
    if settings.text("noise.policy") != "fixed":
        advice.append(NoiseAdvice(settings, layout, Slots(aids)))
    if settings.flag("pci.enabled"):
        advice.append(GyroCorrection(layout))
        advice += [RangeCorrection(a.corrections) for a in aids if isinstance(a, Pseudorange)][:1]
    return Navigator(settings, profile_of(settings).behaviour, layout, aids, advice)
