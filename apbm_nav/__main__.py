"""`python -m apbm_nav` is `apbm-nav`."""

import sys

from apbm_nav.cli.main import console

if __name__ == "__main__":
    sys.exit(console())
