"""How long a user waits, each time beside its reference: a release, a peer or a smaller task.

    python -m benchmarks.release REVISION [PART ...] [--turns 2]

It needs Linux. Each measurement is made in a new process, by turns with its reference, and the
quickest turn is kept. The first turn of a new checkout compiles, so take at least two.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
Figures = dict[str, Any]
Rows = Iterator[tuple[str, Figures, Figures, float]]  # title, ours, the reference, the target


def run(checkout: Path, *call: Any, **environment: str) -> dict[str, Figures]:
    """Call a function of `waits` with the library in `checkout`."""
    command = [sys.executable, str(ROOT / "benchmarks/waits.py"), json.dumps(call)]
    output = subprocess.check_output(command, cwd=checkout, env=os.environ | environment)
    return json.loads(output.splitlines()[-1])


@contextlib.contextmanager
def busy_cores() -> Iterator[None]:
    """Give every core something else to do."""
    command = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(command) for _ in os.sched_getaffinity(0)]
    try:
        yield
    finally:
        for process in others:
            process.kill()
            process.wait()


@dataclass
class Table:
    """Each public method measures some rows."""

    release: Path
    turns: int

    def _best(self, *calls: tuple[Any, ...]) -> list[dict[str, Figures]]:
        turns = [[run(*call) for call in calls] for _ in range(self.turns)]
        return [
            {key: min((each[key] for each in runs), key=lambda f: f["seconds"]) for key in runs[0]}
            for runs in zip(*turns, strict=True)
        ]

    def ladders(self) -> Rows:
        """`resolutions` beside hmmlearn."""
        for title, rows in (("the muskox", None), ("100,000 simulated rows", 100_000)):
            found = run(ROOT, "ladder", rows) if rows else self._best((ROOT, "ladder", rows))[0]
            yield f"`resolutions` on {title}; hmmlearn", found["ours"], found["hmmlearn"], 0.2

    def fits(self) -> Rows:
        """Default fits beside the release's."""
        for title, target, *call in [
            ("`fit` on the muskox", 0.3, "recommended", "muskox"),
            ("`fit` on the buffalo", 0.25, "recommended", "buffalo"),
            ("`Strauss` on the earthquakes", 0.5, "paper", "earthquakes", "Poisson"),
            ("`Strauss` on Old Faithful", 0.5, "paper", "geyser", "Normal"),
            ("`Strauss` on the muskox", 0.5, "paper", "muskox", "StepAngle"),
            ("`Independent` on the muskox", 0.5, "paper", "muskox", "StepAngle", False),
        ]:
            now, before = self._best((ROOT, *call), (self.release, *call))
            yield f"{title}; the release", now["first"], before["first"], target

    def refits(self) -> Rows:
        """Later fits in one process beside the first."""
        for title, *call in [
            ("`fit`", "recommended", "muskox", True),
            ("`Strauss`", "paper", "muskox", "StepAngle", True, True),
        ]:
            (found,) = self._best((ROOT, *call))
            for change in ("seed", "penalty", "covariate"):
                words = f"{title} on the muskox with another {change}; the first fit"
                yield words, found[change], found["first"], 1 / 3

    def columns(self) -> Rows:
        """Wide data beside narrow."""
        wide, narrow = self._best((ROOT, "columns", 30), (ROOT, "columns", 3))
        yield "`fit` on 30 columns; on 3", wide["first"], narrow["first"], 10

    def reports(self) -> Rows:
        """The report of a posterior that the release saved."""
        with tempfile.TemporaryDirectory() as folder:
            short, long = (f"{folder}/{rows}.nc" for rows in (3_000, 30_000))
            run(self.release, "save_fit", short, 3_000)
            run(self.release, "save_fit", long, 30_000)
            calls = (ROOT, "report", long), (self.release, "report", long), (ROOT, "report", short)
            now, before, less = (each["report"] for each in self._best(*calls))
            yield "The report at 30,000 rows; the release", now, before, 1 / 3
            yield "The report at 30,000 rows; at 3,000", now, less, 10
            with busy_cores():
                now, before = (run(*call)["report"] for call in calls[:2])
            yield "The report at 30,000 rows on a busy machine; the release", now, before, 1 / 3

    def million(self) -> Rows:
        """A million rows beside 100,000."""
        (short,) = self._best((ROOT, "long_track", 100_000))
        for step, figures in run(ROOT, "long_track", 1_000_000).items():
            yield f"`{step}` on a million rows with a cycle; on 100,000", figures, short[step], 10

    def arrival(self) -> Rows:
        """The first notebook on a new machine, after whatever `make lab` compiles."""
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            command = [sys.executable, "-m", "repulsive_hmm_kit", "--compile"]
            subprocess.check_output(command, cwd=ROOT, env=os.environ | {"NUMBA_CACHE_DIR": ours})
            now = run(ROOT, "first_cells", NUMBA_CACHE_DIR=ours)["cells"]
            before = run(self.release, "first_cells", NUMBA_CACHE_DIR=theirs)["cells"]
        yield "The first notebook's first result; the release", now, before, 1 / 3


def line(title: str, ours: Figures, reference: Figures, target: float) -> str:
    """Write one row of the table."""
    ratio, both = ours["seconds"] / reference["seconds"], (ours, reference)
    notes = [
        "MISSED" * (ratio > target),
        "FAILS `diagnose`" * ours.get("fails", 0),
        ours.get("note"),
    ]
    cells = [
        title,
        *(f"{f['seconds']:.1f} s ({f['cpu']:.1f} CPU s), {f['gigabytes']:.2f} GB" for f in both),
        f"{ratio:.2f} (target {target:.2g})",
        "; ".join(filter(None, notes)),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("revision")
    parser.add_argument("parts", nargs="*", default=[n for n in vars(Table) if n[0] != "_"])
    parser.add_argument("--turns", type=int, default=2)
    flags = parser.parse_args()
    release = ROOT / "build" / flags.revision  # It is kept, so that it compiles only once.
    if not release.exists():
        archive = subprocess.check_output(["git", "archive", flags.revision], cwd=ROOT)
        release.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        (release / "repulsive_hmm_widgets").symlink_to("widgets")  # the name it is installed under
    print("| Work; reference | Now | Reference | Ratio of times | Notes |" + "\n|" + "---|" * 5)
    for part in flags.parts:
        for row in getattr(Table(release, flags.turns), part)():
            print(line(*row), flush=True)
