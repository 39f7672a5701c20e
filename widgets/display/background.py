"""Slow work, kept off the thread that serves the page."""

import asyncio
import contextlib
import logging
import threading
import weakref
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from repulsive_hmm_kit.support.spelling import Voice

from .spelling import PageVoice

Update = Callable[[], object]
Job = Callable[[], Iterable[Update]]

# The library words these for users. Any other is a fault of ours.
_WORDED = (ValueError, TypeError, OSError, ImportError, MemoryError, NotImplementedError)
_STOPPED = "The work was stopped."


def explain(error: Exception) -> str:
    """Put an error into words for the page."""
    if isinstance(error, _WORDED) and str(error):
        return str(error)
    logging.getLogger(__package__).error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error}). Nothing was lost."


class Page:
    """The page whose event is being handled, which other threads reach through `send`."""

    def __init__(self) -> None:
        self.document = pn.state.curdoc
        self.served = bool(self.document and self.document.session_context)
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None

    def send(self, update: Update) -> None:
        """Have `update` called on the page's own thread."""
        if self._loop is None or not self._loop.is_running():
            self._apply(update)
        else:
            self._loop.call_soon_threadsafe(self._schedule, update)

    def _schedule(self, update: Update) -> None:
        if not self.served:
            self._apply(update)
        elif self.document and self.document.session_context:  # Otherwise the visitor has left.
            self.document.add_next_tick_callback(partial(self._apply, update))

    def _apply(self, update: Update) -> None:
        with set_curdoc(self.document):
            update()


class Worker:
    """Does one job at a time. A new job takes the place of any that has not ended.

    A job is a generator. Its body runs in a thread and must not touch the page; it yields
    functions that do, which are called on the page's thread. Outside a page's event, as in a
    notebook cell, the job is done at once, so that the next line finds its result.

    Parameters
    ----------
    on_error : callable
        Called on the page with the words for an error in a job.
    patient : bool
        Let a job that has begun end, so that a dragged slider shows its effect on the way.
    always_threaded : bool
        Use a thread even outside a page's event.
    voice : Voice, optional
        Words the advice in a job.
    on_wait : callable, optional
        Called on the page with the worker, and whether the visitor is now waiting for it.
    """

    def __init__(
        self,
        on_error: Callable[[str], object],
        *,
        patient: bool = False,
        always_threaded: bool = False,
        voice: Voice | None = None,
        on_wait: Callable[["Worker", bool], object] = lambda *_: None,
    ) -> None:
        self._voice, self._on_wait = voice or PageVoice(), partial(on_wait, self)
        self._on_error, self._patient, self._always_threaded = on_error, patient, always_threaded
        self._lock = threading.Lock()
        self._waiting: tuple[Job, Page, int] | None = None
        self._latest = self._oldest_wanted = 0
        self._errand: BackgroundCall | None = None
        self.busy = False

    def submit(self, job: Job) -> None:
        """Do `job` as soon as the worker is free."""
        page = Page()
        with self._lock:
            self._latest = number = self._latest + 1
            if not self._patient:
                self._oldest_wanted = number
        self._on_wait(True)
        if page.document is None and not self._always_threaded:
            self._do(job, number, lambda update: update())
        elif page.served and not pn.state.loaded:
            pn.state.onload(partial(self._queue, job, page, number))
        else:
            self._queue(job, page, number)

    def compute(self, work: Callable[[], Any], then: Callable[[Any], object]) -> None:
        """Submit a job of one step, whose result `then` takes to the page."""
        self.submit(lambda: [partial(then, work())])

    def errand(self, *arguments: Any, **options: Any) -> "BackgroundCall":
        """Return a `BackgroundCall` for the next job to make, which `cancel` ends."""
        self._errand = BackgroundCall(*arguments, **options)
        return self._errand

    def cancel(self) -> None:
        """Keep the jobs so far from touching the page again."""
        with self._lock:
            self._oldest_wanted, self._waiting = self._latest + 1, None
        self._on_wait(False)
        if self._errand:
            self._errand.cancel()

    def _queue(self, job: Job, page: Page, number: int) -> None:
        with self._lock:
            if number < self._latest:
                return
            self._waiting = (job, page, number)
            if not self.busy:
                self.busy = True
                threading.Thread(target=self._work, name=__package__, daemon=True).start()

    def _work(self) -> None:
        while True:
            with self._lock:
                waiting, self._waiting = self._waiting, None
                if waiting is None:
                    self.busy = False
                    return
            job, page, number = waiting
            self._do(job, number, page.send)

    def _do(self, job: Job, number: int, send: Callable[[Update], object]) -> None:
        try:
            if number < self._oldest_wanted:
                return
            with self._voice.in_use():
                for update in job():
                    if number < self._oldest_wanted:
                        return
                    send(partial(self._apply, update, number))
        except Exception as error:
            if number >= self._oldest_wanted:
                send(partial(self._apply, partial(self._on_error, explain(error)), number))
        send(lambda: number == self._latest and self._on_wait(False))

    def _apply(self, update: Update, number: int) -> None:
        if number >= self._oldest_wanted:
            try:
                update()
            except Exception as error:
                self._on_error(explain(error))


class BackgroundCall:
    """One long call, made in a process of its own, where it can be ended and disturbs nothing.

    Its warnings are dropped: the results say the same. `needs` is sent along, so that a class
    that was defined in a notebook, such as a user's family, is known there.
    """

    _all: "weakref.WeakSet[BackgroundCall]" = weakref.WeakSet()

    def __init__(
        self, function: Callable[..., Any], *arguments: Any, needs: Any = None, **options: Any
    ) -> None:
        self._call = partial(_call, partial(function, *arguments, **options), needs)
        self._lock = threading.Lock()
        self._pool: Any = None
        self._cancelled = False
        self._all.add(self)

    @classmethod
    def end_all(cls) -> None:
        """End every process, which Python would wait for before it exits."""
        for each in list(cls._all):
            each.cancel()

    def result(self) -> Any:
        """Make the call, and wait for it."""
        from joblib.externals.loky import ProcessPoolExecutor

        with self._lock:
            if self._cancelled:
                raise InterruptedError(_STOPPED)
            self._pool = ProcessPoolExecutor(1, env={"PYTHONWARNINGS": "ignore"})
            future = self._pool.submit(self._call)
        try:
            return future.result()
        except Exception:
            if self._cancelled:
                raise InterruptedError(_STOPPED) from None
            raise
        finally:
            self.cancel()

    def cancel(self) -> None:
        """End the process, without waiting for it."""
        with self._lock, contextlib.suppress(OSError):
            pool, self._pool, self._cancelled = self._pool, None, True
            if pool is not None:
                pool.shutdown(wait=False, kill_workers=True)


def _call(function: Callable[[], Any], needs: Any) -> Any:
    with PageVoice().in_use():
        return function()
