"""Builds the navigator that the settings ask for, from sensors, vehicle and learned parts."""

from typing import Any

from apbm_nav.config import Settings, Tells
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.learning.apbm.vehicle_model import VehicleModel
from apbm_nav.learning.noise.advice import NoiseAdvice
from apbm_nav.learning.noise.offsets import Slots
from apbm_nav.learning.pci.advice import GyroCorrection, RangeCorrection
from apbm_nav.learning.vibration import batches
from apbm_nav.learning.vibration.model import Samples, VibrationSpeed
from apbm_nav.sensors import sensors_of
from apbm_nav.vehicles import constraints_of, moves_forward, profile_of


def build_layout(settings: Settings) -> Layout:
    """The inertial states, which every filter has."""
    return Layout(settings, profile_of(settings).behaviour.stays_level)


def build_aids(settings: Settings) -> list[Aid]:
    """A RESIDUAL row names its aid by its index in this list, which every node can so make."""
    of_sensors = [
        model(sensor, settings)
        for sensor in sensors_of(settings)
        for model in sensor.kind.models
        if model.is_wanted(sensor, settings)
    ]
    # A table's rows are gated one by one, so it comes after all that may narrow the covariance.
    of_sensors.sort(key=lambda model: model.stream.shared_stamps)
    models, dynamics = [*of_sensors, *constraints_of(settings)], profile_of(settings).dynamics
    if (
        dynamics
        and settings.text("mechanization") == "strapdown"
        and settings.flag("vehicle_model.enabled")
        and (moves_forward(settings) or not dynamics.on_wheels)
    ):
        models.append(VehicleModel(settings, dynamics))
    if batches.is_wanted(settings):
        models.append(VibrationSpeed(settings))
    return [Aid(model) for model in models]


def build_navigator(settings: Settings) -> Navigator:
    layout, aids = build_layout(settings), build_aids(settings)
    advice: list[Advice[Any]] = [Samples()] if batches.is_wanted(settings) else []
    if settings.text("noise.policy") != "fixed":
        advice.append(NoiseAdvice(settings, layout, Slots(aids)))
    if settings.flag("pci.enabled"):
        advice.append(GyroCorrection(layout))
        advice += [RangeCorrection(a.stream) for a in aids if a.tells is Tells.RANGE and a.stream][
            :1
        ]
    return Navigator(settings, profile_of(settings).behaviour, layout, aids, advice)
