"""The paper's trajectories. It draws them and gives no figures, so these are of the same kind."""

import math
from dataclasses import dataclass, replace

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.vectors import ZERO
from apbm_nav.io.sim.routes.route import Motion, Profile, Route
from apbm_nav.io.sim.truth import Truth
from apbm_nav.tools.papers.step_size.filter import Data, Noise

#: The IMU's interval, which is the fine step.
SAMPLE = 0.002
_PLACE = (32.0, 34.0, 5.0)
_NORTH = math.pi / 2


@dataclass(frozen=True)
class Course:
    """The truth at each IMU sample."""

    imu: Array
    #: Time, ENU velocity, roll, pitch and yaw.
    track: Array
    #: What the velocity sensor would read without noise.
    aided: Array
    has_dvl: bool

    @classmethod
    def of(cls, route: Route, duration: float, has_dvl: bool) -> "Course":
        t = SAMPLE * np.arange(round(duration / SAMPLE) + 1, dtype=np.float64)
        imu, motion = Truth(route, _PLACE, duration).imu(t, SAMPLE, ZERO), route(t)
        velocity = motion.velocity_enu
        aided = motion.attitude.to_body(velocity) if has_dvl else velocity
        tables = ([t, imu], [t, velocity, motion.attitude.angles], [t, aided])
        imu, track, aided = (np.vstack(table).T.copy() for table in tables)
        return cls(imu, track, aided, has_dvl)

    def thinned(self, stride: int) -> "Course":
        """Without the samples that a long step would drop anyway."""
        imu, track, aided = (rows[::stride].copy() for rows in (self.imu, self.track, self.aided))
        return replace(self, imu=imu, track=track, aided=aided)

    def measured(self, noise: Noise, random: np.random.Generator) -> Data:
        """With the white noise of eq. 24 and 25. The aid's is the same however it is thinned."""
        stride = round(noise.aid_interval / self.imu[1, 0])
        imu, aids = self.imu.copy(), self.aided[stride::stride].copy()
        aids[:, 1:] += noise.aid * random.normal(size=(len(aids), 3))
        imu[:, 1:] += np.repeat([noise.gyro, noise.accel], 3) * random.normal(size=(len(imu), 6))
        return Data(imu, aids, self.has_dvl, noise, _PLACE, self.track[0, 1:])

    def errors(self, track: Array) -> tuple[float, float]:
        """The mean over time of the velocity error's length (eq. 27), and its maximum."""
        true = self.track[np.rint(track[1:, 0] / self.imu[1, 0]).astype(int)]
        lengths = np.linalg.norm(track[1:, 1:4] - true[:, 1:4], axis=1)
        return float(lengths @ np.diff(track[:, 0]) / track[-1, 0]), float(lengths.max())


def level_route(speed: float, yaw: float, yaw_rate: Profile, banks: bool = False) -> Route:
    def route(t: Array) -> Motion:
        heading, level = yaw + yaw_rate.integral(t), np.zeros_like(t)
        roll = -np.arctan(speed * yaw_rate.value(t) / STANDARD_GRAVITY) if banks else level
        velocity = speed * np.array([np.cos(heading), np.sin(heading), level])
        return Motion(velocity, Attitude(roll, level, heading), level)

    return route


def random_course(random: np.random.Generator, duration: float) -> Course:
    """A line, a circle or a curve, of an AUV with a DVL or of an aircraft with GNSS."""
    has_dvl, shape = bool(random.integers(2)), random.choice(["line", "circle", "curve"])
    speed = random.uniform(0.3, 3) if has_dvl else random.uniform(1, 12)
    fastest_turn = min(0.5, 4 / speed)
    yaw_rate = Profile(0.0 if shape == "line" else random.uniform(-1, 1) * fastest_turn)
    while shape == "curve" and yaw_rate.time < duration:
        yaw_rate.ramp(yaw_rate.time, random.uniform(3, 10), random.uniform(-1, 1) * fastest_turn)
    banks = not has_dvl and bool(random.integers(2))
    route = level_route(speed, random.uniform(-math.pi, math.pi), yaw_rate, banks)
    return Course.of(route, duration, has_dvl)


def lines_and_curves() -> Course:
    """Figure 1: 240 s at 5 m/s, with GNSS."""
    yaw_rate = Profile()
    for start, quarters, rate in ((50, -1, 0.2), (90, -2, 0.1), (150, 2, 0.15), (200, 1, 0.1)):
        yaw_rate.pulse(start, quarters * math.pi / 2, rate, 1.0)
    return Course.of(level_route(5.0, _NORTH, yaw_rate), 240.0, has_dvl=False)


def rectangle() -> Course:
    """Figure 8: 40 s at 1 m/s, with a DVL."""
    yaw_rate = Profile()
    for start in (8, 16, 28, 36):
        yaw_rate.pulse(start, -math.pi / 2, 0.6, 1.0)
    return Course.of(level_route(1.0, _NORTH, yaw_rate), 40.0, has_dvl=True)


def figure_of_eight() -> Course:
    """Figure 11: a quadrotor starts from a hover, and flies 80 m by 40 m at up to 10 m/s."""
    pace = Profile()
    pace.ramp(0.0, 5.0, 0.18)

    def route(t: Array) -> Motion:
        # The position is (40·sin φ, 20·sin 2φ), and the thrust points along acceleration + g.
        phase, rate, level = pace.integral(t), pace.value(t), np.zeros_like(t)
        tangent = 40 * np.array([np.cos(phase), np.cos(2 * phase)])
        bend = -40 * np.array([np.sin(phase), 2 * np.sin(2 * phase)])
        east, north = tangent * pace.slope(t) + bend * rate**2
        roll = np.arctan2(-north, np.hypot(east, STANDARD_GRAVITY))
        attitude = Attitude(roll, np.arctan2(east, STANDARD_GRAVITY), level)
        return Motion(np.vstack([tangent * rate, level]), attitude, level)

    return Course.of(route, 36.0, has_dvl=False)
