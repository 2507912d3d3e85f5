"""A run's files, written so that they replace earlier ones all together or not at all."""

import json
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

from apbm_nav.config import Array, InputError, Settings
from apbm_nav.io.libraries import missing_library
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.io.results.exports import FORMATS
from apbm_nav.io.results.trajectory import Layout
from apbm_nav.io.results.trajectory_files import BEFORE_FIX, TrajectoryFiles
from apbm_nav.learning.memory_file import MEMORY_FILE, save_memory
from apbm_nav.tools.run.navigation import Result, navigate
from apbm_nav.tools.run.noise_file import NOISE_FILE, noise_file_text
from apbm_nav.tools.run.poses_file import POSES_FILE, PosesFile
from apbm_nav.vehicles import profile_of

SUMMARY, REPORT, REFERENCE_TUM = "summary.json", "report.html", "reference_in_map.tum"
CALIBRATION_FILE = "calibration.yaml"
#: Each is the stem of a CSV file and of its exports.
TRAJECTORIES = ("trajectory", "smoothed")

#: What an earlier run may have left, and would pass for part of this one.
_OPTIONAL = {
    REPORT,
    REFERENCE_TUM,
    POSES_FILE,
    *(f"{stem}{BEFORE_FIX}.csv" for stem in TRAJECTORIES),
    *(f"{stem}.{suffix}" for stem in TRAJECTORIES for suffix in ("csv", *FORMATS)),
}
_ALWAYS_OURS = (REPORT, "smoothed.csv")


def write_results(
    path: Path,
    settings: Settings,
    folder: Path,
    *,
    outages: Path | None = None,
    init_from_reference: bool = False,
    smooth: bool = False,
    exports: Collection[str] = (),
    at: Path | None = None,
    render_report: Callable[[Result], str] | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Result:
    """`navigate`, with its results in `folder`. For a report, pass `report.render`.

    `exports` are among FORMATS, and `at` is a file of stamps.
    The summary's `files` names all that was written.
    """
    if "mcap" in exports:
        _refuse_to_spoil_a_bag(Path(path), Path(folder))
    if at and Path(at).resolve() == Path(folder, POSES_FILE).resolve():
        raise InputError(f"the poses would replace {at}: choose another folder for results")
    poses = PosesFile(at) if at else None
    paths: dict[str, Path] = {}
    with staged_files(folder) as staging:
        earlier = _earlier_files(Path(folder))

        def staged(name: str) -> Path:
            return paths.setdefault(name, staging(name))

        with ExitStack() as stack:
            files = [
                stack.enter_context(TrajectoryFiles(stem, staged, exports, settings))
                for stem in TRAJECTORIES[: 1 + smooth]
            ]

            def add_last(estimates: Array) -> None:
                files[-1].add(estimates)
                if poses:
                    poses.track.add(estimates)

            result = navigate(
                path,
                settings,
                outages=outages,
                init_from_reference=init_from_reference,
                keep_history=render_report is not None,
                on_trajectory=files[0].add if smooth else add_last,
                on_smoothed=add_last if smooth else None,
                on_progress=on_progress,
            )
            for one in files:
                one.finish(keep_before_fix=bool(result.summary["log"]["seconds_before_fix"]))
        if poses:
            layout = Layout.ON_EARTH if result.frame.tie.is_on_earth else Layout.IN_MAP
            result.summary["warnings"] += poses.write(staged(POSES_FILE), settings, layout)
        if "tum" in exports and result.registration is not None:
            from apbm_nav.tools.run.reference_file import write_reference

            write_reference(staged(REFERENCE_TUM), result.log, result.registration)
        result.summary["warnings"] += files[0].findings.warnings.values()
        texts = {
            REPORT: _report(render_report, result) if render_report else None,
            NOISE_FILE: noise_file_text(result),
            CALIBRATION_FILE: result.memory.calibration_text() or None,
        }
        for name, text in texts.items():
            if text is not None:
                # A file's name need not be valid Unicode.
                staged(name).write_text(text, encoding="utf-8", errors="replace")
        save_memory(staged(MEMORY_FILE), result.memory, profile_of(settings))
        written = [name for name, staged_path in paths.items() if staged_path.exists()]
        result.summary["files"] = [*written, SUMMARY]
        staged(SUMMARY).write_text(json.dumps(result.summary, indent=2, allow_nan=False) + "\n")
    for name in sorted(earlier.difference(written)):
        _remove_stale(Path(folder, name))
    return result


def _report(render: Callable[[Result], str], result: Result) -> str | None:
    """A failure here becomes a warning, so that it never costs the trajectory."""
    try:
        return render(result)
    except Exception as error:
        cause = missing_library(error) or repr(error)
        result.summary["warnings"].append(f"The report could not be made: {cause}")
        return None


def _refuse_to_spoil_a_bag(log: Path, folder: Path) -> None:
    """A bag is a file, or a folder with the files of one recording and no others."""
    if log.is_dir() and any(file.name.lower() == "imu.csv" for file in log.glob("*")):
        return
    targets = (folder, *(folder / f"{stem}.mcap" for stem in TRAJECTORIES))
    if log.resolve() in (target.resolve() for target in targets):
        raise InputError(f"the exported bag would spoil {log}: choose another folder for results")


def _earlier_files(folder: Path) -> set[str]:
    """An export counts only if the earlier summary names it: it could be a user's own bag."""
    try:
        return _OPTIONAL & {*_ALWAYS_OURS, *json.loads((folder / SUMMARY).read_bytes())["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set(_ALWAYS_OURS)


def _remove_stale(path: Path) -> None:
    try:
        if path.is_file():
            path.unlink()
    except OSError as error:
        raise InputError(
            f"{path} is from an earlier run, and cannot be removed: {error.strerror}"
        ) from error
