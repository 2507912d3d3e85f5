"""Prints how 30 s outages on husky.bag are bridged with the settings that `check` finds.

The bag has no reference, so the withheld fixes stand in for one, with their own error of a metre
or two. Coasting starts from the same estimate, and gets the velocity that serves it best.
"""

import argparse

import numpy as np
from cases import add_data_argument
from recording import on_earth

from apbm_nav.config import Array, Settings, Stream
from apbm_nav.config.records import ESTIMATE
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs import open_log, withhold
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.sensors.gnss.channels import GNSS_POSITION

LENGTH, PERIOD = 30.0, 80.0
#: When the first outage of each set begins, in seconds from the first fix.
FIRSTS = (60.0, 80.0, 100.0, 120.0)
#: Seconds of fixes from which coasting may take its velocity, beside that of the filter.
BASELINES = (2.0, 5.0, 10.0, 20.0)


def outage_errors(tables: dict[Stream, Array], settings: Settings, first: float) -> Array:
    """A row per outage: the RMS error of the navigator, then of each way to coast."""
    fixes = tables[GNSS_POSITION]
    t, origin = fixes[:, 0], as_vector(fixes[0, 1:4])
    starts = np.arange(t[0] + first, t[-1] - LENGTH, PERIOD)
    outages = np.column_stack([starts, starts + LENGTH])
    sources = {stream: withhold(stream, [rows], outages) for stream, rows in tables.items()}
    rows = on_earth(r for s, r in Estimator.of(settings).replay(sources) if s is ESTIMATE)

    def flat(places: Array) -> Array:
        return track_to_map(origin, np.ascontiguousarray(places))[:, :2] @ [1, 1j]

    truth, track = flat(fixes[:, 1:4]), flat(rows[:, 1:4])
    errors = []
    for start, end in outages:
        inside, last = (t > start) & (t <= end), rows[:, 0].searchsorted(start) - 1
        recent = [(t > start - span) & (t <= start) for span in BASELINES]
        velocities = [rows[last, 4:6] @ [1, 1j]]
        velocities += [np.polyfit(t[some] - start, truth[some], 1)[0] for some in recent]
        guesses = [np.interp(t[inside], rows[:, 0], track)]
        guesses += [track[last] + velocity * (t[inside] - start) for velocity in velocities]
        errors.append(np.sqrt(np.mean(np.abs(guesses - truth[inside]) ** 2, axis=1)))
    return np.array(errors)


def main() -> None:
    from apbm_nav.tools.check import check_log

    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    bag, plain = parser.parse_args().data / "husky.bag", load_settings("land_vehicle")
    log = open_log(bag, plain)
    tables = {stream: np.concatenate(list(log.read(stream))) for stream in log.streams}
    checked = plain.overridden(check_log(bag, plain).remedies)
    variants = {
        "As `check` wrote them": checked,
        "The same, without the non-holonomic aid": checked.overridden(
            {"nonholonomic.enabled": False}
        ),
        "Defaults": plain,
    }
    print("| Settings | Outage error (m) | Worst outage (m) | Coasting (m) | Outages won |")
    print("|---" * 5 + "|")
    for name, settings in variants.items():
        errors = np.concatenate([outage_errors(tables, settings, first) for first in FIRSTS])
        ours, coasting = errors[:, 0], errors[:, 1 + errors[:, 1:].mean(axis=0).argmin()]
        print(
            f"| {name} | {ours.mean():.1f} | {ours.max():.1f} | {coasting.mean():.1f} | "
            f"{np.count_nonzero(ours < coasting)} of {len(ours)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
