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
    failure = "RHK_OFFLINE forbids downloads"
    if os.environ.get("RHK_OFFLINE", "").strip().lower() in ("", "0", "false", "no"):
        import pooch

        http = pooch.HTTPDownloader(timeout=_PATIENCE)
        try:
            pooch.retrieve(file.url, file.sha256, file.name, cached.parent, downloader=http)
            return cached
        except (OSError, ValueError) as error:  # The latter is a wrong hash, or a faulty proxy.
            failure = f"the download failed ({type(error).__name__}: {error})"
    raise FileNotFoundError(
        f"{file.name} is not on this computer, and {failure}. Get it from {file.url} and "
        f"put it in {folder or cached.parent}, or set RHK_DATA to a folder that holds it."
    )


def cache_folder() -> Path:
    """Give the user's folder for downloads."""
    import pooch

    return Path(pooch.os_cache("repulsive_hmm_kit"))
