"""``python -m repulsive_hmm_kit.studies STUDY``: run or continue a study, and print its summary."""

import sys

from .command import main

if __name__ == "__main__":
    sys.exit(main())
