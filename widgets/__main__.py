"""``python -m repulsive_hmm_widgets`` serves the explorer."""

import sys

from .server import main

if __name__ == "__main__":
    sys.exit(main())
