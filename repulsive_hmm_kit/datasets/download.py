"""Find a data file on this computer, or download it once."""

import hashlib
import os
import sys
from errno import EDQUOT, ENOSPC
from pathlib import Path
from typing import NamedTuple

import platformdirs

from ..support.atomic import writable, write_whole

_PATIENCE = (10, 60)  # Seconds to connect, and of silence. A slow download may take any time.
_LARGEST = 10**7  # bytes. Every example is far smaller, and an endless answer must end.
_RETRY = "Check your connection and any proxy, and try again"


class _Unavailable(Exception):
    """Holds the cause, and then the start of a sentence that gives the cure."""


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
    try:
        if os.environ.get("RHK_OFFLINE", "").strip().lower() not in ("", "0", "false", "no"):
            raise _Unavailable("RHK_OFFLINE forbids downloads. Unset that variable")
        _keep(file, cached)
    except _Unavailable as failure:
        raise FileNotFoundError(
            f"{file.name} is not on this computer, and {failure}, or fetch it yourself. Get it "
            f"from {file.url} and put it in {folder or cached.parent}, or set RHK_DATA to a folder "
            "that holds it."
        ) from None
    return cached


def _keep(file: RemoteFile, cached: Path) -> None:
    """Write the file only once it is whole, so that no interruption leaves a part behind."""
    try:
        cached.parent.mkdir(parents=True, exist_ok=True)
        if cached.is_file() and not file.is_at(cached):
            cached.unlink(missing_ok=True)
        writable(cached)
        write_whole(cached, _download(file))
    except OSError as error:
        cause = error.strerror or "it is write-protected, or a folder has the file's name"
        cure = "Free some space" if error.errno in (ENOSPC, EDQUOT) else "Make it a writable folder"
        raise _Unavailable(
            f"the cache {cached.parent} cannot be written to ({cause}). {cure}"
        ) from None


def _download(file: RemoteFile) -> bytes:
    import requests

    print(f"Downloading {file.url}", file=sys.stderr)
    content, response = bytearray(), None
    try:
        with requests.get(file.url, timeout=_PATIENCE, stream=True) as response:
            response.raise_for_status()
            for chunk in response.iter_content(2**16):
                content += chunk
                if len(content) > _LARGEST:
                    break
    except (OSError, ValueError) as error:  # The latter is a faulty proxy or redirection.
        # The error's own text runs to several lines, and may hold a proxy's password.
        if response is None:
            cause = "the server could not be reached"
            if isinstance(error, requests.Timeout):
                cause = "the server did not answer"
            elif isinstance(error, requests.TooManyRedirects):
                cause = "the server kept redirecting"
        elif not response.ok:
            raise _Unavailable(
                f"the server answered {response.status_code} (HTTPError). Try again later"
            ) from None
        elif isinstance(error, requests.ConnectionError):
            cause = "the server fell silent during the download"
        else:
            cause = "the download was cut short"
        raise _Unavailable(f"{cause} ({type(error).__name__}). {_RETRY}") from None
    if hashlib.sha256(content).hexdigest() == file.sha256:
        return bytes(content)
    if "html" in response.headers.get("Content-Type", ""):
        raise _Unavailable(
            "a web page came in its place. Sign in to your network if it asks for that"
        )
    raise _Unavailable(f"what came was cut short or has changed, as its hash shows. {_RETRY}")


def cache_folder() -> Path:
    """Give the user's folder for downloads."""
    return platformdirs.user_cache_path("repulsive_hmm_kit")
