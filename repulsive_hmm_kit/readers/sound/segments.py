"""Stream a recording as equal segments of one resampled channel."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from ...support.extras import require
from ...support.spelling import argument
from ...support.wording import counted
from ..files.account import Account
from ..files.source import File, file_name, opened

_BLOCK_SAMPLES = 2**20
_MOST_TRAILING = 256  # bytes after the sound that may be a tag or padding


@contextmanager
def open_sound(file: File, account: Account) -> Iterator[Any]:
    """Give an open ``soundfile.SoundFile``, and turn its errors into plain ones."""
    soundfile = require("soundfile", "audio")
    with opened(file) as stream:
        # Without the stream's name, the format is told from the content alone.
        read = _reader_past_header(stream, file_name(file), account)
        nameless = SimpleNamespace(read=read, seek=stream.seek, tell=stream.tell)
        try:
            with soundfile.SoundFile(nameless) as sound:
                if read == stream.read and re.search(
                    r"^data\s*:.*should be", sound.extra_info, re.MULTILINE
                ):
                    account.say(
                        "The file is cut short of what its header says. Read what is there."
                    )
                yield sound
                is_done = sound.format in ("MP3", "OGG", "RF64") and sound.tell() >= sound.frames
                reached, size = stream.tell(), stream.seek(0, os.SEEK_END)
                unread = size - reached
                if is_done and unread > max(size / 10, 4096):
                    raise ValueError(
                        f"{file_name(file)} goes on beyond the length that its header states, so "
                        f"{unread / size:.0%} of it would be lost. Export it again as WAV or FLAC."
                    )
        except soundfile.LibsndfileError as error:
            raise ValueError(
                f"{file_name(file)} is damaged or is not sound ({error.error_string.strip()}). "
                "Export it again as WAV or FLAC."
            ) from error


def _reader_past_header(stream: IO[bytes], name: str, account: Account) -> Callable[[int], bytes]:
    """Give the stream's `read`, with the length corrected if a WAV's header understates it.

    A recorder that loses power leaves the length that it last wrote.
    """
    size, opening = stream.seek(0, os.SEEK_END), b""
    stream.seek(0)
    start, length = 12, 0
    if re.match(rb"(?s)RIFF....WAVE", stream.read(12)):
        while len(opening := stream.read(8)) == 8:
            start, length = stream.tell(), int.from_bytes(opening[4:], "little")
            stream.seek(min(start + length + length % 2, size))
            if opening[:4] == b"data":
                break
    following, rest = stream.read(8), size - start - length
    stream.seek(0)
    is_chunk = re.match(rb"[\w ]{4}", following) and int.from_bytes(following[4:], "little") <= rest
    if opening[:4] != b"data" or rest < _MOST_TRAILING or is_chunk or following[:3] == b"ID3":
        return stream.read
    if size - start >= 2**32:
        raise ValueError(f"{name} is beyond the 4 GB that a WAV can hold. Convert it to FLAC.")
    account.say("The file goes on beyond what its header says. Read it to the end.")
    corrected = dict(enumerate((size - start).to_bytes(4, "little"), start - 4))

    def read(count: int) -> bytes:
        at, content = stream.tell(), stream.read(count)
        if at >= start:
            return content
        return bytes(corrected.get(place, byte) for place, byte in enumerate(content, at))

    return read


def mono_blocks(
    sound: Any, name: str, channel: int | None, account: Account
) -> Iterator[np.ndarray]:
    """Yield the samples of `channel`, or the mean of all channels."""
    if channel is not None and channel not in range(sound.channels):
        raise ValueError(
            f"{name} has {counted(sound.channels, 'channel')}. Give {argument('channel')} a whole "
            f"number from 0 to {sound.channels - 1}."
        )
    if sound.channels > 1:
        used = "Averaged the" if channel is None else f"Read channel {channel} of"
        account.say(f"{used} {sound.channels} channels.")
    position, mixed_power, own_power = 0, 0.0, 0.0
    while len(block := sound.read(_BLOCK_SAMPLES // sound.channels, "float32", always_2d=True)):
        used_channels = block if channel is None else block[:, [channel]]
        mono = used_channels @ np.full(used_channels.shape[1], 1 / used_channels.shape[1])
        if not np.isfinite(mono).all():
            second = (position + np.argmin(np.isfinite(mono))) / sound.samplerate
            raise ValueError(
                f"{name} has a sample that is no number at {second:.3f} s. Export it again."
            )
        position += len(mono)
        mixed_power += np.square(mono).sum()
        own_power += np.square(used_channels).sum(dtype=float) / used_channels.shape[1] ** 2
        yield mono
    if mixed_power < own_power / 100:
        raise ValueError(
            f"The channels of {name} cancel when averaged. Choose one, as in "
            f"{argument('channel', 0)}."
        )


def resampled(blocks: Iterable[np.ndarray], source_rate: int, rate: int) -> Iterator[np.ndarray]:
    """Yield the same sound at another rate, without seams between blocks."""
    if source_rate == rate:
        yield from blocks
        return
    resampler = require("soxr", "audio").ResampleStream(source_rate, rate, 1, dtype="float64")
    piece = max(1, _BLOCK_SAMPLES * source_rate // max(rate, source_rate))
    for block in blocks:
        for start in range(0, len(block), piece):
            yield resampler.resample_chunk(block[start : start + piece])
    yield resampler.resample_chunk(np.zeros(0), last=True)


def segmented(
    blocks: Iterable[np.ndarray], spacing: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield stretches of whole segments, the last perhaps short, with where in them each starts.

    `spacing` is in samples. It need not be whole: segments then start at the nearest sample, and
    do not drift from their times.
    """
    held, done, offset = np.zeros(0), 0, 0
    for block in blocks:
        held = np.concatenate([held, block])
        complete = int((offset + len(held)) / spacing)
        if complete > done:
            edges = np.round(np.arange(done, complete + 1) * spacing).astype(int) - offset
            yield held[: edges[-1]], edges[:-1]
            held, done, offset = held[edges[-1] :], complete, offset + edges[-1]
    if len(held):
        yield held, np.zeros(1, dtype=int)
