from . import datasets as datasets
from .io.track import read_track as read_track

__version__: str
