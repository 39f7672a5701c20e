"""The app's runs on disk, so that they outlast the server.

Each run has a folder that only its user can enter. The folder's name says which server has it, and
another takes it over by renaming it. So there is no lock that a kill could leave behind.
"""

import contextlib
import os
import re
import shutil
import threading
import time
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import platformdirs
import psutil

from repulsive_hmm_kit.support.atomic import write_whole

from . import records
from .chains import Chains
from .records import Extras
from .runs import Choices, Fit
from .shared import SharedState

MOST_RUNS, MOST_BYTES = 50, 2_000_000_000
_TICK, _LEAST_PAUSE = 0.5, 5.0  # seconds between looks at the pages, and between checkpoints
_PAUSE_PER_SAVE = 10  # A long run is saved less often, so that it spends little time on that.
_FOLDER = re.compile(r"run-(?P<key>[0-9a-f]{16})-(?P<owner>(?P<pid>\d{1,9})-\d+)")


def usual_folder() -> Path:
    """Return the folder RHK_RUNS, or else one among the user's application data."""
    own = platformdirs.user_data_path("repulsive_hmm_kit", appauthor=False) / "runs"
    return Path(os.environ.get("RHK_RUNS") or own).expanduser()


class Offer(NamedTuple):
    """A saved run: its key, the server that last had it, and a line about it."""

    key: str
    owner: str
    words: str


@dataclass
class _Watched:
    shared: SharedState
    report: Callable[[str], object]
    is_open: bool = True
    trouble: str = ""
    due: float = 0.0  # when a run that is under way, or one that failed to save, is next written
    extras: dict[str, Extras] = field(default_factory=dict)  # as last seen, by the run's key


