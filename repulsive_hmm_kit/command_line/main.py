"""One call of the command: read, fit, print, save."""

import argparse
import io
import itertools
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import repulsive_hmm_kit as rhk

from .compiling import compile_usual_models
from .flags import (
    MODELLING,
    PROGRAM,
    RUNNING,
    SAMPLING,
    STRAUSS,
    allow_only,
    given,
    is_recommended,
    parser,
)
from .spelling import FlagVoice, for_shell

_INTERRUPTED = 130  # the shell's code for Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    reader = parser()
    flags = reader.parse_args(arguments)
    if flags.compile:
        if flags.file or flags.example:
            reader.error("--compile takes no FILE or --example")
    elif (flags.file is None) == (flags.example is None):
        reader.error("give either a FILE or --example NAME")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console may lack the letters of an id.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with warnings.catch_warnings(), FlagVoice().in_use():
            warnings.simplefilter("ignore", rhk.SamplingWarning)  # The verdict is printed in full.
            return compile_usual_models() if flags.compile else _run(flags)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"Error: {str(error) or type(error).__name__}", file=sys.stderr)
        return 1


def _run(flags: argparse.Namespace) -> int:
    from ..fitting.recommended import start_recommended
    from ..fitting.sampling import follow
    from . import printing, reading

    printing.check(flags)
    running: dict[str, Any] = given(flags, RUNNING) | {"progress": not flags.quiet}
    described = None
    if flags.file is not None and rhk.detect(flags.file).format == "posterior":
        fitting = [*MODELLING, *STRAUSS, *SAMPLING, *RUNNING]
        allowed = ("iterations", *RUNNING) if flags.resume else ("n_states",)
        what = "a resumed run" if flags.resume else "a saved posterior without --resume"
        allow_only(flags, [*reading.ALL_READING, *fitting], allowed, what)
        posterior, described = rhk.load(flags.file), flags.n_states
        saved, page = _free_paths(flags, with_posterior=flags.resume)
        if flags.resume:
            print(f"Continuing {flags.file} in {saved}.")
            posterior = rhk.resume(posterior, flags.iterations, checkpoint=saved, **running)
    elif flags.resume:
        raise ValueError("--resume continues a saved posterior. Give its .nc file as FILE.")
    else:
        prior = _prior(flags)
        covariates = reading.covariates(flags)
        data, emission = reading.read(flags)
        saved, page = _free_paths(flags, with_posterior=True)
        options: dict[str, Any] = given(flags, SAMPLING) | running | {"checkpoint": saved}
        options |= {"covariates": covariates} if covariates else {}
        options |= {"labels": "label"} if flags.learn_labels else {}
        if is_recommended(flags):
            chosen = emission if flags.family or flags.streams else None
            posterior = follow(*start_recommended(data, chosen, prior, False, options))[0]
        else:
            print(
                f"Fitting {type(emission).__name__} states under the {type(prior).__name__} prior."
            )
            posterior = rhk.sample(data, emission, prior, **options)
    go_on = f"{PROGRAM} {for_shell([str(saved), '--resume', '--output', flags.output])}"
    unfinished = _is_unfinished(posterior)
    if saved != Path(flags.file or ""):
        rhk.save(posterior, saved)
        if unfinished:
            print(f"Stopped, with the draws so far saved. To go on:\n  {go_on}", file=sys.stderr)
            return _INTERRUPTED
    elif not posterior["n_states"].size:
        raise ValueError(f"{saved} holds no draws yet. Continue its run with --resume.")
    try:
        named = printing.named(posterior, flags.names) if flags.names else None
        if printing.results(posterior, described, named, flags).too_short or unfinished:
            longer = 4 * posterior.attrs["completed_iterations"]
            print(f"\nTo run longer:\n  {go_on}{'' if unfinished else f' --iterations {longer}'}")
        print(f"\nPosterior: {saved}")
        shown = given(flags, ["by", "timezone", "positions"])
        rhk.report(posterior, page, described, behaviours=named, **shown)
    except ValueError as error:
        if saved == Path(flags.file or ""):
            raise
        raise ValueError(f"{error} The fit is saved, so give {saved} as FILE this time.") from error
    print(f"Report:    {page}")
    return 0


def _is_unfinished(posterior: Any) -> bool:
    from ..results.posterior import settings_of

    return bool(posterior.attrs["completed_iterations"] != settings_of(posterior)["iterations"])


def _prior(flags: argparse.Namespace) -> Any:
    is_distinct = is_recommended(flags) and not given(flags, STRAUSS)
    name = flags.prior or ("distinct" if is_distinct else "strauss")
    own = {"distinct": ("strength",), "strauss": STRAUSS, "independent": ()}[name]
    allow_only(flags, ["strength", *STRAUSS], own, f"--prior {name}")
    return getattr(rhk, name.capitalize())(**given(flags, ["max_states", *own]))


def _free_paths(flags: argparse.Namespace, with_posterior: bool) -> tuple[Path, Path]:
    """Return where the posterior and the report go, under a name that no file has."""
    folder = Path(flags.output).expanduser()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--output must be a folder, but {folder} is a file.")
    folder.mkdir(parents=True, exist_ok=True)
    stem = flags.example or Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", flags.file)).stem
    for number in itertools.count(1):
        name = stem if number == 1 else f"{stem}-{number}"
        saved, page = folder / f"{name}.nc", folder / f"{name}.html"
        if not os.path.lexists(page) and not (with_posterior and os.path.lexists(saved)):
            break
    return saved if with_posterior else Path(flags.file), page
