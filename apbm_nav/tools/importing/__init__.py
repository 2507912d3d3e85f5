"""Turns robot_localization's parameter files into our settings.

Each parameter's meaning is that in its source: `RosFilter::loadParams` in ros_filter.cpp, and
navsat_transform.cpp. `source` reads the files, `inputs` decides what each input is here, and
`parameters` handles the rest.
"""

from collections.abc import Sequence
from pathlib import Path

from apbm_nav.tools.importing.inputs import translate_inputs
from apbm_nav.tools.importing.parameters import translate_parameters
from apbm_nav.tools.importing.source import read_source
from apbm_nav.tools.importing.translation import Translation
from apbm_nav.vehicles import PROFILES


def translate(paths: Sequence[Path], vehicle: str, namespace: str | None = None) -> Translation:
    """The files together describe one robot."""
    source, result = read_source(paths, namespace), Translation({"vehicle": vehicle})
    translate_inputs(source, PROFILES[vehicle], result)
    translate_parameters(source, result)
    return result
