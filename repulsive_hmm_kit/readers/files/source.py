"""Open a path or an upload, and unpack it."""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from ...support.atomic import files_read
from ...support.wording import listed
from . import limits

File: TypeAlias = str | os.PathLike[str] | IO[bytes] | io.StringIO

ZIP = b"PK\x03\x04"
_PACKERS = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_DOCUMENT = re.compile(
    r"(^|/)(read[ _-]?me|licen[cs]e|citation|terms|\.)[^/]*$|reference[ _-]data[^/]*$"
    r"|\.(pdf|md|html?|docx?|png|jpe?g)$",
    re.IGNORECASE,
)
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


class NamedBytes(io.BytesIO):
    """Content that has been read already, under its file's name."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(content)
        self.name = name


def file_name(file: File) -> str:
    """Give the file's name without its folder, whichever system that came from."""
    path = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "the file")
    return re.split(r"[/\\]", str(path))[-1]


@contextmanager
def opened(file: File) -> Iterator[IO[bytes]]:
    """Give a seekable stream at the file's start. A stream of the caller's is left open."""
    if isinstance(file, str | os.PathLike):
        with _existing(file).open("rb") as stream:
            yield stream
        return
    if not hasattr(file, "read"):
        raise ValueError(
            f"Cannot read a {type(file).__name__}: give a file's path or an open file."
        )
    if isinstance(file, io.TextIOBase):
        raise ValueError(f"{file_name(file)} is open as text. Open it with mode 'rb'.")
    if isinstance(getattr(file, "raw", file), io.FileIO) and not isinstance(file.name, int):
        files_read.add(Path(os.fsdecode(file.name)).absolute())
    if file.seekable():
        file.seek(0)
        yield file
    else:
        yield io.BytesIO(_read_within_limit(file, file_name(file)))


def rereadable(file: Any) -> Any:
    """Take in a stream that cannot be rewound, since it will be read more than once."""
    if not callable(getattr(file, "seekable", None)) or file.seekable():
        return file
    with opened(file) as stream:
        return NamedBytes(stream.read(), file_name(file))


def read_bytes(file: File) -> bytes:
    """Give the file's content, taken out of gzip, bzip2, xz or a zip archive of one table."""
    name = file_name(file)
    if isinstance(file, io.StringIO):  # with a mark, which outranks encoding=
        file = NamedBytes(file.getvalue().encode("utf-8-sig"), name)
    if isinstance(file, str | os.PathLike) and name.lower().endswith(".shp"):
        file = _with_companions(_existing(file))
    with opened(file) as stream:
        limits.check_size(stream.seek(0, os.SEEK_END), limits.MAX_BYTES, "bytes", name)
        stream.seek(0)
        content = stream.read()
    try:
        content = _unpack(content, name)
    except _DAMAGE as error:
        raise ValueError(
            f"{name} cannot be unpacked: it is damaged, cut short or locked ({error}). "
            "Copy or export it again."
        ) from error
    if not content:
        raise ValueError(f"{name} is empty. Copy or export it again.")
    return content


@contextmanager
def library_faults(name: str, cure: str = "Export it again.") -> Iterator[None]:
    """Put into plain words whatever a library raises on reading a file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions it skips
            warnings.simplefilter("ignore", RuntimeWarning)  # about the name of GDAL's own copy
            yield
    except Exception as error:  # They let through whatever their parsers raise.
        raise ValueError(
            f"{name} cannot be read: it is damaged or incomplete ({error}). {cure}"
        ) from error


def _existing(file: str | os.PathLike[str]) -> Path:
    if "://" in str(file):
        raise ValueError(f"{file} is a web address. Download the file, then give its path.")
    path = Path(file).expanduser()
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the path of a file in it.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path.absolute()}. Check its name and folder.")
    files_read.add(path.absolute())
    return path


def _with_companions(path: Path) -> IO[bytes]:
    """Put the several files that make up a shapefile into one archive."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
        for part in path.parent.iterdir():
            if part.stem == path.stem and part.suffix.lower() in _SHAPEFILE_PARTS:
                limits.check_size(part.stat().st_size, limits.MAX_BYTES, "bytes", part.name)
                archive.write(part, part.name)
    return packed


def _unpack(content: bytes, name: str) -> bytes:
    for mark, unpacker in _PACKERS.items():
        if re.match(mark, content):
            return _read_within_limit(unpacker(io.BytesIO(content)), name)  # type: ignore[operator]
    if not content.startswith(ZIP):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    limits.check_size(size, limits.MAX_BYTES, "bytes once unpacked", name)
    members = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX/", path)]
    if "xl/workbook.xml" in members or any(path.lower().endswith(".shp") for path in members):
        return content
    members = [path for path in members if not _DOCUMENT.search(path)] or members
    if len(members) != 1:
        raise ValueError(
            f"{name} is an archive of {listed(members, 5)}. Unpack it and give one table; "
            "if it is a spreadsheet, save it as xlsx or CSV."
        )
    return archive.read(members[0])


def _read_within_limit(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**24):
        content.write(chunk)
        limits.check_size(content.tell(), limits.MAX_BYTES, "bytes once unpacked", name)
    return content.getvalue()
