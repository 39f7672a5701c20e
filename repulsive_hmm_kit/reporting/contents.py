"""What the report says and shows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.grouping import behaviours
from ..analysis.checking.predictive_checks import predictive
from ..analysis.checking.pseudo_residuals import residuals
from ..analysis.decoding.paths import decode
from ..analysis.diagnostics.diagnosis import Diagnosis, diagnose
from ..analysis.states.labelling import relabel
from ..model.priors import Strauss
from ..plot.decoded import legend_of
from ..plot.repulsion import repels_location
from ..results.posterior import data_of, design_of, problem_of, settings_of
from ..support.wording import counted
from . import answers, facts
from .block import Block, if_defined
from .methods import REFERENCE, methods
from .priors import priors_in_words

_LONG = 100_000  # rows, beyond which the report takes fewer draws


def contents(
    posterior: xr.Dataset,
    n_states: int | None,
    title: str | None,
    sweep: xr.Dataset | None = None,
    grouped: xr.Dataset | None = None,
    timezone: str | None = None,
) -> dict[str, Any]:
    """Return what the template needs."""
    if not {"chain", "iteration"} <= set(posterior.dims):
        raise ValueError("report needs the whole posterior. To choose N, pass n_states=.")
    draws, diagnosis = relabel(posterior, n_states, mode="all"), diagnose(posterior)
    data, count = data_of(posterior), draws.sizes["state"]
    given, is_usual = (
        f"given {counted(count, 'state')}",
        count == diagnosis.p_states["pooled"].idxmax(),
    )
    if grouped is None and not settings_of(posterior)["prior_only"]:
        grouped = behaviours(posterior)
    sections: dict[str, Any] = {}
    if grouped is not None:
        if grouped.sizes["state"] > 1:
            sections["Time budgets"] = answers.budgets(grouped, timezone)
            if design_of(posterior):
                sections["What makes the behaviours switch"] = answers.effects(grouped, timezone)
            sections["Transitions"] = answers.transitions(grouped)
        if is_usual:
            heading, decoded = "The behaviours over time", grouped
        else:
            heading, decoded = f"The states over time, {given}", draws
        decoded = decode(decoded, draws=_fewer_if_long(data, 200, 20))
        sections[heading] = answers.over_time(decoded, timezone)
        sections["Methods, to adapt"] = [
            Block(methods(posterior, diagnosis, grouped)),
            Block(REFERENCE),
        ]
        sections["From states to behaviours"] = _behaviours(grouped)
    sections["Number of states"] = _sizes(posterior, diagnosis, sweep)
    sections[f"The states, {given}"] = _states(draws)
    if grouped is not None:
        if design_of(posterior) and count > 1 and (not is_usual or grouped.sizes["state"] == 1):
            sections[f"What makes the states switch, {given}"] = answers.effects(draws, timezone)
        sections[f"Checks of the fit, {given}"] = _checks(draws, data)
    sections |= {
        "Data": _data(posterior, data),
        "Priors": _priors(posterior),
        "The run": _run(posterior, diagnosis),
    }
    source = data.attrs.get("source")
    return {
        "title": title or (f"Hidden states of {source}" if source else "Hidden states"),
        "behaviours": "" if grouped is None else facts.behaviours_verdict(grouped, diagnosis),
        "portrait": None if grouped is None else answers.table_of(grouped),
        "headline": _headline(posterior, diagnosis, count),
        "diagnosis": diagnosis,
        "model": None if grouped is None else facts.model_verdict(draws),
        "sections": {heading: list(blocks) for heading, blocks in sections.items()},
        "colors": legend_of(draws) | ({} if grouped is None else legend_of(grouped)),
    }


def _fewer_if_long(data: xr.Dataset, usual: int, fewest: int) -> int | None:
    """Return a number of draws for long data, whose draws differ little; otherwise None."""
    return max(fewest, usual * _LONG // data.sizes["row"]) if data.sizes["row"] > _LONG else None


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


def _sizes(
    posterior: xr.Dataset, diagnosis: Diagnosis, sweep: xr.Dataset | None
) -> Iterator[Block]:
    if fixed := settings_of(posterior)["n_states"]:
        yield Block(f"It was fixed at {fixed}, so this fit says nothing for or against any other.")
    else:
        text = (
            "A probability's Monte Carlo error is how much it would vary from one run to another. "
            "Whiskers reach two such errors each way."
        )
        if isinstance(problem_of(posterior).prior, Strauss) and sweep is None:
            text += (
                " The penalty and the threshold are choices, and on real data they often decide "
                "this answer. Before reporting it, see how it varies: call sweep, and give its "
                "result to report as sweep=."
            )
        yield Block(text, plot.p_states(posterior))
        yield Block(table=facts.size_table(diagnosis))
    if sweep is not None:
        yield Block(
            "The most probable number under other penalties and thresholds.", plot.sweep(sweep)
        )


def _behaviours(grouped: xr.Dataset) -> Iterator[Block]:
    yield Block(
        "A model that is not quite right spends several states on one behaviour. So in each draw, "
        "states are merged for as long as their densities overlap, meaning that they share "
        f"{grouped.attrs['overlap']:.0%} of their area or more. The groups left are the "
        "behaviours.",
        table=facts.behaviour_table(grouped),
    )
    yield if_defined(
        "Two branches join at the overlap of their groups, and a level line cuts one branch for "
        "each behaviour. Where the joins lie close together, the count is a matter of choice.",
        lambda: plot.behaviours(grouped),
    )


def _states(draws: xr.Dataset) -> Iterator[Block]:
    modes = list(facts.by_mode(draws))
    if len(modes) > 1:
        yield Block(
            f"These draws fall into {len(modes)} modes, which are different ways to describe the "
            "data. Each has its own table. The plots average over them, so a state in a plot may "
            "blend two different ones."
        )
    yield from (answers.table_of(own, words) for words, own in modes)
    yield if_defined(
        "Each state's density is weighted by its share of the rows, so their sum should follow the "
        "histogram.",
        lambda: plot.densities(draws),
    )
    yield Block(
        "The posterior mean chance of going from one state to another in one row.",
        plot.transitions(draws),
    )


def _checks(draws: xr.Dataset, data: xr.Dataset) -> Iterator[Block]:
    yield if_defined(
        "If the model is right, pseudo-residuals are standard normal and uncorrelated, and about "
        "95% of the marks lie in the grey bands.",
        lambda: plot.residuals(residuals(draws, draws=_fewer_if_long(data, 25, 2), seed=0)),
    )
    count = _fewer_if_long(data, 200, 40) or 200
    yield Block(
        f"The data beside {count} replicates simulated from the fit. Where they leave the grey "
        "bands, the model misses something, which extra states may be standing in for.",
        plot.predictive(predictive(draws, replicates=count, seed=0)),
    )


def _priors(posterior: xr.Dataset) -> Iterator[Block]:
    yield Block(
        "A prior says which values were plausible before the data. Ranges that were not given were "
        "set from the data. A log-uniform prior gives each factor of ten the same weight.",
        facts=priors_in_words(posterior),
    )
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
