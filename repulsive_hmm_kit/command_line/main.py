"""One call of the command: read, fit, print, save."""

import argparse
import io
import itertools
import os
import re
import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import repulsive_hmm_kit as rhk

from .flags import (
    MODELLING,
    PROGRAM,
    RUNNING,
    SAMPLING,
    STRAUSS,
    allow_only,
    for_shell,
    given,
    in_flags,
    parser,
)

_INTERRUPTED = 130  # the shell's code for Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    reader = parser()
    flags = reader.parse_args(arguments)
    if (flags.file is None) == (flags.example is None):
        reader.error("give either a FILE or --example NAME")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console may lack the letters of an id.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rhk.SamplingWarning)  # The verdict is printed in full.
            return _run(flags)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"Error: {in_flags(str(error) or type(error).__name__)}", file=sys.stderr)
        return 1


def _run(flags: argparse.Namespace) -> int:
    from . import reading

    running: dict[str, Any] = given(flags, RUNNING) | {"progress": not flags.quiet}
    described = None
    if flags.file is not None and rhk.detect(flags.file).format == "posterior":
        fitting = [
            "kind",
            "family",
            "prior",
            "max_states",
            *MODELLING,
            *STRAUSS,
            *SAMPLING,
            *RUNNING,
        ]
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
        if flags.recommended:
            has_family, has_prior = (
                flags.family or flags.streams,
                given(flags, ["prior", "max_states", *STRAUSS]),
            )
            posterior = rhk.fit(
                data, emission if has_family else None, prior if has_prior else None, **options
            )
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
    if not _print_results(posterior, described):
        longer = 4 * posterior.attrs["completed_iterations"]
        print(f"\nTo run longer:\n  {go_on}{'' if unfinished else f' --iterations {longer}'}")
    print(f"\nPosterior: {saved}")
    rhk.report(posterior, page, described)
    print(f"Report:    {page}")
    return 0


def _is_unfinished(posterior: Any) -> bool:
    from ..results.posterior import settings_of

    return bool(posterior.attrs["completed_iterations"] != settings_of(posterior)["iterations"])


def _prior(flags: argparse.Namespace) -> Any:
    if flags.prior == "independent":
        allow_only(flags, STRAUSS, (), "--prior independent")
        return rhk.Independent(**given(flags, ["max_states"]))
    return rhk.Strauss(**given(flags, ["max_states", *STRAUSS]))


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


def _print_results(posterior: Any, n_states: int | None) -> bool:
    """Print the counts, the verdicts and the tables, and say whether the draws look sound."""
    from ..reporting import facts
    from ..results.posterior import settings_of

    draws, diagnosis = rhk.relabel(posterior, n_states, mode="all"), rhk.diagnose(posterior)
    width = min(shutil.get_terminal_size((100, 24)).columns, 160)
    settled = [f"{name} {words}." for name, words in facts.repulsion_facts(posterior).items()]
    print("", *settled, f"seed {posterior.attrs['seed']}.", sep="\n")
    if fixed := settings_of(posterior)["n_states"]:
        print(f"\nThe number of states was fixed at {fixed}.")
    else:
        print(f"\n{facts.size_table(diagnosis).reset_index().to_string(index=False)}")
    grouped = None if settings_of(posterior)["prior_only"] else rhk.behaviours(posterior)
    paragraphs = [f"Sampling: {diagnosis.verdict}", *(f"Caution: {c}" for c in diagnosis.cautions)]
    if grouped is not None:
        print(f"\n{facts.behaviour_table(grouped).reset_index().to_string(index=False)}")
        _, verdict, findings = facts.model_verdict(draws)
        counted = facts.behaviours_verdict(grouped, diagnosis)
        paragraphs = [counted, *paragraphs, f"Model: {verdict}", *findings]
    for paragraph in paragraphs:
        print(f"\n{textwrap.fill(paragraph, min(width, 100))}")
    size = draws.sizes["state"]
    for mode, own in facts.by_mode(draws):
        given = ", ".join(filter(None, [f"Given N = {size}", mode]))
        print(f"\n{given}, medians and 95% credible intervals:\n")
        print(facts.state_table(rhk.summary(own)).to_string(line_width=width))
    if grouped is not None and grouped.sizes["state"] != size:
        print("\nThe same for the behaviours:\n")
        print(facts.state_table(rhk.summary(grouped), "behaviour").to_string(line_width=width))
    return diagnosis.ok
