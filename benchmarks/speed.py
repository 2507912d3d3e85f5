"""Times `apbm-nav run --no-report` on `suburb`, as a whole process, beside pyins.

It first installs this checkout with pip, into a folder of its own, and times that install from its
very first run. Ours includes starting Python, reading, scoring and writing. That of pyins is its
feedback filter alone, with its compiled code ready. pyins steps its covariance every 0.1 s.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import CASES, Case, add_data_argument, outage_sets, outages_of

CASE = CASES["suburb"]


def run_once(case: Case, log: Path, output: Path) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of one process."""
    command = [sys.executable, "-m", "apbm_nav", "run", str(log), "-o", str(output), "--no-report"]
    command += ["--vehicle", case.vehicle, "--set", f"imu.grade={case.grade}"]
    command += ["--outages", str(outages)] if (outages := outages_of(log)) else []
    command += ["--init-from-reference"] * case.init_from_reference
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"apbm-nav run ended with status {process.returncode}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def time_process(case: Case, log: Path, output: Path, count: int) -> list[tuple[float, ...]]:
    """The seconds and the megabytes of `count` runs, after one that reads all files once."""
    run_once(case, log, output)
    return list(zip(*(run_once(case, log, output) for _ in range(count)), strict=True))


def install(folder: Path) -> None:
    """From a copy, so that no earlier build counts. Processes started later use this install."""
    source, target = folder / "source", folder / "installed"
    leavings = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "*.so")
    shutil.copytree(Path(__file__).parents[1], source, ignore=leavings)
    began = time.perf_counter()
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", target, source], check=True)
    print(f"Installed in {time.perf_counter() - began:.0f} s", flush=True)
    os.chdir(target)  # `python -m` looks here first.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--no-peer", action="store_true", help="leave pyins out")
    arguments = parser.parse_args()
    log, home = arguments.data.resolve() / CASE.name, Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        install(Path(folder))
        first, _ = run_once(CASE, log, Path(folder))
        times, peaks = time_process(CASE, log, Path(folder), 5)
        os.chdir(home)
        scores = json.loads((Path(folder) / "summary.json").read_text())["scores"]
    seconds = statistics.median(times)
    print(
        f"apbm-nav  {seconds:6.2f} s (median of {len(times)}: {min(times):.2f} to "
        f"{max(times):.2f}), peak {max(peaks):.0f} MB, outage error {scores['outage_error']:.2f} m",
        flush=True,
    )
    print(f"The first run took {first / seconds:.2f} times as long", flush=True)
    if not arguments.no_peer:
        # Imported only now: a child's peak memory starts from that of its parent.
        from peer_pyins import pyins_scores, time_own_loop
        from peers import TUNINGS

        run = log, TUNINGS[CASE.name], outage_sets(CASE, log)[0]
        (theirs, scores), quick = time_own_loop(*run), pyins_scores(*run, every_fix=True)
        print(
            f"pyins     {theirs:6.2f} s, outage error {scores['outage_error']:.2f} m "
            f"({quick['outage_error']:.2f} m from the loop of accuracy.py)"
        )
        print(f"apbm-nav is {theirs / seconds:.1f} times as fast")


if __name__ == "__main__":
    main()
