"""``python -m repulsive_hmm_kit.studies STUDY``: run or continue a study, and print its summary."""

import argparse
import contextlib
import sys
from collections.abc import Sequence

from joblib import parallel_config

from ..support.extras import require
from .catalogue import STUDIES, summary
from .running import run

_INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m repulsive_hmm_kit.studies",
        description="Run a study on simulated data. The same command continues a stopped run.",
    )
    commands = parser.add_subparsers(dest="study", required=True)
    for name, study in STUDIES.items():
        command = commands.add_parser(name, help=study.about, allow_abbrev=False)
        command.description, add = study.about, command.add_argument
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


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    flags = _parser().parse_args(arguments)
    only = {name: getattr(flags, name) for name in STUDIES[flags.study].levels}
    try:
        with contextlib.ExitStack() as cluster:
            if flags.scheduler is not None:
                cluster.enter_context(require("distributed", "dask").Client(flags.scheduler))
                cluster.enter_context(parallel_config(backend="dask"))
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
    means = table.drop(columns=table.filter(regex="^(?!found).*_(low|high)$").columns)
    print(f"Results on simulated data; every fit is in {flags.output}.")
    print(means.astype(float).to_string(float_format="{:.3g}".format, na_rep="-"))
    return 0


if __name__ == "__main__":
    sys.exit(main())