class Archive:
    """Saves the runs of the pages that it `watch`es, and offers those that it finds."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._owner = folder, _owner_with(os.getpid())
        self._pages: list[_Watched] = []
        self._lengths: dict[str, int] = {}  # the iterations that were saved of each run
        self._extras: dict[str, Extras] = {}  # and what was saved with it
        self._lock, self._closing = threading.RLock(), threading.Event()

    def watch(self, shared: SharedState, report: Callable[[str], object]) -> None:
        """Save a page's runs from now on. `report` gets the words for a failure, or "" again."""
        self._pages.append(_Watched(shared, report))

    def release(self, shared: SharedState) -> None:
        """Forget a page that has been closed, once all its draws are saved."""
        for page in self._pages:
            page.is_open &= page.shared is not shared

    @contextlib.contextmanager
    def saving(self) -> Iterator[None]:
        """Save in the background, and at the end stop all chains and save what they have."""

        def keep_saving() -> None:
            while not self._closing.wait(_TICK):
                self.save()

        threading.Thread(target=keep_saving, daemon=True).start()
        try:
            yield
        finally:
            self._closing.set()
            for page in list(self._pages):
                if (chains := page.shared.chains) and chains.run:
                    chains.run.stop()
            self.save(at_once=True)

    @property
    def outcome(self) -> str:
        """What to tell the user at the end."""
        saved = f"Your runs are saved in {self.folder}, and the next start offers them again."
        troubles = (page.trouble for page in self._pages if page.trouble)
        return next(troubles, saved * any(map(Path.exists, map(self._own, self._lengths))))

    def save(self, at_once: bool = False) -> None:
        """Write whatever has changed. A failure is reported, and costs nothing in memory."""
        with self._lock:
            for page in list(self._pages):
                is_due, trouble = at_once or time.monotonic() >= page.due, ""
                if page.trouble and not is_due:
                    continue
                is_over = not (page.is_open or _is_running(page.shared))
                for run in self._runs_of(page.shared, is_due):
                    began = time.thread_time()  # By the clock, waits for the plots would count too.
                    try:
                        fit = run if isinstance(run, Fit) else run.so_far()
                        is_written = self._save_run(page, fit)
                    except Exception as error:  # Whatever it is, the other runs must be saved.
                        is_written, trouble = True, f"{run.name} is not saved on disk. ({error})"
                    if is_written:
                        pause = max(_LEAST_PAUSE, _PAUSE_PER_SAVE * (time.thread_time() - began))
                        page.due = time.monotonic() + pause
                if trouble != page.trouble and not self._closing.is_set():
                    page.report(trouble)
                page.trouble = trouble
                if is_over and not trouble:
                    self._pages.remove(page)

    def _runs_of(self, shared: SharedState, is_due: bool) -> list[Fit | Chains]:
        chains = shared.chains  # First, since a run that ends joins the fits before it leaves here.
        runs = [*shared.fits, *filter(None, [shared.paused])]
        if not (chains and chains.run and (is_due or chains.run.done)):
            return runs
        return runs + [chains] * (chains.run.progress.iteration > self._lengths.get(chains.key, -1))

    def _save_run(self, page: _Watched, fit: Fit) -> bool:
        """Write a run's files if they are behind, and say whether its draws were."""
        shared, folder = page.shared, self._own(fit.key)
        sweeps = tuple(each for each in shared.sweeps if each.belongs_to(fit))
        extras = Extras(shared.choices_of(fit), shared.timezones.get(fit.subject.name), sweeps)
        # Two tabs may show one run. The longer stage of it is kept, and the later choices.
        unchanged = Extras(Choices.carried_by(fit.posterior), None, ())
        is_changed = extras != page.extras.get(fit.key, self._extras.get(fit.key, unchanged))
        is_longer = fit.iterations > self._lengths.get(fit.key, -1)
        if is_longer and (is_changed or not fit.is_loaded):  # The user has a loaded one already.
            files = {records.POSTERIOR: records.posterior_file(fit)}
            if fit.subject.cells is not None and not (folder / records.CELLS).exists():
                files[records.CELLS] = records.cells_file(fit.subject.cells)
            self._write(folder, files | {records.NOTES: records.notes_file(fit, extras)})
            self._lengths[fit.key] = fit.iterations
        elif is_changed and folder.exists():  # One that was discarded stays so.
            self._write(folder, {records.NOTES: records.notes_file(fit, extras)})
        page.extras[fit.key] = extras
        if is_changed:
            self._extras[fit.key] = extras
        return is_longer and not fit.is_loaded

    def _write(self, folder: Path, files: dict[str, bytes]) -> None:
        """Write a run's files, and then delete the oldest runs that are beyond the limits."""
        held = {folder, *(self._own(key) for page in self._pages for key in page.extras)}
        others = [each for each in self._folders() if each != folder]
        spare = [each for each in others if each not in held and self._is_free(each)]
        sizes = {each: _size(each) for each in others}
        sizes[folder] = _size(folder, besides=files) + sum(map(len, files.values()))
        if sum(size for each, size in sizes.items() if each not in spare) > MOST_BYTES:
            raise OSError(f"The runs that are open take over {MOST_BYTES / 1e9:g} GB.")
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        for name, content in files.items():
            write_whole(folder / name, content)
            (folder / name).chmod(0o600)
        while spare and (len(sizes) > MOST_RUNS or sum(sizes.values()) > MOST_BYTES):
            del sizes[oldest := spare.pop(0)]
            with contextlib.suppress(OSError):  # Another server may have been quicker.
                shutil.rmtree(self._claim(oldest))

    def offers(self, shared: SharedState) -> list[Offer]:
        """List, oldest first, the runs that this page lacks and no other server has open."""
        busy = [p.shared.chains for p in self._pages if p.is_open and _is_running(p.shared)]
        left_out = {
            each.key for each in (*shared.fits, shared.paused, shared.chains, *busy) if each
        }
        offers = []
        for folder in filter(self._is_free, self._folders()):
            key, owner = _parts(folder)["key"], _parts(folder)["owner"]
            try:
                words = records.summary(folder)
            except (OSError, ValueError, KeyError, TypeError):
                words = "A run whose notes are damaged"
            if key not in left_out:
                when = datetime.fromtimestamp(_last_written(folder))
                offers.append(Offer(key, owner, f"{words}; saved {when:%Y-%m-%d %H:%M:%S}"))
        return offers

    def open(self, key: str) -> tuple[Fit, Extras]:
        """Take over a saved run, and read it."""
        with self._lock:
            folder = self._claim(self._find(key))
            for partial in folder.glob(".*.partial"):  # left by a kill
                partial.unlink()
            try:
                fit, extras = records.restored(folder, key)
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise ValueError(f"The run in {folder} cannot be opened. ({error})") from error
            self._lengths[key], self._extras[key] = fit.iterations, extras
        return fit, extras

    def discard(self, key: str) -> None:
        """Delete a saved run."""
        with self._lock:
            shutil.rmtree(self._claim(self._find(key)))

    def _find(self, key: str) -> Path:
        for folder in self._folders():
            if _parts(folder)["key"] == key and self._is_free(folder):
                return folder
        raise FileNotFoundError("Another explorer has opened or discarded one of these runs.")

    def _claim(self, folder: Path) -> Path:
        return folder.rename(self._own(_parts(folder)["key"]))

    def _own(self, key: str) -> Path:
        return self.folder / f"run-{key}-{self._owner}"

    def _is_free(self, folder: Path) -> bool:
        parts = _parts(folder)
        return parts["owner"] == self._owner or parts["owner"] != _owner_with(int(parts["pid"]))

    def _folders(self) -> list[Path]:
        """List the runs' folders, oldest first. Whatever else lies there is left alone."""
        found = (each for each in self.folder.glob("run-*") if _FOLDER.fullmatch(each.name))
        return sorted((each for each in found if os.access(each, os.R_OK)), key=_last_written)


def _parts(folder: Path) -> dict[str, str]:
    found = _FOLDER.fullmatch(folder.name)
    assert found
    return found.groupdict()


def _owner_with(pid: int) -> str:
    """Name a living process. Its number alone may since have been given to another."""
    with contextlib.suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return f"{pid}-{process.create_time():.0f}"
    return ""


def _is_running(shared: SharedState) -> bool:
    return bool((chains := shared.chains) and chains.run and not chains.run.done)


def _last_written(folder: Path) -> float:
    with contextlib.suppress(OSError):
        return folder.stat().st_mtime
    return 0.0


def _size(folder: Path, besides: Container[str] = ()) -> int:
    with contextlib.suppress(OSError):
        return sum(each.stat().st_size for each in folder.iterdir() if each.name not in besides)
    return 0
