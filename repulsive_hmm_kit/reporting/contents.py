"""What the report says and shows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.grouping import behaviours
from ..analysis.decoding.agreement import agreement
from ..analysis.decoding.paths import decode
from ..analysis.diagnostics.diagnosis import Diagnosis, diagnose
from ..analysis.states.groups import noun_of
from ..analysis.states.labelling import relabel
from ..analysis.states.state_table import UNINFORMED, summary
from ..model.priors import Strauss
from ..model.terms import Cycle
from ..plot.columns import columns_in
from ..plot.decoded import legend_of
from ..plot.over_time import MOST_LABELS
from ..plot.repulsion import repels_location
from ..results.posterior import data_of, design_of, problem_of, settings_of
from ..support.wording import counted
from . import facts

_NOT_INFORMED = f" The data say next to nothing about a parameter that is marked {UNINFORMED!r}."
_MOST_COLUMNS = 6  # of states in a table, beyond which it is turned to have a state in each row


@dataclass(frozen=True)
class Block:
    """Text, with at most one of a plot, a table or a list of facts."""

    text: str = ""
    figure: Any = None
    table: pd.DataFrame | None = None
    facts: dict[str, str] | None = None


def contents(posterior: xr.Dataset, n_states: int | None, title: str | None) -> dict[str, Any]:
    """Return what the template needs."""
    if not {"chain", "iteration"} <= set(posterior.dims):
        raise ValueError("report needs the whole posterior. To choose N, pass n_states=.")
    draws, diagnosis = relabel(posterior, n_states, mode="all"), diagnose(posterior)
    data, count = data_of(posterior), draws.sizes["state"]
    given = f"given {counted(count, 'state')}"
    grouped = None if settings_of(posterior)["prior_only"] else behaviours(posterior)
    sections = {"Data": _data(posterior, data), "Number of states": _sizes(posterior, diagnosis)}
    if grouped is not None:
        sections["Behaviours"] = _behaviours(grouped)
    sections[f"The states, {given}"] = _states(draws)
    if design_of(posterior) and count > 1:
        sections[f"What makes the states switch, {given}"] = _effects(draws)
    if grouped is not None:
        sections[f"The states over time, {given}"] = _decoded(decode(draws))
        sections[f"Checks of the fit, {given}"] = _checks(draws)
    sections |= {"Priors": _priors(posterior), "The run": _run(posterior, diagnosis)}
    source = data.attrs.get("source")
    return {
        "title": title or (f"Hidden states of {source}" if source else "Hidden states"),
        "headline": _headline(posterior, diagnosis, count),
        "behaviours": "" if grouped is None else facts.behaviours_verdict(grouped, diagnosis),
        "diagnosis": diagnosis,
        "model": None if grouped is None else facts.model_verdict(draws),
        "sections": {heading: list(blocks) for heading, blocks in sections.items()},
        "colors": legend_of(draws) | ({} if grouped is None else legend_of(grouped)),
    }


def _headline(posterior: xr.Dataset, diagnosis: Diagnosis, described: int) -> str:
    settings, shares = settings_of(posterior), diagnosis.p_states["pooled"]
    if settings["prior_only"]:
        return "These are draws from the prior alone. They say nothing about the data."
    if settings["n_states"]:
        return f"The number of states was fixed at {described}."
    best = int(shares.idxmax())
    share, own = (facts.probability(float(shares.sel(n_states=n))) for n in (best, described))
    headline = (
        f"Under this prior the most probable number of states is {best} (probability {share})."
    )
    if not diagnosis.ok:
        headline = f"The chains visited {counted(best, 'state')} most (a share of {share})."
    if described != best:
        headline += f" This page describes {counted(described, 'state')} ({own})."
    return headline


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


def _sizes(posterior: xr.Dataset, diagnosis: Diagnosis) -> Iterator[Block]:
    if fixed := settings_of(posterior)["n_states"]:
        yield Block(f"It was fixed at {fixed}, so this fit says nothing for or against any other.")
        return
    text = "Whiskers reach two Monte Carlo standard errors each way."
    if isinstance(problem_of(posterior).prior, Strauss):
        text += (
            " The penalty and the threshold are choices, and on real data they often decide this "
            "answer. Before reporting it, see how it varies by calling repulsive_hmm_kit.sweep."
        )
    yield Block(text, plot.p_states(posterior))
    yield Block(table=facts.size_table(diagnosis))


def _behaviours(grouped: xr.Dataset) -> Iterator[Block]:
    yield Block(
        "A model that is not quite right spends several states on one behaviour. So in each draw, "
        "states are merged for as long as their densities overlap, meaning that they share "
        f"{grouped.attrs['overlap']:.0%} of their area or more. The groups left are the "
        "behaviours.",
        table=facts.behaviour_table(grouped),
    )
    yield _if_defined(
        "Two branches join at the overlap of their groups, and a level line cuts one branch for "
        "each behaviour. Where the joins lie close together, the count is a matter of choice.",
        lambda: plot.behaviours(grouped),
    )
    yield _table_of(grouped)


def _table_of(draws: xr.Dataset, mode: str = "") -> Block:
    table = facts.state_table(summary(draws), noun_of(draws))
    return Block(
        f"{mode.capitalize()}. "
        * bool(mode)
        + "Posterior medians and 95% credible intervals, from "
        f"{counted(draws.sizes['draw'], 'draw')}"
        ". stationary_share is the long-run share of time, and dwell_time the mean length of a "
        "visit." + _NOT_INFORMED * bool((table == UNINFORMED).any(axis=None)),
        table=table.T if table.shape[1] > max(_MOST_COLUMNS, len(table) // 2) else table,
    )


def _states(draws: xr.Dataset) -> Iterator[Block]:
    modes = list(facts.by_mode(draws))
    if len(modes) > 1:
        yield Block(
            f"These draws fall into {len(modes)} modes, which are different ways to describe the "
            "data. Each has its own table. The plots average over them, so a state in a plot may "
            "blend two different ones."
        )
    yield from (_table_of(own, words) for words, own in modes)
    yield _if_defined(
        "Each state's density is weighted by its share of the rows, so their sum should follow the "
        "histogram.",
        lambda: plot.densities(draws),
    )
    yield Block(
        "The posterior mean chance of going from one state to another in one row.",
        plot.transitions(draws),
    )


def _effects(draws: xr.Dataset) -> Iterator[Block]:
    yield Block(
        "Each covariate is varied in turn, with the others held at their means. A share is what "
        "the model would settle to at that value or, in a cycle, at that point as the cycle goes "
        "round."
    )
    for each in design_of(draws).covariates:
        yield Block(figure=plot.effects(draws, each if isinstance(each, Cycle) else each.column))


def _decoded(decoded: xr.Dataset) -> Iterator[Block]:
    yield Block("Point at a plot, and tools to zoom in and out appear beside it.")
    if {"x", "y"} <= set(decoded.variables) and (decoded["x"] + decoded["y"]).count():
        yield Block(figure=plot.track(decoded))
    if decoded.sizes.get("dimension", 1) > 1:
        try:
            yield Block(figure=plot.biplot(decoded))
        except ValueError as error:
            yield Block(f"There is no biplot. {error}")
    if columns_in(decoded):
        yield Block(figure=plot.series(decoded))
    labels = decoded.get("label", decoded.get("true_state"))
    kinds = 0 if labels is None else len(set(labels.to_series().dropna()) - {""})
    yield Block(figure=plot.states(decoded, labels=False if kinds > MOST_LABELS else None))
    if kinds > MOST_LABELS:
        yield Block(f"The data's {kinds:,} different labels are too many to show.")
    elif kinds:
        compared = agreement(decoded)
        yield Block(
            "Rows by known label and most probable state. The adjusted Rand index, 1 for a perfect "
            f"match and about 0 by chance, is {compared.adjusted_rand_index:.2f}.",
            table=compared.confusion.add_prefix("state ").map("{:,}".format),
        )
    yield Block(figure=plot.uncertainty(decoded))


def _checks(draws: xr.Dataset) -> Iterator[Block]:
    yield _if_defined(
        "If the model is right, pseudo-residuals are standard normal and uncorrelated, and about "
        "95% of the marks lie in the grey bands.",
        lambda: plot.residuals(draws),
    )
    yield Block(
        "The data beside replicates simulated from the fit. Where they leave the grey bands, the "
        "model misses something, which extra states may be standing in for.",
        plot.predictive(draws),
    )


def _if_defined(text: str, draw: Callable[[], Any]) -> Block:
    """Return a plot or, if a user's family lacks a method that it needs, say which."""
    try:
        return Block(text, draw())
    except NotImplementedError as error:
        return Block(f"A plot is left out. {error}")


def _priors(posterior: xr.Dataset) -> Iterator[Block]:
    yield Block(facts=facts.model_facts(posterior))
    problem = problem_of(posterior)
    if isinstance(problem.prior, Strauss) and repels_location(problem.prior, problem.family):
        try:
            figure = plot.distances(posterior)
        except ValueError:  # The data do not vary, so there are no distances.
            return
        yield Block("Each pair of states closer than the threshold costs the penalty.", figure)


def _run(posterior: xr.Dataset, diagnosis: Diagnosis) -> Iterator[Block]:
    yield Block(facts=facts.run_facts(posterior))
    yield Block("Chains that mix overlap, and show no trend.", plot.traces(posterior))
    known = diagnosis.convergence.dropna()
    if not known.empty:
        columns = {
            "R-hat": known["r_hat"].map("{:.3f}".format),
            "effective draws": known["effective_size"].map("{:,.0f}".format),
        }
        yield Block(table=pd.DataFrame(columns))
