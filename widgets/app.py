"""The explorer as a script for ``panel serve app.py --address 127.0.0.1 [--args FILE]``."""

import sys

from repulsive_hmm_widgets.server import page

page(*sys.argv[1:2]).servable()
