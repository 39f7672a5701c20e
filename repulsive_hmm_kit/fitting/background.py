"""A run of the sampler in the background."""

import atexit
import threading
import time
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace

import xarray as xr

from ..analysis.diagnostics.diagnosis import Diagnosis, diagnose
from ..inference.chains import SamplerState, rounds
from ..inference.problem import Problem
from ..inference.settings import check_length
from ..inference.warmup import warm_up
from ..kernels.loop import Recording
from ..results.posterior import build_posterior
from ..support.threads import Stopped, Workers
from .checkpoint import Checkpoint

_PATIENCE = 0.7  # Seconds that `stop` waits for the threads, which compilation may hold up.
_live_runs: "weakref.WeakSet[Run]" = weakref.WeakSet()


@dataclass(frozen=True)
class Progress:
    """How far a run has come.

    Attributes
    ----------
    stage : str
        In words: "starting", "searching", "searching again", "fitting proposals", "warming up",
        "sampling", and at the end "finished", "stopped" or "failed".
    fraction : float
        The share of this stage that is done. A search may end early.
    iteration : int
        Each chain's iterations since warm-up.
    iterations : int or None
        How many are planned; None until warm-up has chosen. A default length may yet double.
    seconds_left : float or None
        An estimate, while sampling.
    """

    stage: str
    fraction: float
    iteration: int
    iterations: int | None
    seconds_left: float | None


class Run:
    """A handle on chains that run in the background, from `start`."""

    def __init__(
        self,
        problem: Problem,
        state: SamplerState,
        batches: list[list[Recording]],
        threads: int,
        checkpoint: Checkpoint | None,
        checkpoint_every: float,
    ) -> None:
        self._problem, self._workers = problem, Workers(threads)
        self._checkpoint, self._checkpoint_every = checkpoint, checkpoint_every
        self._lock = threading.Lock()
        self._state, self._batches = state, batches
        self._stage: tuple[str, Callable[[], float]] = ("starting", lambda: 0.0)
        self._seconds_left: float | None = None
        self._diagnosis: Diagnosis | None = None  # of the finished run, if it had to be judged
        self._error: BaseException | None = None
        self._ended = threading.Event()
        problem.prepare_to_compile(threads)
        _live_runs.add(self)
        threading.Thread(target=self._work, name="repulsive_hmm_kit", daemon=True).start()

    @property
    def done(self) -> bool:
        """Whether the chains have ended, for whatever reason."""
        return self._ended.is_set()

    @property
    def progress(self) -> Progress:
        """How far the run has come."""
        (stage, share), state = self._stage, self._state
        left = self._seconds_left if stage == "sampling" else None
        return Progress(stage, float(share()), state.iteration, state.settings.iterations, left)

    def draws(self) -> xr.Dataset:
        """Return the posterior so far, without disturbing the chains. It is empty in warm-up."""
        with self._lock:
            state, batches = self._state, list(self._batches)
        return build_posterior(self._problem, state, batches)

    def wait(self, timeout: float | None = None) -> xr.Dataset:
        """Wait for the chains to end, and return the posterior.

        Raises
        ------
        TimeoutError
            If they are still running after `timeout` seconds. They go on.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while not self._ended.wait(max(0.0, min(0.1, deadline - time.monotonic()))):
            if time.monotonic() >= deadline:
                raise TimeoutError(f"The chains are still {self.progress.stage}.")
        if self._error:
            raise self._error
        return self.draws()

    def stop(self) -> xr.Dataset:
        """End the chains, and return the draws so far. `resume` can continue them."""
        with self._lock:
            self._workers.stop()
        self._ended.wait(_PATIENCE)
        return self.draws()

    def __repr__(self) -> str:
        progress = self.progress
        return f"<Run: {progress.stage}, {progress.iteration:,} iterations>"

    def _watch(self, stage: str, share: Callable[[], float]) -> None:
        self._stage = (stage, share)

    def _publish(self, state: SamplerState, recordings: list[Recording]) -> None:
        with self._lock:
            self._workers.check()
            self._state = state
            if recordings and len(recordings[0].draws):
                self._batches.append(recordings)

    def _work(self) -> None:
        ending = "finished"
        try:
            self._sample()
        except Stopped:
            ending = "stopped"
        except BaseException as error:
            ending, self._error = "failed", error
        try:
            self._write_checkpoint()
        finally:
            self._watch(ending, self._share_sampled)
            self._ended.set()

    def _share_sampled(self) -> float:
        state = self._state
        return state.iteration / (state.settings.iterations or 1)

    def _sample(self) -> None:
        if not self._state.chains:
            warmed = warm_up(self._problem, self._state.settings, self._workers, self._watch)
            self._publish(warmed, [])
            self._write_checkpoint()
        self._draw()
        while self._state.settings.doublings and self._is_lengthened():
            self._draw()

    def _is_lengthened(self) -> bool:
        """Double the run if it is too short, and if memory allows. Otherwise declare it over."""
        settings, diagnosis = self._state.settings, diagnose(self.draws())
        doubled = replace(
            settings, iterations=2 * self._state.iteration, doublings=settings.doublings - 1
        )
        is_lengthened = diagnosis.too_short
        try:
            check_length(self._problem, doubled)
        except ValueError:
            is_lengthened = False
        settings = doubled if is_lengthened else replace(settings, doublings=0)
        self._publish(replace(self._state, settings=settings), [])
        self._diagnosis = None if is_lengthened else diagnosis
        return is_lengthened

    def _draw(self) -> None:
        first, settings = self._state, self._state.settings
        assert settings.iterations and settings.thin
        self._watch("sampling", self._share_sampled)
        began = saved = time.monotonic()
        batches = rounds(self._problem, first, settings.iterations, settings.thin, self._workers)
        for state, recordings in batches:
            self._publish(state, recordings)
            pace = (time.monotonic() - began) / (state.iteration - first.iteration)
            self._seconds_left = pace * (settings.iterations - state.iteration)
            if time.monotonic() - saved >= self._checkpoint_every:
                self._write_checkpoint()
                saved = time.monotonic()

    def _write_checkpoint(self) -> None:
        if self._checkpoint:
            try:
                self._checkpoint.write(self.draws())
            except Exception as error:  # Whatever it is, it must not cost the draws.
                message = f"The checkpoint was not written, but the draws are in memory: {error}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)


@atexit.register
def _stop_all() -> None:
    """Keep threads from running on in an interpreter that is being taken apart."""
    for run in list(_live_runs):
        run._workers.stop()
        run._ended.wait(_PATIENCE)
