"""Time `read_audio` on an hour of sound, and measure its peak memory (Linux and macOS).

Run from the project's root: python benchmarks/audio.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

RECORDINGS = [("wav", 22_050, 1, "PCM_16"), ("flac", 48_000, 2, "PCM_24")]

# A fresh process for each reading, so that imports count and nothing else does.
READING = """
import resource, sys, time
start = time.perf_counter()
import repulsive_hmm_kit as rhk
segments = rhk.read_audio(sys.argv[1], quiet=True).sizes["row"]
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(f"{segments} segments in {time.perf_counter() - start:.1f} s, peak {peak / 1e6:.0f} MB")
"""


def write_hour(path: Path, rate: int, channels: int, depth: str) -> None:
    """Write an hour of noise whose loudness changes every second."""
    random = np.random.default_rng(0)
    with soundfile.SoundFile(path, "w", rate, channels, depth) as sound:
        for loudness in random.uniform(0.01, 0.5, 3600):
            sound.write(random.uniform(-loudness, loudness, (rate, channels)))


if __name__ == "__main__":
    for ending, rate, channels, depth in RECORDINGS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"hour.{ending}")
            write_hour(path, rate, channels, depth)
            print(f"{ending}, {rate} Hz, {channels} channel(s), {depth}: ", end="", flush=True)
            subprocess.run([sys.executable, "-c", READING, path], check=True)
