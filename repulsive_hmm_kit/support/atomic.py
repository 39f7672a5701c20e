"""The one writer of files. It writes them whole, and never over raw data."""

import contextlib
import os
import re
import secrets
from pathlib import Path
from typing import IO

FilePath = str | os.PathLike[str]

# How each kind of file begins. Whatever matches none of these is text, such as a table.
_KINDS = {
    "a netCDF file": rb"\x89HDF",
    "a PNG image": rb"\x89PNG",
    "a PDF": rb"%PDF",
    "an SVG image": rb"(<[?!][^>]*>\s*)*<svg",
    "a web page": rb"(?i)\s*<(!doctype )?html",
    "binary data": rb"[^\x00]*\x00|BZh\d1AY",
}
_OPENING = 1000  # bytes

files_read: set[Path] = set()  # by a reader in this process
sources_named: set[str] = set()  # casefolded, by loaded posteriors, which record no folders


def writable(path: FilePath, opening: bytes | None = None) -> Path:
    """Give the file that `path` leads to, or refuse it. Call this before slow work.

    If the new content's `opening` is given, such as ``b"<html"``, an earlier file must be of the
    same kind, or empty.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file in it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"The folder {target.parent} is write-protected. Choose another.")
    if not os.path.lexists(target):
        return target
    if not target.is_file():
        raise FileExistsError(f"{target} is not an ordinary file. Choose another name.")
    if not (target.stat().st_mode & 0o200 and os.access(target, os.W_OK)):
        raise PermissionError(f"{target} is write-protected. Choose another name.")
    if opening is not None:
        with target.open("rb") as file:
            earlier = file.read(_OPENING)
        if earlier and _kind(earlier) != _kind(opening):
            raise occupied(target, f"is {_kind(earlier)} and not {_kind(opening)}")
    return target


def occupied(target: Path, reason: str) -> FileExistsError:
    """Give the refusal to replace a file."""
    return FileExistsError(
        f"{target} {reason}, so it was not replaced. Choose another name, or delete it first."
    )


def write_whole(file: FilePath | IO[bytes], *parts: bytes | memoryview, new: bool = False) -> None:
    """Write beside a path and then rename, so that a failure or a kill leaves the earlier file.

    If the file must be `new`, then of several writers at once all but one get FileExistsError.
    An open file is simply written to.
    """
    if not isinstance(file, str | os.PathLike):
        if not hasattr(file, "write"):
            raise TypeError(f"Give a file's name or an open binary file, not {file!r}.")
        for part in parts:
            file.write(part)
        return
    opening = bytes(parts[0][:_OPENING])
    target = writable(file, opening)
    earlier = target.stat() if target.exists() else None
    if earlier and earlier.st_size and _kind(opening) == "text":  # No reader takes our other kinds.
        _spare_raw_data(target, Path(file).name, b"".join(parts))
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    mode = earlier.st_mode & 0o600 if earlier else 0o666
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            stream.writelines(parts)
            stream.flush()
            os.fsync(stream.fileno())
        if earlier:
            with contextlib.suppress(OSError):  # A memory stick has neither groups nor modes.
                if partial.stat().st_gid != earlier.st_gid:
                    os.chown(partial, -1, earlier.st_gid)
                partial.chmod(earlier.st_mode & 0o777)
        if new:
            target.touch(exist_ok=False)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        partial.unlink(missing_ok=True)


def _kind(opening: bytes) -> str:
    return next((kind for kind, mark in _KINDS.items() if re.match(mark, opening)), "text")


def _spare_raw_data(target: Path, name: str, content: bytes) -> None:
    """Refuse to replace data, unless by the same output as before."""
    was_read = any(each.exists() and each.samefile(target) for each in list(files_read))
    names = {name.casefold(), target.name.casefold()}
    with target.open("rb") as file:
        if was_read and file.read(len(content) + 1) != content:
            raise occupied(target, "has been read as data")
        # Results may go by the data's name in another folder. Their header tells them apart.
        if not was_read and names & sources_named and not content.startswith(file.readline()):
            raise occupied(target, "has the name of a loaded posterior's data")
