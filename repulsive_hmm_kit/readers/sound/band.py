"""Whether a recording's sound lies above the frequencies that are usually kept."""

from typing import Any

import numpy as np

USUAL_RATE = 12_000  # the paper's, which keeps sound up to 6 kHz
_LOWEST, _EDGE = 200, 6100  # Hz. A loud sound just under 6 kHz leaks a little beyond it.
_BANDS, _NEAR = 12, 3  # on either side of the edge, and those just under it
_FRAME = 0.05  # seconds
_RUN, _MOST_RUNS = 10, 400  # frames side by side, and such runs along the recording
_STANDS_OUT, _BEYOND = 10, 6  # decibels above a band's quiet level, and beyond any low band's rise
_FEWEST_FRAMES = 3


def holds_high_sound(sound: Any, channel: int | None) -> bool:
    """Say whether most of the sound, or calls that show nowhere else, lie above 6 kHz.

    Calls are sought band by band, since wind or an engine may hold far more power than they do.
    """
    if sound.samplerate < 2.2 * _EDGE or sound.frames < _FEWEST_FRAMES * _FRAME * sound.samplerate:
        return False
    power, widths = _band_powers(sound, channel)
    if not power.size:
        return False
    density = power.mean(axis=0) / widths
    is_hiss = density[_BANDS:].max() < 2 * np.median(density)
    if power[:, _BANDS:].sum() > power[:, :_BANDS].sum() and not is_hiss:
        return True
    levels = 10 * np.log10(power + 1e-8 * power.sum(axis=1).mean())
    rises = levels - np.quantile(levels, 0.25, axis=0)
    # A click or an overtone shows just under the edge too, and a gust only far below it.
    low, high = rises[:, _BANDS - _NEAR : _BANDS].max(axis=1), rises[:, _BANDS:].max(axis=1)
    calls = ((high > _STANDS_OUT) & (high > low + _BEYOND)).sum()
    return bool(calls >= max(_FEWEST_FRAMES, (low > _STANDS_OUT).sum() / 4))


def _band_powers(sound: Any, channel: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Give the power by frame and band, without digital silence, and the bands' widths."""
    size = int(_FRAME * sound.samplerate)
    sides = [(_LOWEST, _EDGE), (_EDGE, sound.samplerate / 2)]
    edges = np.concatenate([np.geomspace(*side, _BANDS, endpoint=False) for side in sides])
    bins, powers = np.round(edges * _FRAME).astype(int), []
    for start in range(0, sound.frames, max(size * _RUN, sound.frames // _MOST_RUNS)):
        sound.seek(start)
        block = np.nan_to_num(sound.read(size * _RUN, always_2d=True), posinf=0, neginf=0)
        mono = block[:, channel] if channel in range(sound.channels) else block.mean(axis=1)
        frames = mono[: len(mono) // size * size].reshape(-1, size) * np.hanning(size)
        powers.append(np.add.reduceat(np.abs(np.fft.rfft(frames)) ** 2, bins, axis=1))
    power = np.concatenate(powers)
    return power[power.any(axis=1)], np.diff(bins, append=size // 2 + 1)
