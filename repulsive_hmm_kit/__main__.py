"""``python -m repulsive_hmm_kit FILE``: read, fit, and save the posterior and a report."""

import sys

from .command_line.main import main

if __name__ == "__main__":
    sys.exit(main())
