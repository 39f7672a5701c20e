"""The results, as the terminal shows them."""

import argparse
import shutil
import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.behaviours.grouping import behaviours
from ..analysis.diagnostics.diagnosis import Diagnosis, diagnose
from ..analysis.labels.suggestion import suggest
from ..analysis.states.labelling import relabel
from ..reporting import answers, states, verdicts
from ..reporting.block import Block
from ..reporting.covariates import contrasts, slope_tables
from ..reporting.priors import of_the_set
from ..results.posterior import is_labelled, layout_of, prior_of, problem_of, settings_of
from ..support.arguments import whole_number
from ..support.times import in_timezone
from ..support.wording import counted, listed


def check(flags: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    if flags.timezone is not None:
        in_timezone(pd.DatetimeIndex([]), flags.timezone)
    if flags.suggest is not None:
        whole_number("--suggest", flags.suggest, 1)
    if flags.names and len(set(filter(str.strip, flags.names))) < len(flags.names):
        raise ValueError(f"--names needs different names, not {listed(flags.names)}.")


def named(posterior: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Return the behaviours under the user's names."""
    grouped = behaviours(posterior)
    if (size := grouped.sizes["state"]) != len(names):
        raise ValueError(
            f"--names gives {counted(len(names), 'name')} for {counted(size, 'behaviour')}. Give "
            "one for each, or fit again with --n-states."
        )
    labels = np.array(names, dtype=object)
    return grouped.assign_coords(state=labels, next_state=labels)


def results(
    posterior: xr.Dataset,
    n_states: int | None,
    grouped: xr.Dataset | None,
    flags: argparse.Namespace,
) -> Diagnosis:
    """Print the counts, the verdicts and the tables, and return the diagnosis."""
    diagnosis = diagnose(posterior)
    facts = of_the_set(problem_of(posterior), posterior) | {"seed": posterior.attrs["seed"]}
    print("", *(f"{name}: {words}" for name, words in facts.items()), sep="\n")
    width = min(shutil.get_terminal_size((100, 24)).columns, 160)
    for block in _blocks(posterior, n_states, grouped, flags, diagnosis):
        print(f"\n{textwrap.fill(block.labelled_text, min(width, 100), break_on_hyphens=False)}")
        if block.table is not None:
            table = block.table.rename_axis(index=None, columns=block.table.index.name)
            print(f"\n{table.map(str).to_string(line_width=width)}")
    return diagnosis


def _blocks(
    posterior: xr.Dataset,
    n_states: int | None,
    grouped: xr.Dataset | None,
    flags: argparse.Namespace,
    diagnosis: Diagnosis,
) -> Iterator[Block]:
    draws, settings = relabel(posterior, n_states, mode="all"), settings_of(posterior)
    likeliest, size = relabel(draws, mode=1), draws.sizes["state"]
    is_settled = settings["n_states"] or prior_of(posterior).counts_behaviours
    shares = None if is_settled else verdicts.size_table(diagnosis)
    yield Block(verdicts.headline(posterior, diagnosis), table=shares)
    of_states = Block(f"Given {counted(size, 'state')}:"), *states.tables_by_mode(draws)
    if settings["prior_only"]:
        yield from (*verdicts.sampling(diagnosis), *of_states)
        return
    is_named, grouped = grouped is not None, behaviours(posterior) if grouped is None else grouped
    yield verdicts.behaviours(grouped, diagnosis)
    yield from (*verdicts.sampling(diagnosis), *verdicts.model(likeliest), *of_states)
    if is_named or is_labelled(posterior) or grouped.sizes["state"] != size:
        yield states.table_of(grouped, "The behaviours. ")
    if is_labelled(posterior):
        yield answers.validation(posterior)
    if layout_of(posterior).varying:
        has_slopes = is_named and n_states is None and not is_labelled(posterior)
        yield from slope_tables(grouped if has_slopes else likeliest, flags.positions)
    for column in flags.by or ():
        yield contrasts(grouped, column, flags.timezone)
    if flags.suggest:
        yield _suggestions(posterior, flags.suggest)


def _suggestions(posterior: xr.Dataset, count: int) -> Block:
    table = suggest(posterior, count)
    rows = table.pop("source_row") if "source_row" in table else table["row"]
    table = table.drop(columns="row").set_axis(pd.Index(rows + 1, name="row"))
    then = (
        "They count from 1 at the file's first row of data. Write their behaviours in a new "
        "column, leave its other cells empty, and fit again with --label COLUMN --learn-labels."
    )
    if "frame" in posterior.dims:
        then = "Mark their times in a label file, and fit again with --labels FILE --learn-labels."
    return Block(f"These rows are the most worth labelling. {then}", table=table)
