"""The flags of ``python -m repulsive_hmm_kit.studies``."""

import argparse
import contextlib
import sys
from collections.abc import Iterator, Sequence

from ..support.extras import require
from .catalogue import STUDIES, summary
from .running import run

_ABOUT = {
    "paper": "the paper's study: five normal states that overlap more or less",
    "misspecified": "three gamma states, with departures from the model",
    "thresholds": "the same departures, under thresholds from small to very large",
    "scenarios": "the scenarios of Dupont et al., in which to count behaviours",
}
_INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m repulsive_hmm_kit.studies",
        description="Run a study on simulated data. The same command continues a stopped run.",
    )
    commands = parser.add_subparsers(dest="study", required=True)
    for name, study in STUDIES.items():
        about = _ABOUT[name]
        add = commands.add_parser(
            name, help=about, description=about, allow_abbrev=False
        ).add_argument
        add("--output", default=f"{name}.csv", metavar="FILE", help=f"default: {name}.csv")
        add("--replications", type=int, default=100, metavar="COUNT", help="default: 100")
        usual = study.settings["iterations"]
        add("--iterations", type=int, metavar="COUNT", help=f"per chain; default: {usual}")
        add("--n-jobs", type=int, default=-1, metavar="COUNT", help="default: one per core")
        add("--scheduler", metavar="ADDRESS", help="of a Dask cluster that is to make the fits")
        add("--quiet", action="store_true", help="show no progress bar")
        for factor, levels in study.levels.items():
            listed = ", ".join(map(str, levels))
            add(f"--{factor}", nargs="+", metavar="LEVEL", help=f"only these, of {listed}")
    return parser


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    from joblib import parallel_config

    with require("distributed", "dask").Client(address), parallel_config(backend="dask"):
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    flags = _parser().parse_args(arguments)
    only = {name: getattr(flags, name) for name in STUDIES[flags.study].levels}
    try:
        with _cluster(flags.scheduler):
            results = run(
                flags.study,
                flags.replications,
                path=flags.output,
                iterations=flags.iterations,
                n_jobs=flags.n_jobs,
                progress=not flags.quiet,
                **{name: levels for name, levels in only.items() if levels},
            )
    except KeyboardInterrupt:
        print(f"Stopped. The same command continues from {flags.output}.", file=sys.stderr)
        return _INTERRUPTED
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    table = summary(results)
    means = table.drop(columns=table.filter(regex="_(low|high)$").columns)
    print(f"Results on simulated data; every fit is in {flags.output}.")
    print(means.astype(float).to_string(float_format="{:.3g}".format, na_rep="-"))
    return 0
