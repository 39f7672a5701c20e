from . import datasets as datasets
from .io.audio import read_audio as read_audio
from .io.series import read_series as read_series
from .io.track import read_track as read_track

__version__: str
