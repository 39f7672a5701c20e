"""The flags. Each has the name and the meaning of an argument of the library."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

from .spelling import FlagVoice

PROGRAM = "python -m repulsive_hmm_kit"
EXAMPLES = (
    *("buffalo", "geyser", "earthquakes", "simulated_muskox", "simulated_gannet"),
    *("muskox", "elk", "gannet", "terns"),
)
FAMILIES = {
    "step-angle": "StepAngle",
    "normal": "Normal",
    "multivariate-normal": "MultivariateNormal",
    "poisson": "Poisson",
}

_TABLE = (
    *("id", "time", "label", "keep", "interval", "tolerance", "max_gap"),
    *("date_order", "decimal", "missing", "encoding", "header", "sheet", "screen"),
)
READING = {
    "track": (*_TABLE, "x", "y", "units", "uneven", "max_speed"),
    "series": (*_TABLE, "values", "events"),
    "sound": ("labels", "label_column", "channel", "rate", "segment", "components", "encoding"),
}
MODELLING = (
    *("kind", "recommended", "family", "streams", "prior", "strength", "max_states"),
    *("covariates", "spline", "cycle", "harmonics", "learn_labels"),
)
STRAUSS = ("log_penalty", "threshold", "scale")
SAMPLING = ("n_states", "iterations", "warmup", "chains", "thin", "seed")
RUNNING = ("threads", "checkpoint_every")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See {PROGRAM} --help.\n")


def _duration(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def parser() -> argparse.ArgumentParser:
    """Return the parser. A flag that is left out is None, and the library's default applies."""
    parser = _Parser(
        prog=PROGRAM,
        usage="%(prog)s FILE [flags]\n       %(prog)s --example NAME [flags]",
        description="Fit a hidden Markov model with an unknown number of states, and save the "
        "posterior (NAME.nc) and a report (NAME.html). No file is ever replaced: a name that is "
        "taken gets a number.",
        allow_abbrev=False,
    )
    add: Any = parser.add_argument
    add(
        "file", nargs="?", metavar="FILE", help="a track, a table, a recording or a saved posterior"
    )
    add(
        "--example",
        choices=EXAMPLES,
        metavar="NAME",
        help=f"one of {', '.join(EXAMPLES)}; the last four are downloaded",
    )
    add("--output", default=".", metavar="FOLDER", help="where to write (default: here)")
    add("--kind", choices=READING, help="what FILE holds (default: judged from its columns)")
    add("--quiet", action="store_true", help="show no progress bar")
    add("--compile", action="store_true", help="only compile the usual models, so no fit waits")

    add = parser.add_argument_group("tables (found from the file unless given)").add_argument
    add("--id", metavar="COLUMN", help="tells animals or series apart")
    add("--no-id", dest="id", action="store_const", const=False, help="all rows are one series")
    add("--time", nargs="+", metavar="COLUMN", help="the time, or its parts")
    add("--no-time", dest="time", action="store_const", const=False, help="rows are evenly spaced")
    add("--x", metavar="COLUMN", help="a track's longitude or easting")
    add("--y", metavar="COLUMN", help="a track's latitude or northing")
    add("--units", choices=("degrees", "m", "km", "ft"), help="of x and y")
    add("--values", nargs="+", metavar="COLUMN", help="what a series measures")
    add("--label", metavar="COLUMN", help="known behaviours, to compare with or learn")
    add("--keep", nargs="+", metavar="COLUMN", help="carry these into the saved data")
    add("--interval", type=_duration, metavar="TIME", help="between rows, such as 1h")
    add("--tolerance", type=_duration, metavar="TIME", help="how far a gap may be from that")
    add("--max-gap", type=_duration, metavar="TIME", help="a longer gap starts a new sequence")
    add("--uneven", action=argparse.BooleanOptionalAction, help="keep steps of any duration")
    add("--events", action=argparse.BooleanOptionalAction, help="each row is a dive or a bout")
    add("--max-speed", type=float, metavar="M/S", help="discard fixes that are faster than this")
    add("--screen", action=argparse.BooleanOptionalAction, help="set aside wild fixes and codes")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of day, month and year")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--missing", nargs="*", metavar="CODE", help="codes for a missing value, such as -9999")
    add("--encoding", metavar="NAME", help="the file's code page")
    add("--header", type=int, metavar="ROW", help="the row of column names, counted from 1")
    add("--no-header", dest="header", action="store_const", const=False, help="there is none")
    add("--sheet", metavar="NAME", help="of a workbook, or the object in an R file")

    add = parser.add_argument_group("sound").add_argument
    add("--labels", metavar="FILE", help="an Audacity label file or a Raven table")
    add("--label-column", metavar="COLUMN", help="of a Raven table")
    add("--channel", type=int, metavar="N", help="counted from 0 (default: their mean)")
    add("--rate", type=int, metavar="HZ", help="keeps sound up to half of it (default: as needed)")
    add("--segment", type=float, metavar="SECONDS", help="the length of one row (default: 1.4)")
    add("--components", type=int, metavar="N", help="principal components to keep (default: 2)")

    add = parser.add_argument_group(
        "model",
        "By default it is chosen from the data, as by rhk.fit. With --family, --streams or a flag "
        "of the paper's priors, the rest is the paper's model.",
    ).add_argument
    add(
        "--recommended",
        action="store_const",
        const=True,
        help="even then, choose from the data whatever those flags leave open",
    )
    add(
        "--family",
        choices=FAMILIES,
        metavar="NAME",
        help=f"{', '.join(FAMILIES)} (default: as suits the data; counts need poisson)",
    )
    add(
        "--streams",
        nargs="+",
        metavar="COLUMN=NAME",
        help="a distribution for each column, such as step=weibull calls=poisson, and any formula "
        'for its location, as in "depth=gamma ~ temp"',
    )
    add(
        "--covariates",
        nargs="+",
        metavar="COLUMN",
        help='what switching depends on: columns, or a formula such as "~ sex + (1 | id)"',
    )
    add("--spline", nargs="+", metavar="COLUMN", help="covariates whose effect may be curved")
    add("--cycle", type=_duration, metavar="TIME", help="a period of the switching, such as 24h")
    add("--harmonics", type=int, metavar="N", help="waves in that cycle (default: 1)")
    add(
        "--learn-labels",
        action="store_const",
        const=True,
        help="learn named behaviours from the rows that --label or --labels marks",
    )
    add("--prior", choices=("distinct", "strauss", "independent"), help="default: distinct")
    add("--strength", type=float, metavar="NUMBER", help="of distinct (default: from the data)")
    add("--log-penalty", type=float, metavar="NUMBER", help="of strauss (default: -2.5%% of rows)")
    add("--threshold", type=float, metavar="DISTANCE", help="of strauss (default: from the data)")
    add("--scale", choices=("linear", "log"), help="of strauss (the paper's is linear)")
    add("--max-states", type=int, metavar="N", help="default: 50 for distinct, or else 20")
    add(
        "--n-states",
        type=int,
        metavar="N",
        help="fix the number of states; for a saved posterior, the number to describe",
    )

    add = parser.add_argument_group("results (also for a saved posterior)").add_argument
    add("--names", nargs="+", metavar="NAME", help="of the behaviours, from the slowest or lowest")
    add("--by", nargs="+", metavar="COLUMN", help="compare time budgets by these, such as sex")
    add("--timezone", metavar="ZONE", help="of the hours, such as Australia/Darwin")
    add("--suggest", type=int, metavar="N", help="list the N rows that are most worth labelling")
    add("--positions", action="store_true", help="give the report's map its true coordinates")

    add = parser.add_argument_group("run").add_argument
    add("--iterations", type=float, metavar="N", help="of each chain (default: chosen in warm-up)")
    add("--warmup", type=float, metavar="N", help="iterations before those, which are not kept")
    add("--chains", type=int, metavar="N", help="default: 4")
    add("--thin", type=int, metavar="N", help="keep one iteration in N")
    add("--seed", type=int, metavar="N", help="the same seed gives the same draws")
    add("--threads", type=int, metavar="N", help="default: one per core")
    add(
        "--checkpoint-every",
        type=float,
        metavar="SECONDS",
        help="how often NAME.nc is saved during the run (default: 60)",
    )
    add(
        "--resume",
        action="store_true",
        help="continue the saved posterior FILE, up to --iterations in all",
    )
    return parser


def given(flags: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named flags that the user gave."""
    return {name: getattr(flags, name) for name in names if getattr(flags, name) is not None}


def is_recommended(flags: argparse.Namespace) -> bool:
    """Say whether `fit` chooses what the flags leave open. If not, the paper's model does."""
    if flags.recommended or flags.prior == "distinct" or flags.strength is not None:
        return True
    return not given(flags, ["family", "streams", "prior", *STRAUSS])


def allow_only(
    flags: argparse.Namespace, among: Iterable[str], allowed: Iterable[str], what: str
) -> None:
    """Refuse a flag that would have no effect on `what`."""
    for name, value in given(flags, sorted(set(among) - set(allowed))).items():
        flag = FlagVoice().argument(name, False if value is False else ...)
        raise ValueError(f"{flag} does not apply to {what}. Leave it out.")
