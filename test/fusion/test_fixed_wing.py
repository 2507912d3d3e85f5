"""A Cessna 172 as JSBSim flies it: aerodynamics that we did not model, and a start in flight."""

from functools import cache

import numpy as np
import pytest

import apbm_nav
from apbm_nav.geo.earth import track_to_map

FOOT, WIND, RATE, OUTAGE = 0.3048, (6.0, -4.0), 120, (70.0, 100.0)
READ = (
    "simulation/sim-time-sec velocities/pi-rad_sec velocities/qi-rad_sec velocities/ri-rad_sec "
    "forces/fbx-total-lbs forces/fby-total-lbs forces/fbz-total-lbs inertia/mass-slugs "
    "position/lat-geod-deg position/long-gc-deg position/geod-alt-ft velocities/v-east-fps "
    "velocities/v-north-fps velocities/v-down-fps velocities/vc-fps"
)


@cache
def flown():
    plane = pytest.importorskip("jsbsim").FGFDMExec(None)
    plane.set_debug_level(0)
    plane.load_model("c172p")
    plane.set_dt(1 / RATE)
    start = {
        "lat-geod-deg": 48,
        "long-gc-deg": 11,
        "h-sl-ft": 4000,
        "vc-kts": 90,
        "psi-true-deg": 70,
    }
    for name, value in start.items():
        plane[f"ic/{name}"] = value
    plane.run_ic()
    plane["propulsion/set-running"] = -1
    plane["fcs/throttle-cmd-norm"], plane["fcs/mixture-cmd-norm"] = 0.85, 0.9
    plane["atmosphere/wind-east-fps"], plane["atmosphere/wind-north-fps"] = np.divide(WIND, FOOT)
    rows = []
    for step in range(120 * RATE):
        bank = 0.6 * np.sin(step / RATE / 12) * (step > 20 * RATE)
        roll, pitch = plane["attitude/phi-rad"], plane["attitude/theta-rad"]
        plane["fcs/aileron-cmd-norm"] = 2 * (bank - roll) - 0.5 * plane["velocities/p-rad_sec"]
        plane["fcs/elevator-cmd-norm"] = 3 * (pitch - 0.05) + plane["velocities/q-rad_sec"]
        plane.run()
        rows.append([plane[name] for name in READ.split()])
    rows = np.array(rows[20 * RATE :])
    rows[:, 0] -= 20
    rows[:, 4:7] /= rows[:, 7:8]
    rows[:, [4, 5, 6, 10, 11, 12, 13, 14]] *= FOOT
    return rows


def navigated(pitot):
    """The result, and the error at the end of the outage with its σ."""
    truth, random = flown(), np.random.default_rng(0)
    means = truth[:, 1:7].reshape(-1, 3, 6).mean(axis=1) * [1, -1, -1, 1, -1, -1]
    errors = np.repeat([0.003, 0.1], 3) * (1 + random.normal(size=means.shape))
    slow = truth[:: RATE // 5]
    t, *_, lat, lon, alt, ve, vn, vd, airspeed = slow.T
    noise, seen = random.normal(size=(6, len(t))), t < OUTAGE[0]
    fixes = {"t": t, "lat": lat + 5e-6 * noise[0], "lon": lon + 5e-6 * noise[1], "alt": alt}
    fixes |= {"ve": ve + 0.1 * noise[2], "vn": vn + 0.1 * noise[3], "vu": -vd}
    tables = {
        "imu": np.column_stack([truth[2::3, 0], means + errors]),
        "gnss": {name: column[seen] for name, column in fixes.items()},
        "height": {"t": t, "height": alt + 0.3 * noise[4]},
    }
    if pitot:
        tables["airspeed"] = {"t": t, "airspeed": pitot(t, 1.06 * airspeed) + 0.3 * noise[5]}
    result = apbm_nav.navigate(tables, "fixed_wing")
    end = result.trajectory[-1]
    place = np.array([[end["lat"], end["lon"], end["alt"]]])
    error = np.hypot(*track_to_map(tuple(truth[-1, 8:11]), place)[0, :2])
    return result.summary, error, np.hypot(end["std_e"], end["std_n"])


def test_it_learns_the_wind_and_the_pitots_scale_and_flies_on_without_fixes():
    summary, error, std = navigated(lambda t, airspeed: airspeed)
    learned = summary["statuses"]["filter"]
    assert np.array(learned["wind"].split(), float) == pytest.approx(WIND, abs=1.0)
    assert float(learned["airspeed_scale"]) == pytest.approx(0.06, abs=0.02)
    assert error < min(30, 3 * std)  # It flies 1500 m in the outage.


@pytest.mark.parametrize(
    "pitot",
    [None, lambda t, airspeed: airspeed * np.exp(-np.maximum(t - 75, 0) / 3)],
    ids=["no pitot", "blocked"],
)
def test_it_does_without_the_pitot(pitot):
    _, error, std = navigated(pitot)
    assert error < min(60, 3 * std)
