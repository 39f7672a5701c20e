"""What the report says and shows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.grouping import behaviours_to_report
from ..analysis.decoding.paths import decode
from ..analysis.diagnostics.diagnosis import Diagnosis, diagnose
from ..analysis.states.groups import is_unmerged
from ..analysis.states.labelling import relabel
from ..model.words import in_words
from ..results.posterior import (
    data_of,
    emission_of,
    is_labelled,
    layout_of,
    prior_of,
    problem_of,
    settings_of,
)
from ..support.spelling import argument
from ..support.wording import counted
from . import answers, states, verdicts
from .block import Block
from .covariates import covariates, slope_tables
from .methods import methods
from .priors import priors_in_words

_SETTINGS = {
    "warmup": "iterations of warm-up",
    "thin": "iterations to each kept draw",
    "n_states": "number of states",
    "start_states": "states at the start",
    "prior_only": "data ignored",
}


def contents(
    posterior: xr.Dataset,
    n_states: int | None,
    title: str | None,
    sweep: xr.Dataset | None = None,
    grouped: xr.Dataset | None = None,
    timezone: str | None = None,
    positions: bool = False,
    by: Sequence[str] = (),
) -> dict[str, Any]:
    """Return what the template needs."""
    every_mode, diagnosis = relabel(posterior, n_states, mode="all"), diagnose(posterior)
    draws = relabel(every_mode, mode=1)
    data, count = data_of(posterior), draws.sizes["state"]
    shares = diagnosis.p_states["pooled"]
    given, is_usual = f"given {counted(count, 'state')}", count == shares.idxmax()
    if grouped is None and not settings_of(posterior)["prior_only"]:
        grouped = behaviours_to_report(posterior)
    sections: dict[str, Any] = {}
    counts = None
    if grouped is not None:
        check = verdicts.checked(draws)
        scores = [answers.validation(posterior)] if is_labelled(posterior) else []
        sections |= {"Hidden labels": scores} if scores else {}
        sections |= answers.habits(grouped, timezone, positions, by)
        if is_usual:
            heading, decoded = "The behaviours over time", grouped
        else:
            heading, decoded = f"The states over time, {given}", draws
        sections[heading] = answers.over_time(decode(decoded), timezone, positions)
        sections["Methods, to adapt"] = methods(posterior, diagnosis, grouped, check, scores)
        counts = verdicts.behaviours(grouped, diagnosis)
    is_merged = grouped is not None and not is_unmerged(grouped)
    if grouped is not None and counts is not None and is_merged:
        sections["From states to behaviours"] = [answers.tree(grouped), replace(counts, text="")]
    sections["Number of states"] = _sizes(posterior, diagnosis, sweep)
    sections[f"The states, {given}"] = _states(every_mode, draws)
    if grouped is not None:
        is_covered = is_usual and grouped.sizes["state"] > 1 and not is_labelled(posterior)
        if layout_of(posterior).varying and not is_covered:
            if count > 1:
                sections[f"What makes the states switch, {given}"] = covariates(
                    draws, timezone, positions
                )
            else:
                sections["Slopes"] = slope_tables(draws, positions)
        checks = states.residual_plots(draws), states.replicates(draws)
        sections[f"Checks of the fit, {given}"] = checks
    sections |= {
        "Data": _data(posterior, data),
        "Priors": _priors(posterior),
        "The run": _run(posterior, diagnosis),
    }
    source, headline = data.attrs.get("source"), verdicts.headline(posterior, diagnosis)
    if not is_usual:
        share = verdicts.probability(float(shares.sel(n_states=count)))
        headline += f" This page describes {counted(count, 'state')} ({share})."
    return {
        "title": title or (f"Hidden states of {source}" if source else "Hidden states"),
        "behaviours": counts,
        "portrait": None if grouped is None else states.table_of(grouped),
        "headline": headline,
        "two_counts": verdicts.TWO_COUNTS * is_merged,
        "sampling": list(verdicts.sampling(diagnosis)),
        "model": [] if grouped is None else list(verdicts.of_check(check)),
        "sections": {heading: kept for heading, own in sections.items() if (kept := list(own))},
    }


def _data(posterior: xr.Dataset, data: xr.Dataset) -> Iterator[Block]:
    observations = problem_of(posterior).observations
    rows = (
        f"{counted(len(observations.values), 'row')}, of which {observations.n_observed:,} hold an "
        f"observation, in {counted(observations.starts.size - 1, 'sequence')}"
    )
    known = {
        "Fitted": rows,
        "As read": data.attrs.get("account"),
        "Credit": data.attrs.get("credit"),
    }
    yield Block(facts={name: str(text) for name, text in known.items() if text})


def _sizes(
    posterior: xr.Dataset, diagnosis: Diagnosis, sweep: xr.Dataset | None
) -> Iterator[Block]:
    if fixed := settings_of(posterior)["n_states"]:
        yield Block(f"It was fixed at {fixed}, so this fit says nothing for or against any other.")
    elif prior_of(posterior).counts_behaviours:
        yield answers.ladder(posterior)
    else:
        text = (
            "A probability's Monte Carlo error is how much it would vary from one run to another. "
            "Whiskers reach two such errors each way."
        )
        if prior_of(posterior).threshold and sweep is None:
            text += (
                " The penalty and the threshold are choices, and on real data they often decide "
                "this answer. Before reporting it, see how it varies: call sweep, and give its "
                f"result to report as {argument('sweep')}."
            )
        yield Block(text, partial(plot.p_states, posterior))
        yield Block(table=verdicts.size_table(diagnosis))
    if sweep is not None:
        yield Block(
            "The most probable number under other penalties and thresholds.",
            partial(plot.sweep, sweep),
        )


def _states(every_mode: xr.Dataset, draws: xr.Dataset) -> Iterator[Block]:
    yield from states.tables_by_mode(every_mode)
    yield states.densities(draws)
    yield Block(
        "The posterior mean chance of going from one state to another in one row.",
        partial(plot.transitions, draws),
    )


def _priors(posterior: xr.Dataset) -> Iterator[Block]:
    yield Block(
        "A prior says which values were plausible before the data. Ranges that were not given were "
        "set from the data. A log-uniform prior gives each factor of ten the same weight.",
        facts=priors_in_words(posterior),
    )
    problem = problem_of(posterior)
    if problem.prior.threshold and problem.prior.compares_locations(problem.family):
        try:
            figure = plot.distances(posterior)
        except ValueError:  # The data do not vary, so there are no distances.
            return
        yield Block(
            "Each pair of states closer than the threshold costs the penalty.", lambda: figure
        )


def _run(posterior: xr.Dataset, diagnosis: Diagnosis) -> Iterator[Block]:
    settings = settings_of(posterior)
    shown = {name: value for name, value in settings.items() if value not in (None, False)}
    shown |= {name: settings[name] for name in ("warmup", "seed")}
    facts = {_SETTINGS.get(name, name): str(value) for name, value in shown.items()}
    if (made := posterior.attrs["completed_iterations"]) != settings["iterations"]:
        facts["iterations"] = f"{made} of the {settings['iterations']} planned"
    kept = f"{posterior['n_states'].size:,}"
    yield Block(facts=facts | {"draws kept": kept, "fitted by": posterior.attrs["created_by"]})
    yield Block("The chains should overlap and show no trend.", partial(plot.traces, posterior))
    known = diagnosis.convergence.dropna()
    if not known.empty:
        columns = {
            "R-hat": known["r_hat"].map("{:.3f}".format),
            "effective draws": known["effective_size"].map("{:,.0f}".format),
        }
        family = emission_of(posterior)
        yield Block(table=pd.DataFrame(columns).rename(lambda name: in_words(name, family)))
