"""Plots, as HoloViews objects that draw under both Bokeh and Matplotlib.

Compose them with ``*`` and ``+``, restyle them with ``.opts``, and write them to a file with
`save`. The public names are those of ``__init__.pyi``; the first use imports HoloViews.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
