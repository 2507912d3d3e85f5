"""`python -m apbm_nav.ros NODE` runs a node that ends with its parent, as `up` needs."""

import os
import sys

from apbm_nav.ros.main import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1], parent=os.getppid()))
