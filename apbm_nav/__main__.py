"""`python -m apbm_nav` is `apbm-nav`."""

import sys

from apbm_nav.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
