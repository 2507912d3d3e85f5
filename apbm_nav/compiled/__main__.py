"""Builds the machine code: `python -m apbm_nav.compiled [FILE]`, by default in the package."""

import logging
import subprocess
import sys
from pathlib import Path

from apbm_nav.compiled.build import IN_PLACE, all_kernels, build, is_built_from, source_of
from apbm_nav.compiled.translate import UnsupportedError

logging.disable(logging.WARNING)  # It would only advise to run this.
target = Path(sys.argv[1]).resolve() if sys.argv[1:] else IN_PLACE
try:
    kernels = all_kernels()
    if not is_built_from(source := source_of(kernels), target):
        print(f"Compiling {len(kernels)} kernels ...", file=sys.stderr)
        build(source, target)
except (UnsupportedError, OSError, subprocess.CalledProcessError) as error:
    sys.exit(f"apbm_nav could not be compiled: {error}")
