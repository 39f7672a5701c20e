"""Made-up data of the size and kind of the paper's, whose true states are known."""

import io
import json
import os
import wave
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..readers.audio import read_audio
from ..readers.files import limits
from ..readers.files.source import NamedBytes
from ..readers.track import read_track
from ..support.arguments import whole_number
from ..support.atomic import occupied, writable, write_whole
from ..support.extras import require

_MUSKOX_BEHAVIOURS = np.array(["resting", "foraging", "walking", "travelling"])
_MUSKOX = {
    "step_mean": [6.0, 130.0, 380.0, 1000.0],
    "step_sd": [5.0, 60.0, 130.0, 350.0],
    "zero_mass": [0.018, 0.0, 0.0, 0.0],
    "angle_mean": [np.pi, 0.0, 0.0, 0.0],
    "concentration": [0.6, 0.7, 1.2, 1.9],
    "initial": [0.25, 0.25, 0.25, 0.25],
    "transition": [
        [0.75, 0.21, 0.03, 0.01],
        [0.16, 0.75, 0.08, 0.01],
        [0.07, 0.16, 0.70, 0.07],
        [0.03, 0.07, 0.20, 0.70],
    ],
}

_RATE = 22_050
_SEGMENT = 1.4
_GANNET_BEHAVIOURS = np.array(["on water", "flying", "diving"])
_GANNET_INITIAL = [0.5, 0.5, 0.0]
_GANNET_TRANSITION = [[0.96, 0.04, 0.0], [0.01, 0.95, 0.04], [0.3, 0.1, 0.6]]
# Each behaviour is noise around a pitch: its level, pitch in Hz, width in octaves, beats a second.
_GANNET_SOUNDS = [(0.006, 350, 1.3, 0.7), (0.08, 200, 1.3, 3.6), (0.03, 2200, 1.0, 6.0)]


def simulated_muskox(rows: int = 25_103, *, seed: int | None = 0) -> xr.Dataset:
    """Simulate an hourly track like a muskox's, from a model with four distinct states.

    About one step in 170 is zero, as in the paper. The parameters are made up, not estimated.

    Parameters
    ----------
    rows : int
        The number of fixes; by default, as many as the paper has.
    seed : int or None
        The same seed gives the same track; None gives a new one each time.

    Returns
    -------
    xarray.Dataset
        As from `read_track`, with the true state in ``label``, and the parameters of
        ``StepAngle`` as JSON text in ``attrs["parameters"]``.
    """
    rows = whole_number("rows", rows, 2, limits.MAX_ROWS)
    random = np.random.default_rng(seed)
    states = _markov_chain(_MUSKOX["initial"], _MUSKOX["transition"], rows, random)
    mean, sd, zero_mass, angle_mean, concentration = (
        np.array(_MUSKOX[name])[states]
        for name in ("step_mean", "step_sd", "zero_mass", "angle_mean", "concentration")
    )
    steps = random.gamma((mean / sd) ** 2, sd**2 / mean) * (random.random(rows) >= zero_mass)
    headings = np.cumsum(random.vonmises(angle_mean, concentration))
    path = np.append(0, np.cumsum(steps * np.exp(1j * headings))[:-1])
    hours = np.datetime64("2020-01-01T00:00:00") + np.arange(rows).astype("timedelta64[h]")
    fixes = pd.DataFrame({"id": "simulated muskox", "time": hours, "x": path.real, "y": path.imag})
    fixes["state"] = _MUSKOX_BEHAVIOURS[states]
    return read_track(fixes, label="state", units="m", missing=[], quiet=True).assign_attrs(
        source="simulated muskox",
        account=f"A simulated track, not a real animal's: {rows:,} hourly fixes from seed {seed}.",
        credit="Simulated by repulsive_hmm_kit",
        parameters=json.dumps(_MUSKOX),
    )


def simulated_gannet(
    segments: int = 2_179, *, seed: int | None = 0, path: str | os.PathLike[str] | None = None
) -> xr.Dataset:
    """Simulate a recording made on a gannet, and read it as `read_audio` does.

    Bouts of "on water", "flying" and "diving" are shaped noise, not real sound. This needs the
    ``audio`` extra.

    Parameters
    ----------
    segments : int
        The length, in segments of 1.4 s; by default, as many as the paper has.
    seed : int or None
        The same seed gives the same recording; None gives a new one each time.
    path : path, optional
        Keep the sound in this WAV file, and its Audacity labels beside it with the ending
        ``.txt``, to listen to or to read with other settings. A file that is already there
        and holds anything else is never replaced.

    Returns
    -------
    xarray.Dataset
        As from `read_audio`, with the true behaviour in ``label``.
    """
    segments = whole_number("segments", segments, 1, 50_000)  # a WAV file holds 4 GB
    if path is not None and Path(path).suffix.lower() != ".wav":
        raise ValueError(f"path={str(path)!r} must end in .wav.")
    require("soundfile", "audio")
    random = np.random.default_rng(seed)
    states = _markov_chain(_GANNET_INITIAL, _GANNET_TRANSITION, segments, random)
    file = Path(path or "simulated_gannet.wav")
    contents = {file: _sound(states, random), file.with_suffix(".txt"): _labels(states)}
    if path is not None:
        _keep({writable(name): content for name, content in contents.items()})
    sound, labels = (NamedBytes(content, name.name) for name, content in contents.items())
    recording = read_audio(sound, labels=labels, quiet=True)
    return recording.assign_attrs(
        source="simulated gannet",
        account=f"A simulated recording, not a real bird's, from seed {seed}.\n{recording.account}",
        credit="Simulated by repulsive_hmm_kit",
    )


def _markov_chain(
    initial: object, transition: object, length: int, random: np.random.Generator
) -> np.ndarray:
    thresholds = np.cumsum(np.array(transition), axis=1)[:, :-1]
    states = np.full(length, random.choice(len(thresholds), p=np.array(initial)))
    for row, chance in enumerate(random.random(length - 1), start=1):
        states[row] = np.searchsorted(thresholds[states[row - 1]], chance, side="right")
    return states


def _keep(contents: dict[Path, bytes]) -> None:
    for target, content in contents.items():
        if target.exists() and target.stat().st_size and target.read_bytes() != content:
            raise occupied(target, "holds something other than this simulation")
    for target, content in contents.items():
        write_whole(target, content)


def _sound(states: np.ndarray, random: np.random.Generator) -> bytes:
    size = round(_SEGMENT * _RATE)
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / _RATE), 1))
    seconds = np.arange(size) / _RATE
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, _RATE, 0, "NONE", ""))
        for row, state in enumerate(states):
            level, pitch, width, beats = _GANNET_SOUNDS[state]
            spectrum = np.exp(-0.5 * ((octaves - np.log2(pitch)) / width) ** 2) + 0.03
            noise = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * spectrum, size)
            beat = 1 + 0.3 * np.sin(2 * np.pi * beats * (seconds + row * _SEGMENT))
            samples = np.clip(level * beat * noise / noise.std(), -1, 1)
            sound.writeframes(np.round(32_767 * samples).astype(np.int16).tobytes())
    return file.getvalue()


def _labels(states: np.ndarray) -> bytes:
    lines, start = [], 0
    for state, bout in groupby(states):
        end = start + len(list(bout))
        lines.append(f"{start * _SEGMENT:.6f}\t{end * _SEGMENT:.6f}\t{_GANNET_BEHAVIOURS[state]}\n")
        start = end
    return "".join(lines).encode()
