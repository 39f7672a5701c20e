"""Record a release: its public interface, small saved posteriors, and what it read from them.

Copy this folder into a checkout of the release, and there run:

    python -m tests.released.record FOLDER

The files of a release are never rewritten.
"""

import json
import sys
from pathlib import Path
from unittest import mock

import repulsive_hmm_kit as rhk

from . import cases, interface


def write_lines(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    write_lines(folder / "names.json", interface.public_names())
    write_lines(folder / "flags.json", interface.public_flags())
    posteriors = {name: cases.start(name).wait() for name in cases.CASES}
    for name, posterior in posteriors.items():
        rhk.save(posterior, folder / f"{name}.nc")
    write_lines(folder / "answers.json", {n: cases.answers(p) for n, p in posteriors.items()})
    with mock.patch("threading.Thread.start"):  # As if killed after the first checkpoint.
        cases.start("step_angle", checkpoint=folder / "in_warm_up.nc")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
