"""Threads that share out a run's work, and stop together."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


class Stopped(Exception):
    """The run was told to stop; the work in hand is void."""


class Workers:
    """Up to `threads` threads. Results never depend on how many there are."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.stop_flag = np.zeros(1, dtype=np.int64)  # An array, so that kernels can read it.

    def stop(self) -> None:
        """Make all work end soon with `Stopped`."""
        self.stop_flag[0] = 1

    def check(self) -> None:
        """Raise `Stopped` if the run was told to stop."""
        if self.stop_flag[0]:
            raise Stopped

    def shared_by(self, n_jobs: int) -> "Workers":
        """Return the workers that each of several jobs may use at once. They stop with these."""
        own = Workers(max(self.threads // max(n_jobs, 1), 1))
        own.stop_flag = self.stop_flag
        return own

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply `function` to each item.

        The threads are daemons, unlike an executor's, so a forgotten run never blocks exit.
        """
        pending = iter(list(enumerate(items)))
        results: dict[int, Result] = {}
        errors: list[BaseException] = []

        def work() -> None:
            try:
                with np.errstate(all="ignore"):
                    for index, item in pending:
                        results[index] = function(item)
            except BaseException as error:
                errors.append(error)
                self.stop()

        count = min(self.threads, len(items)) - 1
        others = [threading.Thread(target=work, daemon=True) for _ in range(count)]
        for thread in others:
            thread.start()
        work()
        for thread in others:
            thread.join()
        if errors:
            raise errors[0]
        self.check()
        return [results[index] for index in range(len(items))]


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Keep linear algebra on one thread: it is faster here, and rounds the same everywhere."""
    controller = ThreadpoolController()
    with _blas_lock:
        _blas_limits.append(controller.limit(limits=1, user_api="blas"))
        _let_go(controller)
    try:
        yield
    finally:
        # Runs may overlap in any order. Only the first entry knows the original limits, and it is
        # the last to be taken off.
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()
            _let_go(controller)


def _let_go(controller: ThreadpoolController) -> None:
    """Leave an empty block. Until a thread has left one, threadpoolctl ignores all the others."""
    with controller.limit():
        pass
