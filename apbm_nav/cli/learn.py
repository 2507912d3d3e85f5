"""`apbm-nav learn`: make one memory from several logs of a vehicle."""

import argparse
import sys
from pathlib import Path

from apbm_nav.cli.options import add_settings_arguments, settings_from
from apbm_nav.config import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="runs of one vehicle")
    add_settings_arguments(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the memory to write"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one per core)")


def execute(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError("--jobs must be 1 or more")
    if arguments.output.suffix != ".npz":  # So it can never replace a log.
        raise InputError(f"the name of a memory ends in .npz, and {arguments.output} does not")
    import sklearn  # noqa: F401 (to say at once if it is missing)
    from joblib import cpu_count

    from apbm_nav.io.logs.atomic import staged_files
    from apbm_nav.learning.memory_file import save_memory
    from apbm_nav.tools.learn.course import PARTS, WHOLE, holds, learn
    from apbm_nav.vehicles import profile_of

    with staged_files(arguments.output.parent) as staged:
        path = staged(arguments.output.name)
        memory, gains, taught = learn(
            arguments.logs, settings, arguments.jobs or min(cpu_count(), 8), _show_progress
        )
        save_memory(path, memory, profile_of(settings))
    for piece, seconds in taught.items():
        if not seconds:
            print(f"Warning: {piece.path} has no motion with good fixes or poses to learn from.")
    print(f"The error with each part over that without, in {gains[WHOLE].gate.trials} outages")
    print("on data that it had not learned from:")
    for part in PARTS:
        ratio = f"{gains[part].ratio:.2f}" if part in gains else "–"
        verdict = "kept" if holds(memory, part) else "no gain" if part in gains else "none learned"
        print(f"  {part:<15}{ratio:>5}   {verdict}")
    print(f"  {WHOLE:<15}{gains[WHOLE].ratio:>5.2f}")
    print(f"Wrote {arguments.output}")
    return 0


def _show_progress(line: str) -> None:
    end = "\x1b[K\r" if sys.stderr.isatty() else "\n"
    print(line, end=end, file=sys.stderr, flush=True)
