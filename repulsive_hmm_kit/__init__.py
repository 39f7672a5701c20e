"""Hidden Markov models with an unknown number of states and a repulsive prior.

The public names are those of ``__init__.pyi``; each is imported when first used.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
