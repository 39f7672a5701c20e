"""Find a data file on this computer, or download it once."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

_PATIENCE = (10, 60)  # Seconds to connect, and of silence. A slow download may take any time.


class RemoteFile(NamedTuple):
    """A file at a fixed address, known by its hash."""

    url: str
    sha256: str

    @property
    def name(self) -> str:
        """The file's name."""
        return self.url.rpartition("/")[2]

    def is_at(self, path: Path) -> bool:
        """Tell whether `path` holds exactly this file."""
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def fetch(file: RemoteFile) -> Path:
    """Look in the folder RHK_DATA, then in the cache, then download unless RHK_OFFLINE is set."""
    if folder := os.environ.get("RHK_DATA"):
        own = Path(folder).expanduser() / file.name
        if file.is_at(own):
            return own
        if own.exists():
            raise ValueError(
                f"{own} is not the published file: its SHA-256 hash is not {file.sha256}. "
                f"Remove it, or replace it with {file.url}"
            )
    cached = cache_folder() / file.name
    if file.is_at(cached):
        return cached
    if os.environ.get("RHK_OFFLINE", "").strip().lower() not in ("", "0", "false", "no"):
        failure: str | None = "RHK_OFFLINE forbids downloads"
    else:
        failure = _download(file, cached.parent)
    if failure:
        raise FileNotFoundError(
            f"{file.name} is not on this computer, and {failure}. Get it from {file.url} and "
            f"put it in {folder or cached.parent}, or set RHK_DATA to a folder that holds it."
        )
    return cached


def cache_folder() -> Path:
    """Give the user's folder for downloads."""
    import pooch

    return Path(pooch.os_cache("repulsive_hmm_kit"))


def _download(file: RemoteFile, folder: Path) -> str | None:
    """Download into `folder`, or say why not."""
    import pooch

    downloader = pooch.HTTPDownloader(timeout=_PATIENCE)
    try:
        pooch.retrieve(file.url, f"sha256:{file.sha256}", file.name, folder, downloader=downloader)
    except (OSError, ValueError) as error:  # The latter is a wrong hash, or a faulty proxy.
        return f"the download failed ({type(error).__name__}: {error})"
    return None
