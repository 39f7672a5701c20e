"""Record a release: small files that it saved, what it read from them, and its manual's examples.

Copy this folder into a checkout of the release, and there run:

    python -m tests.released.record FOLDER

The files of a release are never rewritten, so the cases here may change with the next one. All
their data are simulated.
"""

import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.fitting import background

from ..test_manual import PAGES, ROOT, code_of
from .cases import FIT, RUN, answers, collars, resumed, rows_of, track


def posteriors():
    table, few = collars(), rhk.Strauss(max_states=3)
    dives = rhk.Streams(
        {"depth": streams.Gamma(), "calls": streams.Poisson(), "label": streams.Categorical()}
    )
    measured = table.drop(columns=["x", "y"])
    series = rhk.read_series(measured, values="depth", label="seen", keep=["calls"], quiet=True)
    yield "streams", rhk.sample(series, dives, few, **RUN)

    kept = rhk.read_track(table, units="m", keep=["heat", "cover", "depth"], quiet=True)
    terms = ["heat", "cover", rhk.Cycle("24h", 1), rhk.Spline("depth", df=2)]
    yield "covariates", rhk.sample(kept, rhk.StepAngle(), few, covariates=terms, n_states=2, **RUN)

    costly = rhk.Independent(4, state_cost=1.5)
    fitted = rhk.fit(track(), prior=costly, quiet=True, **RUN)
    yield "memory_and_outliers", fitted
    yield "relabelled", rhk.relabel(fitted, 2, mode="all")
    yield "behaviours", rhk.behaviours(fitted, 2, names=["resting", "moving"])

    gappy = table[table["id"] == "Ada"].drop(index=[5, 6, 17])[["time", "depth"]]
    yield "table_that_skips_rows", rhk.fit(gappy, prior=few, quiet=True, **RUN)

    typed = table[["id", "time", "depth", "cover"]].astype({"time": str})
    depths = rhk.Streams({"depth": streams.Gamma()})
    yield "table_of_text", rhk.sample(typed, depths, few, covariates=["cover"], **RUN)

    sound = rhk.datasets.simulated_gannet(20)
    yield "sound", rhk.fit(sound, prior=few, quiet=True, **RUN)


def checkpoints():
    """Give the first checkpoint of a fit, and one from the middle of its sampling."""
    written = []
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(background, "save", lambda draws, _: written.append(draws)),
    ):
        rhk.fit(track(), checkpoint=Path(folder) / "fit.nc", checkpoint_every=1e-9, **FIT)
    yield "fit_in_warm_up", written[0]
    yield "fit_in_mid_run", next(each for each in written if each.sizes["iteration"])
    assert next(filter(None, (each.sizes["iteration"] for each in written))) < FIT["iterations"]


def record(folder):
    read = {}
    for name, posterior in (*posteriors(), *checkpoints()):
        rhk.save(posterior, folder / f"{name}.nc")
        if posterior["n_states"].size:
            saved = rhk.load(folder / f"{name}.nc")
            read[name] = answers(saved) | rows_of(saved)
            if "chain" in saved.dims:
                read[name]["resumed"] = resumed(saved)["log_likelihood"].values[:, -3:].tolist()
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in read.items()]
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "examples").mkdir(exist_ok=True)
    for page in filter(code_of, [ROOT / "README.md", *PAGES]):
        (folder / "examples" / f"{page.stem}.txt").write_text(code_of(page), encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
