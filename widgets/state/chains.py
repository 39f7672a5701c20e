"""One run in the background, from the press of Start to its posterior."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any

from .runs import Fit, new_key
from .subject import Subject

_TICK = 0.2  # seconds between looks at the progress


class Chains:
    """A run that can be told to stop from any thread, even before it has begun.

    Parameters
    ----------
    name
        Of the `Fit` that it will become.
    begin : callable
        Returns the subject and the library's handle, which becomes `run`.
    climbs : bool
        Whether `begin` climbs a ladder, which takes too long for a stop to wait for it.
    **others
        The other fields of that `Fit`.
    """

    def __init__(
        self,
        name: str,
        begin: Callable[[], tuple[Subject, Any]],
        climbs: bool = False,
        **others: Any,
    ) -> None:
        self.name, self._begin = name, begin
        self.key: str = others.pop("key", None) or new_key()
        self._others = others
        self.climbs = climbs
        self.run: Any = None
        self._begun: Future[Subject] = Future()
        self._stopping, self._started = threading.Event(), threading.Lock()

    def stop(self) -> None:
        """Ask for the end, and return at once."""
        self._stopping.set()

    def follow(self) -> Iterator[Any]:
        """Begin, and yield the progress until the run ends or is stopped."""
        if self._started.acquire(blocking=False):  # After a reload, a second page follows it too.
            context = contextvars.copy_context()  # It holds the page's way of wording errors.
            threading.Thread(target=context.run, args=[self._start], daemon=True).start()
        while not wait([self._begun], _TICK).done:
            if self.climbs and self._stopping.is_set():
                return
        self._begun.result()
        try:
            while not self._stopping.is_set() and not self.run.done:
                yield self.run.progress
                self._stopping.wait(_TICK)
        finally:
            if not self.run.done:
                self.run.stop()

    def outcome(self) -> tuple[Fit | None, Exception | None]:
        """After `follow`, return the fit if the run had begun, and any error that cut it short."""
        if not self._begun.done():
            return None, None
        fault = None
        try:
            posterior = self.run.wait(0)
        except TimeoutError:  # Stopped while compiling, which cannot be interrupted.
            posterior = self.run.draws()
        except Exception as error:
            posterior, fault = self.run.draws(), error
        return self._as_fit(posterior), fault

    def so_far(self) -> Fit:
        """Return the fit as it is now. There must be a `run`."""
        return self._as_fit(self.run.draws())

    def _as_fit(self, posterior: Any) -> Fit:
        return Fit(self.name, self._begun.result(), posterior, key=self.key, **self._others)

    def _start(self) -> None:
        try:
            subject, self.run = self._begin()
        except Exception as error:
            self._begun.set_exception(error)
            return
        self._begun.set_result(subject)
        if self._stopping.is_set():  # Nobody may be following any more.
            self.run.stop()
