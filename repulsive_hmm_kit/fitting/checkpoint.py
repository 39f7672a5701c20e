"""The file in which a run keeps its draws so far, and which no other run may erase."""

import itertools
import os
import warnings
from pathlib import Path

import xarray as xr

from ..results.storage import load, posterior_path, sealed
from ..support.atomic import FilePath, write_whole


class Checkpoint:
    """A file that is only ever replaced by a posterior which holds all of its draws.

    It needs no lock, which a kill could leave behind: two resumes of one file make the same draws,
    so it is enough that the one which is behind does not write.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = posterior_path(path)
        self._seen: tuple[int, ...] | None = None

    def begin(self, posterior: xr.Dataset, resumed: bool) -> None:
        """Claim the file, so that whatever is wrong with it fails now and not in an hour."""
        if resumed and self._stamp():
            self._refuse_other_draws(posterior)
            return
        try:
            write_whole(self.path, *sealed(posterior), new=True)
        except FileExistsError:
            raise FileExistsError(
                f"The checkpoint {self.path} exists, and a new run would erase its draws. Continue "
                "it with resume(path), or delete it, or choose another name."
            ) from None

    def write(self, posterior: xr.Dataset) -> None:
        """Replace the file."""
        parts = sealed(posterior, check=False)  # Only numbers have changed since the beginning.
        self._refuse_other_draws(posterior)
        write_whole(self.path, *parts)
        self._seen = self._stamp()

    def _stamp(self) -> tuple[int, ...] | None:
        if not (self.path.exists() and (status := self.path.stat()).st_size):
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _refuse_other_draws(self, posterior: xr.Dataset) -> None:
        while (stamp := self._stamp()) not in (None, self._seen):
            saved = load(self.path)
            start = posterior["log_likelihood"].isel(iteration=slice(saved.sizes.get("iteration")))
            same_seed = posterior.attrs["seed"] == saved.attrs["seed"]
            if not (same_seed and start.equals(saved["log_likelihood"])):
                raise FileExistsError(
                    f"The checkpoint {self.path} holds another run, or a later stage of this one, "
                    "whose draws would be erased. Resume that file, or choose another name."
                )
            self._seen = stamp


def continuing(path: FilePath, is_annotated: bool) -> Checkpoint | None:
    """Give the checkpoint for a run resumed from `path`: that file, or else a new one beside it."""
    path = Path(path).expanduser()
    reason = f"{path} holds additions of yours, which a resumed run does not carry."
    try:
        if not is_annotated:
            return Checkpoint(path)
    except OSError as error:
        reason = f"{path} cannot be replaced. ({error})"
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    beside = next(name for name in names if not os.path.lexists(name))
    can_write = os.access(path.parent, os.W_OK)
    outcome = f"Checkpoints go to {beside}." if can_write else "Give checkpoint= to save the run."
    warnings.warn(f"{reason} {outcome}", RuntimeWarning, stacklevel=3)
    return Checkpoint(beside) if can_write else None
