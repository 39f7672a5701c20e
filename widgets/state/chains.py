"""One run in the background, from the press of Start to its posterior."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import xarray as xr

from .subject import Subject

_TICK = 0.2  # seconds between looks at the progress


class Chains:
    """A run that can be told to stop from any thread, even before it has begun.

    Attributes
    ----------
    name, subject
        Of the `Fit` that it will become.
    run
        The library's handle, once there is one.
    """

    def __init__(self, name: str, subject: Subject, begin: Callable[[], Any]) -> None:
        self.name, self.subject, self._begin = name, subject, begin
        self.run: Any = None
        self._stopping, self._beginning = threading.Event(), threading.Lock()

    def stop(self) -> None:
        """Ask for the end, and return at once."""
        self._stopping.set()

    def follow(self) -> Iterator[Any]:
        """Begin, and yield the progress until the run ends or is stopped."""
        with self._beginning:  # After a reload, a second page follows the same run.
            self.run = self.run or self._begin()
        try:
            while not self.run.done and not self._stopping.is_set():
                yield self.run.progress
                self._stopping.wait(_TICK)
        finally:
            if not self.run.done:
                self.run.stop()

    def outcome(self) -> tuple[xr.Dataset, Exception | None]:
        """After `follow`, return the draws and any error that cut them short."""
        try:
            return self.run.wait(0), None
        except TimeoutError:  # Stopped while compiling, which cannot be interrupted.
            return self.run.draws(), None
        except Exception as error:
            return self.run.draws(), error
