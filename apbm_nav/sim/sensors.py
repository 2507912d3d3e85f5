"""What each sensor reads: the truth, and errors of the kinds that the filter models."""

import math

import numpy as np

from apbm_nav.geo.magnetism import earth_field
from apbm_nav.geo.vectors import Vector, as_vector
from apbm_nav.records import Array
from apbm_nav.settings.grades import GRADES
from apbm_nav.sim.noise import Noise
from apbm_nav.sim.satellites import Receiver
from apbm_nav.sim.scenario import Dvl, Gnss, Height, Magnetometer, Scenario, WheelSpeed
from apbm_nav.sim.truth import Truth

_TONES_PER_AXIS = 2


class Sensors:
    """Each reading takes the next times of its sensor, and returns the columns after the stamp."""

    def __init__(self, scenario: Scenario, truth: Truth, seed: int) -> None:
        self._scenario, self._truth = scenario, truth
        self._noise = Noise(seed, size=1.0 if scenario.grade else 0.0)
        self._figures = GRADES[scenario.grade or "consumer"]
        #: The errors that are drawn once, at turn-on, each with a value per axis.
        self.errors = {
            name: self._noise.white(name, std, 1)[:, 0] for name, std in self._spreads().items()
        }
        self._tones = self._noise.generator("vibration").random((2, _TONES_PER_AXIS, 6, 1))
        self.receiver = scenario.satellites and Receiver(scenario.satellites, truth, self._noise)

    def imu(self, t: Array) -> Array:
        interval = 1 / self._scenario.imu_rate
        true = self._truth.imu(t, interval, self._scenario.imu_lever_arm)
        if self._scenario.grade is None:
            return true
        true += self._vibration(t, interval)
        for kind, axes in (("gyro", true[:3]), ("accel", true[3:])):
            step = self._figures[f"imu.{kind}_bias_walk"] * math.sqrt(interval)
            std = self._figures[f"imu.{kind}_noise"] / math.sqrt(interval)
            axes *= 1 + self.errors[f"{kind}_scale"][:, None]
            axes += self.errors[f"{kind}_bias"][:, None]
            axes += self._noise.walk(f"{kind}_bias_walk", [step] * 3, len(t))
            axes += self._noise.white(f"{kind}_noise", [std] * 3, len(t))
        return true

    def gnss_position(self, gnss: Gnss, t: Array) -> Array:
        std = [gnss.std, gnss.std, 2 * gnss.std]
        error = self._noise.lasting("gnss", std, len(t), gnss.correlation_time * gnss.rate)
        return _with_constants(self._truth.place(t, gnss.lever_arm, error), [*std, math.nan])

    def gnss_velocity(self, gnss: Gnss, t: Array) -> Array:
        std = [factor * (gnss.velocity_std or 0.0) for factor in (1, 1, 2)]
        error = self._noise.white("gnss_velocity_noise", std, len(t))
        return _with_constants(self._truth.velocity_enu(t, gnss.lever_arm) + error, std)

    def wheel_speed(self, wheel: WheelSpeed, t: Array) -> Array:
        true = self._body_velocity(t, wheel.lever_arm)[:1]
        error = self._noise.white("wheel_speed_noise", [wheel.std], len(t))
        speed = (1 + self.errors["wheel_speed_scale"]) * true + error
        return _with_constants(np.where(true == 0, 0.0, speed), [wheel.std])

    def dvl(self, dvl: Dvl, t: Array) -> Array:
        velocity = (1 + self.errors["dvl_scale"]) * self._body_velocity(t, dvl.lever_arm)
        std = [dvl.std] * 3
        return _with_constants(velocity + self._noise.white("dvl_noise", std, len(t)), std)

    def height(self, sensor: Height, t: Array) -> Array:
        true = self._truth.place(t, sensor.lever_arm)[2] - self._scenario.origin[2]
        drift = self._noise.walk("height_drift", [sensor.drift / math.sqrt(sensor.rate)], len(t))
        error = self._noise.white("height_noise", [sensor.std], len(t))
        return true + self.errors["height_offset"] + drift + error

    def magnetometer(self, sensor: Magnetometer, t: Array) -> Array:
        field_enu = earth_field(as_vector(self._scenario.origin), 0.0)
        field = self._truth.route(t).attitude.to_body(field_enu)
        error = self._noise.white("magnetometer_noise", [sensor.std] * 3, len(t))
        return field + self.errors["magnetometer_bias"][:, None] + error

    def _spreads(self) -> dict[str, list[float]]:
        scenario, spreads = self._scenario, {}
        for kind in ("gyro", "accel"):
            spreads[f"{kind}_bias"] = [self._figures[f"imu.{kind}_bias"]] * 3
            spreads[f"{kind}_scale"] = [self._figures[f"imu.{kind}_scale_error"]] * 3
        if scenario.wheel_speed:
            spreads["wheel_speed_scale"] = [scenario.wheel_speed.scale_error]
        if scenario.dvl:
            spreads["dvl_scale"] = [scenario.dvl.scale_error]
        if scenario.height:
            spreads["height_offset"] = [scenario.height.offset]
        if scenario.magnetometer:
            spreads["magnetometer_bias"] = [scenario.magnetometer.bias] * 3
        return spreads

    def _body_velocity(self, t: Array, lever_arm: Vector) -> Array:
        return self._truth.route(t).attitude.to_body(self._truth.velocity_enu(t, lever_arm))

    def _vibration(self, t: Array, interval: float) -> Array | float:
        """Differences of a bounded angle and velocity, so that it never adds up to a drift."""
        vibration = self._scenario.vibration
        if vibration is None:
            return 0.0
        low, high = vibration.band
        # Each tone has a slot of the band to itself: two at one frequency would cone or scull.
        slots = np.arange(6 * _TONES_PER_AXIS).reshape(-1, 6, 1)
        share = (slots + 0.25 + self._tones[0] / 2) / slots.size
        pulsation = 2 * math.pi * (low + (high - low) * share)
        edges = np.append(t[0] - interval, t)
        waves = np.sin(pulsation * edges + 2 * math.pi * self._tones[1]) / pulsation
        rms = np.repeat([vibration.gyro, vibration.accel], 3)[:, None]
        amplitude = rms * math.sqrt(2 / _TONES_PER_AXIS) * self._truth.route(edges).shaking
        return np.diff(amplitude * waves.sum(axis=0)) / interval


def _with_constants(columns: Array, constants: list[float]) -> Array:
    return np.vstack([columns, np.outer(constants, np.ones(columns.shape[1]))])
