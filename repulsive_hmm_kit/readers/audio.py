"""Read a sound recording as the principal components of its cepstral coefficients."""

import json
from dataclasses import asdict
from typing import Literal

import numpy as np
import xarray as xr

from ..support.arguments import one_of, whole_number
from ..support.spelling import argument
from ..support.wording import counted
from .files import limits
from .files.account import Account
from .files.source import File, file_name, rereadable
from .sound.annotations import label_segments, read_events
from .sound.band import USUAL_RATE, holds_high_sound
from .sound.cepstra import MEL_BANDS, Analysis, cepstra
from .sound.segments import mono_blocks, open_sound, resampled


def read_audio(
    source: File,
    *,
    labels: File | None = None,
    label_column: str | None = None,
    channel: int | None = None,
    rate: int | None = None,
    high_pass: float | None = 10.0,
    segment: float = 1.4,
    frame: float = 0.05,
    coefficients: int = 12,
    components: int = 2,
    frames: Literal["keep", "average"] = "keep",
    encoding: str | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Read a recording as a series of segments, for ``MultivariateNormal``.

    The sound is resampled, high-pass filtered and cut into segments, and those into frames.
    Each frame gives mel-frequency cepstral coefficients, which are centred and reduced to their
    principal components. Frames of digital silence, and those that a short last segment lacks,
    are missing.

    Parameters
    ----------
    source : path or binary file
        WAV, FLAC, MP3 or OGG of any rate, depth and number of channels.
    labels : path or binary file, optional
        An Audacity label file or a Raven selection table. A segment takes the label that
        covers most of it, among events that cover half of it or have half of themselves in it.
    label_column : str, optional
        The column of a Raven table that holds the labels.
    channel : int, optional
        The channel to read, counted from 0. By default the channels are averaged.
    rate : int, optional
        The sampling rate to work at, in Hz. Sound above half of it is lost. By default it is the
        paper's 12,000, or the recording's own if its calls or most of its power lie above 6 kHz.
    high_pass : float or None
        The filter's cut-off in Hz, or None for no filter.
    segment : float
        The seconds in a segment, which is one time point of the model.
    frame : float
        The seconds in a frame. Frames do not overlap, since the model takes them to be
        independent given the state.
    coefficients : int
        How many coefficients to take from 40 mel bands, starting with the zeroth (loudness).
    components : int
        How many principal components to keep.
    frames : {"keep", "average"}
        Keep each segment's frames, or average their coefficients before finding components.
    encoding : str, optional
        The code page of a label file that is neither Unicode nor Western European.
    quiet : bool
        Do not print the account of what was done. It is kept in ``attrs["account"]``.

    Returns
    -------
    xarray.Dataset
        ``value`` along ``row``, ``frame`` (unless averaged) and ``dimension``; ``loadings``;
        ``explained_variance``, as shares; any ``label``; and each segment's starting ``time``
        in seconds. ``cepstra`` and ``mean_cepstrum`` let a fit to another recording project this
        one on its own components.

    Raises
    ------
    ValueError
        If a file is faulty, or the recording is all silence, too short or beyond the limit.
    """
    name, account = file_name(source), Account()
    source = rereadable(source)
    rate = _fitting_rate(source, channel, account) if rate is None else rate
    rate = whole_number(argument("rate", rate), rate, 1_000, 1_000_000)
    coefficients = whole_number(argument("coefficients", coefficients), coefficients, 1, MEL_BANDS)
    components = whole_number(argument("components", components), components, 1, coefficients)
    analysis = Analysis(rate, high_pass, segment, frame, coefficients)
    one_of("frames", frames, ("keep", "average"))
    if labels is not None:
        events = read_events(labels, label_column, encoding, name, channel, account)

    features, duration, top = _read_features(source, analysis, channel, account)
    if frames == "average":
        account.say("Averaged the frames of each segment.")
        features = np.ma.masked_invalid(features).mean(axis=1).filled(np.nan)
    data = _principal_components(features, components, name)
    settings = asdict(analysis) | {"frames": frames, "highest frequency": top}
    data.attrs["analysis"] = json.dumps(settings, default=float)
    account.say(
        f"Kept {counted(components, 'principal component')} of {coefficients} cepstral "
        f"coefficients, with {float(data['explained_variance'].sum()):.0%} of their variance."
    )

    rows = np.arange(len(features))
    data = data.assign_coords(
        sequence=("row", np.zeros_like(rows)),
        source_row=("row", rows),
        time=("row", rows * float(segment), {"units": "s"}),
    )
    if labels is not None:
        data["label"] = ("row", label_segments(events, len(rows), segment, duration, account))
    headline = (
        f"{duration:,.1f} s of sound in {counted(len(rows), 'segment')} of {segment:g} s, each "
        f"of {counted(analysis.frames, 'frame')}."
    )
    columns = {} if label_column is None else {"label_column": label_column}
    return account.attach(data, headline, name, columns, quiet)


def _fitting_rate(source: File, channel: int | None, account: Account) -> int:
    with open_sound(source, Account()) as sound:
        if not holds_high_sound(sound, channel):
            return USUAL_RATE
        account.say(
            f"Kept the recording's own rate of {sound.samplerate:,} Hz, since it has sound above "
            f"6 kHz that the usual {argument('rate', USUAL_RATE)} would lose."
        )
        return int(sound.samplerate)


def _read_features(
    source: File, analysis: Analysis, channel: int | None, account: Account
) -> tuple[np.ndarray, float, float]:
    """Give the coefficients of every frame, the length in seconds, and the highest frequency."""
    name = file_name(source)
    with open_sound(source, account) as sound:
        source_rate, duration = sound.samplerate, sound.frames / sound.samplerate
        limits.check_size(duration / analysis.frame, limits.MAX_FRAMES, "frames", name)
        blocks = resampled(mono_blocks(sound, name, channel, account), source_rate, analysis.rate)
        top = min(source_rate, analysis.rate) / 2
        features, silent = cepstra(blocks, analysis, top)
    if source_rate != analysis.rate:
        account.say(f"Resampled from {source_rate:,} to {analysis.rate:,} Hz.")
    if analysis.high_pass:
        account.say(f"Filtered out what lies below {analysis.high_pass:g} Hz.")
    account.count(silent, "frame", "Left {} of digital silence missing.")
    remainder = duration - (len(features) - 1) * analysis.segment
    if remainder < analysis.frames * analysis.frame - 1e-6:
        account.say(f"The last segment has only {remainder:.2f} s; its other frames are missing.")
    return features, duration, top


def _principal_components(features: np.ndarray, components: int, name: str) -> xr.Dataset:
    """Project on the axes of greatest variance, each signed so that its largest loading is +."""
    points = features[~np.isnan(features[..., 0])]
    if len(points) <= components:
        raise ValueError(
            f"{name} is too short, or all digital silence: it gives {len(points)} sets of "
            f"coefficients for {counted(components, 'component')}. Check the file and "
            f"{argument('channel')}."
        )
    centre = points.mean(axis=0)
    points -= centre
    variances, axes = np.linalg.eigh(points.T @ points / len(points))
    variances, loadings = variances[::-1], axes[:, ::-1][:, :components]
    if variances[components - 1] < 1e-12:
        raise ValueError(
            f"{name} hardly changes from frame to frame. Check the file and {argument('channel')}."
        )
    loadings *= np.sign(loadings[np.abs(loadings).argmax(axis=0), np.arange(components)])
    dimensions = ("row", "frame")[: features.ndim - 1] + ("dimension",)
    scores = features @ loadings - centre @ loadings
    variables = {
        "value": (dimensions, scores, {"long_name": "principal component score"}),
        "cepstra": ((*dimensions[:-1], "coefficient"), features),
        "mean_cepstrum": ("coefficient", centre),
        "loadings": (("coefficient", "dimension"), loadings),
        "explained_variance": ("dimension", variances[:components] / variances.sum()),
    }
    names = [f"PC{number + 1}" for number in range(components)]
    return xr.Dataset(variables, {"dimension": names, "coefficient": np.arange(len(centre))})
