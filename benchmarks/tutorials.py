"""Runs the commands of the tutorials, puts their output into the pages, and draws the pictures.

docs/indoors.png is drawn by indoors.py.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from cases import ALL_CASES, add_data_argument, read_table
from matplotlib.figure import Figure

from apbm_nav.config import Array
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.vectors import as_vector
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import make_settings

DOCS = Path(__file__).parent.parent / "docs"
BLUE, ORANGE = "#1f6fb2", "#d9480f"
#: `run` ends with the same list each time, which docs/offline.md has once.
WRITTEN_FILES = re.compile(r"^Wrote \S+/\S+\n", re.MULTILINE)


def link_logs(data: Path, here: Path) -> None:
    for name in ("indoor1", "husky.bag", "px4.ulg", *ALL_CASES["nano"].logs):
        (here / name).symlink_to((data / name).resolve())
    (here / "suburb").mkdir()
    for name in ("imu.csv", "gnss.csv", "reference.csv", "outages.csv"):
        (here / "suburb" / name).symlink_to((data / "suburb" / name).resolve())


def rerun(here: Path, block: re.Match[str]) -> str:
    """A block with each command's present output."""
    text = ""
    for command in re.findall(r"^\$ (.*)", block[1], re.MULTILINE):
        line = command.replace("apbm-nav", f"{shlex.quote(sys.executable)} -m apbm_nav", 1)
        printed = subprocess.check_output(line, shell=True, cwd=here, text=True, timeout=900)
        text += f"$ {command}\n{WRITTEN_FILES.sub('', printed)}"
    return f"```console\n{text}```"


def places(table: dict[str, Array]) -> Array:
    return np.column_stack([table["lat"], table["lon"], table["alt"]])


def draw(result: Path, other: Array, label: str, title: str, name: str) -> None:
    """The track in `result` over another. Where the run had no fixes, it has another colour."""
    summary = json.loads((result / "summary.json").read_text(encoding="utf-8"))
    ours, origin = read_table(result, "trajectory"), as_vector(summary["log"]["map_origin"])
    blind = np.zeros(len(ours["t"]), dtype=bool)
    for outage in summary.get("scores", {}).get("outages", ()):
        blind |= (ours["t"] > outage["start"]) & (ours["t"] <= outage["end"])
    track = track_to_map(origin, places(ours))[:, :2].T
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    other = track_to_map(origin, np.ascontiguousarray(other))[:, :2].T
    axes.plot(*other, color="0.8", linewidth=5, label=label)
    axes.plot(*np.where(blind, np.nan, track), color=BLUE, label="apbm_nav")
    if blind.any():
        axes.plot(*np.where(blind, track, np.nan), color=ORANGE, label="apbm_nav without GNSS")
    axes.plot(*track[:, 0], "ko", label="start")
    axes.set(xlabel="east (m)", ylabel="north (m)", title=title)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(frameon=False)
    figure.savefig(DOCS / name, dpi=100)


def draw_car(here: Path) -> None:
    reference = places(read_table(here / "suburb", "reference"))
    title = "A car with a consumer IMU and no wheel speed"
    draw(here / "car", reference, "RTK reference", title, "suburb.png")


def draw_flight(here: Path) -> None:
    onboard = open_log(here / "px4.ulg", make_settings()).onboard()
    draw(here / "out", onboard[:, 1:4], "PX4's own estimate", "A quadrotor's log", "flight.png")


def draw_dive(here: Path) -> None:
    truth = places(read_table(here / "dive", "reference"))
    draw(here / "dive" / "result", truth, "truth", "A simulated dive with a DVL", "dive.png")


#: Each page, and what draws its pictures.
PAGES = {
    "tutorials": (draw_car, draw_dive),
    "calibration": (),
    "autopilots": (draw_flight,),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--pages", nargs="+", choices=PAGES, default=list(PAGES))
    arguments = parser.parse_args()
    for name in arguments.pages:
        page = DOCS / f"{name}.md"
        with tempfile.TemporaryDirectory() as folder:
            link_logs(arguments.data, here := Path(folder))
            text = page.read_text(encoding="utf-8")
            text = re.sub(r"```console\n(.*?)```", partial(rerun, here), text, flags=re.DOTALL)
            page.write_text(text, encoding="utf-8")
            for picture in PAGES[name]:
                picture(here)
        print(f"Wrote {page}", flush=True)


if __name__ == "__main__":
    main()
