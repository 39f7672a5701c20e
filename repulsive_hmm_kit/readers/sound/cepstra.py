"""Mel-frequency cepstral coefficients for each frame of each segment of a recording."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...support.arguments import positive_number
from ...support.spelling import argument
from ..files import limits
from .segments import segmented

MEL_BANDS = 40
_FILTER_ORDER = 4
_LEAST_FRAME_SAMPLES = 128
_LEAST_POWER = 1e-20  # far below the noise of 24-bit sound, so that gain only shifts coefficient 0


@dataclass(frozen=True)
class Analysis:
    """The settings of `read_audio` that lead from samples to coefficients."""

    rate: int
    high_pass: float | None
    segment: float
    frame: float
    coefficients: int

    def __post_init__(self) -> None:
        positive_number("segment, in seconds,", self.segment)
        positive_number("frame, in seconds,", self.frame)
        if self.high_pass is not None and not (
            isinstance(self.high_pass, Real) and 0 <= self.high_pass < self.rate / 2
        ):
            raise ValueError(
                f"high_pass={self.high_pass!r} must be None, or in Hz and below half the rate."
            )
        if self.frame_samples < _LEAST_FRAME_SAMPLES or self.frames < 1:
            raise ValueError(
                f"frame={self.frame:g} must lie between {_LEAST_FRAME_SAMPLES / self.rate:.3g} s "
                f"({_LEAST_FRAME_SAMPLES} samples) and the segment's {self.segment:g} s."
            )
        longest = limits.MAX_SEGMENT_SAMPLES / self.rate
        if self.segment > longest:
            raise ValueError(
                f"{argument('segment', self.segment)} is beyond the limit of {longest:.0f} s."
            )

    @property
    def frame_samples(self) -> int:
        """The length of a frame."""
        return int(self.frame * self.rate + 1e-6)

    @property
    def frames(self) -> int:
        """How many frames, side by side, a segment holds."""
        return int(self.segment * self.rate + 1e-6) // self.frame_samples


def cepstra(
    blocks: Iterable[np.ndarray], analysis: Analysis, top_frequency: float
) -> tuple[np.ndarray, int]:
    """Give coefficients shaped (segment, frame, coefficient), and the number of silent frames.

    Frames of digital silence and frames past the end are NaN. Silence has no spectrum, and as
    many copies of one point it would draw a state with no variance.
    """
    from scipy import fft, signal

    size = analysis.frame_samples
    bands = _mel_bands(analysis, top_frequency)
    window = signal.get_window("hann", size)
    within_segment = np.arange(analysis.frames * size).reshape(analysis.frames, size)
    results, silent_frames = [np.zeros((0, analysis.frames, analysis.coefficients))], 0
    stretches = segmented(blocks, analysis.segment * analysis.rate)
    for raw, filtered, starts in _high_passed(stretches, analysis):
        samples = starts[:, None, None] + within_segment
        complete = samples[..., -1] < len(raw)
        unfiltered = raw.take(samples, mode="clip")
        silent = np.ptp(unfiltered, axis=-1) <= 1e-5 * np.abs(unfiltered[..., 0]) + 1e-10
        power = np.abs(fft.rfft(filtered.take(samples, mode="clip") * window)) ** 2
        decibels = 10 * np.log10(np.maximum(power @ bands.T, _LEAST_POWER))
        result = fft.dct(decibels, norm="ortho")[..., : analysis.coefficients]
        result = np.where((silent | ~complete)[..., None], np.nan, result)
        results.append(result[complete[:, 0]])
        silent_frames += (silent & complete).sum()
    return np.concatenate(results), silent_frames


def _mel_bands(analysis: Analysis, top_frequency: float) -> np.ndarray:
    """Give triangles of unit area on Slaney's mel scale: linear to 1 kHz, and logarithmic above."""
    growth = np.log(6.4) / 27  # for each mel above the 15 that lie below 1 kHz
    top = 15 * min(top_frequency / 1000, 1) + np.log(max(top_frequency / 1000, 1)) / growth
    mels = np.linspace(0, top, MEL_BANDS + 2)
    edges = 1000 * np.where(mels < 15, mels / 15, np.exp(growth * (mels - 15)))
    shortest = 1 / (edges[2] - edges[0])
    if analysis.frame_samples / analysis.rate <= shortest:
        raise ValueError(
            f"frame={analysis.frame:g} is too short to tell {MEL_BANDS} mel bands apart. "
            f"Give more than {shortest:.3g} s."
        )
    frequencies = np.fft.rfftfreq(analysis.frame_samples, 1 / analysis.rate)
    corners = np.lib.stride_tricks.sliding_window_view(edges, 3)
    return np.array([np.interp(frequencies, at, [0, 2 / np.ptp(at), 0]) for at in corners])


def _high_passed(
    stretches: Iterable[tuple[np.ndarray, np.ndarray]], analysis: Analysis
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield each stretch, the same after a Butterworth filter, and its segments' starts."""
    from scipy import signal

    if not analysis.high_pass:
        yield from ((raw, raw, starts) for raw, starts in stretches)
        return
    sections = signal.butter(
        _FILTER_ORDER, analysis.high_pass, "highpass", fs=analysis.rate, output="sos"
    )
    state = None
    for raw, starts in stretches:
        if state is None:  # Run in on the first segment's mirror image, to start with no click.
            lead_in = raw[: analysis.frames * analysis.frame_samples][::-1]
            steady = signal.sosfilt_zi(sections) * lead_in[0]
            _, state = signal.sosfilt(sections, lead_in, zi=steady)
        filtered, state = signal.sosfilt(sections, raw, zi=state)
        yield raw, filtered, starts
