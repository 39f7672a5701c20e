"""Replacing a file in one step."""

import os
import secrets
from pathlib import Path


def write_whole(path: Path, *parts: bytes | memoryview) -> None:
    """Write beside `path` and then rename, so that a failure or a kill leaves the earlier file."""
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
