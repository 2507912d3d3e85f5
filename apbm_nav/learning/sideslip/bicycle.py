"""The Kalman filter of the linear bicycle model, for sideslip β and yaw rate r.

    αf = δ − β − a·r/v      αr = −β + b·r/v      ay = (Cf·αf + Cr·αr)/m
    d(v·β)/dt = ay − v·r + v·w1      dr/dt = (a·Cf·αf − b·Cr·αr)/Iz + w2

A noise vector holds Qa and Qb, the densities of w1 and w2; the variances of one sample of yaw rate
and of ay; and Qf, the density of an error in the front axle's force, as the yaw acceleration that
it causes. With Qf = 0 and no ay, this is the filter of Ala et al.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Stream

#: A step of the filter. `nu` is an innovation and `s` its variance; `used` is 0 where there was no
#: measurement, or an outlier. `excess` is a state's squared correction less its expectation.
STEP = Stream(
    "bicycle_step",
    "",
    "sideslip yaw_rate var_sideslip var_yaw_rate nu_yaw nu_ay s_yaw s_ay used_yaw used_ay "
    "excess_sideslip excess_yaw_rate",
)
STATES, STATE_VARIANCES = (
    STEP.span("sideslip", "yaw_rate"),
    STEP.span("var_sideslip", "var_yaw_rate"),
)
INNOVATIONS, VARIANCES = STEP.span("nu_yaw", "nu_ay"), STEP.span("s_yaw", "s_ay")
USED, EXCESS = STEP.span("used_yaw", "used_ay"), STEP.span("excess_sideslip", "excess_yaw_rate")

#: One interval: x′ = F·x + g, Q = Qa·qa + Qb·qb + Qf·qf, and ay = h·x + `ay_steering`.
MODEL = Stream(
    "bicycle_model",
    "",
    "interval speed yaw_rate ay f00 f01 f10 f11 g0 g1 qa00 qa01 qa11 qb00 qb01 qb11 "
    "h0 h1 ay_steering qf00 qf01 qf11",
)
_MODEL_WIDTH = MODEL.width

#: An outlier's square exceeds this many times both its variance and that of recent innovations.
#: Those grow with each outlier, so a lasting change is let in after a few samples.
_GATE = 36.0
_RECENT = 0.05


def first_belief() -> Array:
    """β, r, their covariance (00, 01, 11), and the recent mean square of each innovation."""
    return np.array([0.0, 0.0, 0.05**2, 0.0, 1.0, 1.0, 100.0])


@compiled
def discretise(chassis: Array, rows: Array) -> Array:
    """MODEL rows for all CHASSIS rows but the first, which gives the time and speed before them."""
    m, a, b, inertia, front, rear = chassis
    models = np.empty((len(rows) - 1, _MODEL_WIDTH))
    for k in range(len(models)):
        t, v, steering = rows[k + 1, 0], rows[k + 1, 1], rows[k + 1, 2]
        interval = t - rows[k, 0]
        h0, h1, ay = -(front + rear) / m, (b * rear - a * front) / (m * v), front * steering / m
        a00, a01, a10 = h0 / v, h1 / v - 1, (b * rear - a * front) / inertia
        a11 = -(a * a * front + b * b * rear) / (inertia * v)
        u0, u1 = ay / v, a * front * steering / inertia
        # At low speed the model is stiff. So expand over a short time, and double that.
        h, doublings = interval, 0
        while h * (math.sqrt(abs(a01 * a10)) - a00 - a11) > 0.1:
            h, doublings = h / 2, doublings + 1
        e00, e01, e10, e11 = 1 + a00 * h / 2, a01 * h / 2, a10 * h / 2, 1 + a11 * h / 2
        f00, f01 = 1 + h * (a00 * e00 + a01 * e10), h * (a00 * e01 + a01 * e11)
        f10, f11 = h * (a10 * e00 + a11 * e10), 1 + h * (a10 * e01 + a11 * e11)
        g0, g1 = h * (e00 * u0 + e01 * u1), h * (e10 * u0 + e11 * u1)
        qa = h * e00 * e00, h * e00 * e10, h * e10 * e10
        qb = h * e01 * e01, h * e01 * e11, h * e11 * e11
        push = inertia / (m * a * v)
        d0, d1 = e00 * push + e01, e10 * push + e11
        qf = h * d0 * d0, h * d0 * d1, h * d1 * d1
        for _ in range(doublings):
            qf = _carry(f00, f01, f10, f11, qf, qf)
            qa = _carry(f00, f01, f10, f11, qa, qa)
            qb = _carry(f00, f01, f10, f11, qb, qb)
            g0, g1 = g0 + f00 * g0 + f01 * g1, g1 + f10 * g0 + f11 * g1
            cross, trace = f01 * f10, f00 + f11
            f00, f01, f10, f11 = f00 * f00 + cross, f01 * trace, f10 * trace, f11 * f11 + cross
        kept = rows[k, 1] / v  # A change of speed keeps the lateral velocity, not the angle.
        row = (
            t, interval, v, rows[k + 1, 3], rows[k + 1, 4], f00 * kept, f01, f10 * kept, f11,
            g0, g1, qa[0], qa[1], qa[2], qb[0], qb[1], qb[2], h0, h1, ay, qf[0], qf[1], qf[2],
        )  # fmt: skip
        for column in range(_MODEL_WIDTH):
            models[k, column] = row[column]
    return models


@compiled
def run_filter(models: Array, noise: Array, belief: Array, steps: Array) -> None:
    """Carry `belief` through MODEL rows, and fill a STEP row for each."""
    slip, rate, p00, p01, p11 = belief[0], belief[1], belief[2], belief[3], belief[4]
    recent = belief[5:]
    for k in range(len(models)):
        model, step = models[k], steps[k]
        f00, f01, f10, f11 = model[5], model[6], model[7], model[8]
        slip, rate = f00 * slip + f01 * rate + model[9], f10 * slip + f11 * rate + model[10]
        added = (
            noise[0] * model[11] + noise[1] * model[14] + noise[4] * model[20],
            noise[0] * model[12] + noise[1] * model[15] + noise[4] * model[21],
            noise[0] * model[13] + noise[1] * model[16] + noise[4] * model[22],
        )
        p00, p01, p11 = _carry(f00, f01, f10, f11, (p00, p01, p11), added)
        prior_slip, prior_rate, prior_p00, prior_p11 = slip, rate, p00, p11
        for axis in range(2):
            h0, h1, offset = (model[17], model[18], model[19]) if axis else (0.0, 1.0, 0.0)
            c0, c1 = p00 * h0 + p01 * h1, p01 * h0 + p11 * h1
            s = h0 * c0 + h1 * c1 + noise[2 + axis]
            step[5 + axis], step[7 + axis], step[9 + axis] = 0.0, s, 0.0
            nu = model[3 + axis] - offset - h0 * slip - h1 * rate
            if is_inlier(nu, s, recent, axis):
                k0, k1 = c0 / s, c1 / s
                slip, rate = slip + k0 * nu, rate + k1 * nu
                p00, p01, p11 = p00 - k0 * c0, p01 - k0 * c1, p11 - k1 * c1
                step[5 + axis], step[9 + axis] = nu, 1.0
        step[0], step[1], step[2], step[3], step[4] = model[0], slip, rate, p00, p11
        step[11] = (slip - prior_slip) * (slip - prior_slip) - (prior_p00 - p00)
        step[12] = (rate - prior_rate) * (rate - prior_rate) - (prior_p11 - p11)
    belief[0], belief[1], belief[2], belief[3], belief[4] = slip, rate, p00, p01, p11


@compiled
def is_inlier(innovation: float, variance: float, recent: Array, axis: int) -> bool:
    """Also keeps `recent`, the mean square of each axis's innovations."""
    if math.isnan(innovation):
        return False
    limit = _GATE * max(variance, recent[axis])
    recent[axis] += _RECENT * (min(innovation**2, limit) - recent[axis])
    return innovation**2 <= limit


def filter_steps(models: Array, noise: Array, belief: Array) -> Array:
    steps = np.empty((len(models), STEP.width))
    run_filter(models, noise, belief, steps)
    return steps


_Symmetric = tuple[float, float, float]


@compiled
def _carry(
    f00: float, f01: float, f10: float, f11: float, p: _Symmetric, q: _Symmetric
) -> _Symmetric:
    """F·P·Fᵀ + Q."""
    top0, top1 = f00 * p[0] + f01 * p[1], f00 * p[1] + f01 * p[2]
    low0, low1 = f10 * p[0] + f11 * p[1], f10 * p[1] + f11 * p[2]
    return (
        top0 * f00 + top1 * f01 + q[0],
        top0 * f10 + top1 * f11 + q[1],
        low0 * f10 + low1 * f11 + q[2],
    )
