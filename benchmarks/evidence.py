"""Prints accuracy and speed beside pyins, and what each learned part adds on each real log.

It takes about half an hour.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from accuracy import error_cell, error_of, our_scores, ratio_of
from cases import CASES, Case, add_data_argument
from recording import SHIFTS, Recording
from speed import time_process

_OFF = {"vehicle_model.enabled": False, "noise.policy": "fixed", "pci.enabled": False}
PARTS: dict[str, dict[str, object]] = {
    "Defaults": {},
    **{f"`{name}={str(value).lower()}`": {name: value} for name, value in _OFF.items()},
    "All three off": _OFF,
    "`step_size.policy=learned`": {"step_size.policy": "learned"},
    "`--smooth`": {},
}


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_heads(*heads: str) -> None:
    print("\n|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")


def beside_peer(case: Case, data: Path) -> None:
    from peer_pyins import run_pyins

    logs = [data / log for log in case.logs]
    with tempfile.TemporaryDirectory() as folder:
        seconds = np.mean([np.median(time_process(case, log, Path(folder), 3)[0]) for log in logs])
    ours, peers = [our_scores(case, log) for log in logs], [run_pyins(case.name, x) for x in logs]
    ratio = np.sqrt(np.mean([ratio_of(scores, "horizontal") ** 2 for scores in ours]))
    peer_seconds = np.mean([peer.seconds for peer in peers])
    errors = error_cell(ours), f"{ratio:.2f}", error_cell([peer.scores for peer in peers])
    print_row(case.name, *errors, f"{seconds:.1f}", f"{peer_seconds:.0f}")


def part_cell(recordings: list[Recording], part: str) -> str:
    began = time.process_time()
    shifts = SHIFTS if len(recordings[0].outages) else SHIFTS[:1]
    errors = np.array(
        [
            [error_of(one.scores(PARTS[part], shift, smooth="smooth" in part)) for shift in shifts]
            for one in recordings
        ]
    )
    seconds = (time.process_time() - began) / errors.size
    shifted = f" / {errors.mean():.2f}" if len(shifts) > 1 else ""
    return f"{errors[:, 0].mean():.2f}{shifted} ({seconds:.1f} s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", choices=("peer", "parts"))
    arguments = parser.parse_args()
    if arguments.only != "parts":
        print_heads("Log", "Error (m)", "Error/σ", "pyins (m)", "Time (s)", "pyins (s)")
        for case in CASES.values():
            beside_peer(case, arguments.data)
    if arguments.only != "peer":
        cases = [[Recording(c, arguments.data / log) for log in c.logs] for c in CASES.values()]
        for first, *_ in cases:  # Loads the compiled code.
            first.scores({}, tables={s: rows[:3000] for s, rows in first.tables.items()})
        print_heads("Metres: as given / with shifts (CPU)", *CASES)
        for part in PARTS:
            print_row(part, *(part_cell(recordings, part) for recordings in cases))


if __name__ == "__main__":
    main()
