"""Whether the model describes the data, in plain words."""

import html
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...emissions.family import Family
from ...inference.search.likeness import outlier_states
from ...model.observations import by_column
from ...model.transitions import shares_of_time
from ...results.posterior import is_posterior, prior_of, settings_of
from ...streams.family import known_behaviours, located_streams
from ...support.findings import Finding
from ...support.wording import counted, joined
from ..arguments import own_stream
from ..decoding.fitted_model import (
    FittedModel,
    PosteriorOrParameters,
    fitted_model_of,
    seconds_between_rows,
)
from ..decoding.paths import central_parameters, smoothed
from ..states.groups import noun_of
from . import departures
from .departures import Measurement
from .pseudo_residuals import residual_scores

_LEVEL = 0.01  # of each of the five tests
# The size from which a departure matters. docs/diagnostics.md says what each measures.
_MATTERS = {"memory": 0.05, "cycle": 0.01, "outliers": 0.001, "individuals": 0.15, "shape": 0.03}
_MATTERS["labels"] = _MATTERS["memory"]
_WILD = 1e-6  # A row this unlikely in the whole of the data matters alone.
_PER_LOG_ODDS = 0.6  # of the size of a difference between individuals, so that 0.25 matters
_COMMON_STATE = 0.05  # the share of the rows from which individuals are compared in a state
_MOST_LISTED = 5
# Each departure's effect on the number of states, and its cure.
_CONSEQUENCES = {
    "memory": (
        "Memory adds states, often several, which slice one behaviour into levels. Such levels "
        "overlap little, so the number of behaviours may be too high as well.",
        "add_memory",
    ),
    "cycle": (
        "A cycle in the switching seldom changes the number of states, but the transitions and "
        "stays are averages over it.",
        "add_cycle",
    ),
    "outliers": ("Outliers take a state of their own, or widen another.", "add_outliers"),
    "individuals": (
        "Such differences add states, each a version of one behaviour in some individuals.",
        "compare_individuals",
    ),
    "shape": (
        "A wrong shape adds overlapping states, which together make up the right one.",
        "other_shape",
    ),
    "labels": (
        "The states' names and budgets then say little of those behaviours.",
        "learn_labels",
    ),
}
_IF_MODELLED = {
    "memory": (
        "What is left can still add states, which slice one behaviour into levels.",
        "longer_interval",
    ),
    "outliers": (_CONSEQUENCES["outliers"][0], "remove_outliers"),
}


class Misfit(Finding):
    """One way in which the data depart from the model."""

    @property
    def size(self) -> float:
        """How large it is, in the terms that docs/diagnostics.md gives for its kind."""
        return self.figures["size"]

    @property
    def p_value(self) -> float:
        """About how often a right model would show so much."""
        return self.figures["p_value"]

    @property
    def period(self) -> float | None:
        """Of a cycle, in rows."""
        return self.figures.get("period")


@dataclass(frozen=True, repr=False, eq=False)
class FitCheck:
    """The result of `check_fit`. Print it, or show it in a notebook.

    Attributes
    ----------
    ok : bool
        Whether nothing that matters was found.
    verdict : str
        The same in plain words.
    findings : dict of str to Misfit
        What was found and matters, under the keys "memory", "cycle", "outliers", "individuals",
        "shape" and "labels". Each has its `description`, `effect`, `advice`, `size`, `p_value` and
        any `period`.
    minor : dict of str to Misfit
        What can be detected, as on large data something can, but is too small to matter.
    """

    ok: bool
    verdict: str
    findings: dict[str, Misfit]
    minor: dict[str, Misfit]

    def __bool__(self) -> bool:
        return self.ok

    def _paragraphs(self) -> list[str]:
        found = [f"{kind.capitalize()}: {each}" for kind, each in self.findings.items()]
        return [self.verdict, *found]

    def __repr__(self) -> str:
        return "\n\n".join(self._paragraphs())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(paragraph)}</p>" for paragraph in self._paragraphs())


def check_fit(
    posterior: PosteriorOrParameters,
    n_states: int | None = None,
    *,
    data: Any = None,
    emission: Family | None = None,
    seed: int | None = 0,
) -> FitCheck:
    """Judge whether the model describes the data. `diagnose` judges only the sampling.

    It looks in the pseudo-residuals for memory, a cycle, outliers, differences between individuals
    and a wrong shape. Extra states can absorb a departure and hide it, so check also the number
    of states that you believe in.

    Parameters
    ----------
    posterior, n_states, data, emission
        As for `decode`.
    seed : int, optional
        Of the residuals of counts and zero steps, which are randomised.

    Returns
    -------
    FitCheck
        With `ok`, a `verdict` in words, and the `findings`, each with its size, what it does to the
        number of states, and what to try.
    """
    if is_posterior(posterior) and settings_of(posterior)["prior_only"]:
        raise ValueError(
            "These draws ignore the data, so there is no fit to check. Sample without prior_only."
        )
    fitted = fitted_model_of(posterior, n_states, data, emission)
    scores = residual_scores(fitted, fitted.averaged(None, 5e4, 10), own_stream(seed))
    candidates: dict[str, list[tuple[Measurement, str]]] = {kind: [] for kind in _MATTERS}
    known = known_behaviours(fitted.family)
    for name, own in zip(fitted.columns, np.moveaxis(scores, 2, 0), strict=True):
        of = "" if name == "value" else f" of {name}"
        for kind, measured, words in _in_one_column(fitted, own, of):
            if known and name == known.name and kind == "memory":
                kind, words = (
                    "labels",
                    (
                        "Labels that follow one another agree more than their states explain "
                        f"(a correlation of {measured.size:.2f}), so the states do not match them."
                    ),
                )
            candidates[kind].append((measured, words))
    candidates["outliers"], is_wild = _outliers(fitted, scores)
    candidates["individuals"] = list(_individuals(fitted))

    findings: dict[str, Misfit] = {}
    minor: dict[str, Misfit] = {}
    for kind, tried in candidates.items():
        if sure := [each for each in tried if each[0].p_value * len(tried) < _LEVEL]:
            measured, words = max(sure, key=lambda each: abs(each[0].size))
            figures = {"size": measured.size, "p_value": measured.p_value * len(tried)}
            if kind == "cycle":
                figures["period"] = measured.at
            effect, cure = _consequences(kind, fitted.family)
            matters = abs(measured.size) >= _MATTERS[kind] or (kind == "outliers" and is_wild)
            (findings if matters else minor)[kind] = Misfit(kind, figures, words, cure, effect)
    noun = noun_of(posterior) if is_posterior(posterior) else "state"
    compared = bool(candidates["individuals"])
    is_weighed = is_posterior(posterior) and prior_of(posterior).counts_behaviours
    verdict = _verdict(counted(fitted.n_states, noun), findings, minor, compared, is_weighed)
    return FitCheck(not findings, verdict, findings, minor)


def _consequences(kind: str, family: Family) -> tuple[str, str]:
    """Return a finding's effect and cure. No term is advised that every stream already has."""
    streams = located_streams(family)
    modelled = {
        "memory": all(each.has_memory or each.has_growth for each in streams),
        "outliers": all(each.has_outliers for each in streams),
    }
    return (_IF_MODELLED if streams and modelled.get(kind) else _CONSEQUENCES)[kind]


_PHRASES = {
    "memory": "memory from one row to the next",
    "cycle": "a cycle",
    "outliers": "outliers",
    "individuals": "differences between individuals",
    "shape": "a wrong shape of the distributions",
    "labels": "states that do not match the labels",
}


def _verdict(
    size: str, findings: dict[str, Misfit], minor: dict[str, Misfit], compared: bool, weighed: bool
) -> str:
    def spelt(kinds: Any, last: str = "and") -> str:
        return joined([_PHRASES[kind] for kind in kinds], last)

    if findings:
        verdict = f"With {size}, the model misses something: the data show {spelt(findings)}."
        if weighed:
            verdict += " The count allows for such misfit, but the intervals may be too narrow."
        elif set(findings) - {"cycle"}:
            verdict += " So the number of states may be more than the number of behaviours."
    else:
        tested = [kind for kind in _PHRASES if compared or kind != "individuals"]
        clear = [kind for kind in tested if kind not in (*minor, "labels")]
        verdict = f"With {size}, the model fits as far as these checks can tell."
        verdict += f" They find no sign of {spelt(clear, 'or')}." if clear else ""
    return verdict + (f" Detectable, but too slight to matter: {spelt(minor)}." if minor else "")


def _in_one_column(
    fitted: FittedModel, scores: np.ndarray, of: str
) -> Iterator[tuple[str, Measurement, str]]:
    starts, in_time, steps = (
        fitted.observations.starts,
        scores,
        fitted.densities.circumstances.steps,
    )
    if steps.holds.any():  # Lags and periods need rows of equal duration.
        cells = np.cumsum(~steps.holds) - 1
        in_time = pd.DataFrame(scores).groupby(cells).first().to_numpy()
        starts = np.append(cells[starts[:-1]], len(in_time))
    measured, waves = departures.cycle(in_time, starts)
    if measured.p_value < _LEVEL:
        period, spelt = _period(measured.at, seconds_between_rows(fitted.dataset))
        words = (
            f"The residuals{of} repeat every {spelt}. That cycle explains {measured.size:.1%} of "
            "their variance."
        )
        yield "cycle", measured._replace(at=period), words
    else:
        waves = {}
        yield "cycle", measured, ""
    measured = departures.memory(in_time, starts, waves)
    besides = " besides that of the cycle" * bool(waves)
    words = (
        f"Residuals{of} that are {counted(int(measured.at), 'row')} apart have a correlation of "
        f"{measured.size:.2f}{besides}, where the model expects 0."
    )
    yield "memory", measured, words
    measured = departures.shape(scores)
    words = f"About {measured.size:.1%} of the values{of} lie where the model does not expect them."
    yield "shape", measured, words


def _period(rows: float, seconds: float | None) -> tuple[float, str]:
    """Return a period in rows, a day if it is nearly that, and the same in words."""
    day = pd.Timedelta("1D").total_seconds()
    if seconds and abs(rows * seconds / day - 1) < 0.03:
        return day / seconds, "24 hours"
    words = f"{rows:.0f} rows" if rows >= 10 else f"{rows:.1f} rows"
    for unit, length in (("days", day), ("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds and rows * seconds >= 2 * length:
            return rows, f"{rows * seconds / length:.3g} {unit} or so ({words})"
    return rows, f"{words} or so"


def _outliers(
    fitted: FittedModel, scores: np.ndarray
) -> tuple[list[tuple[Measurement, str]], bool]:
    """Look for rows that the model does not expect, and for rows that have taken a state."""
    chances = departures.tail_chances(scores.reshape(len(scores), -1))
    n_rows, chosen = fitted.observations.n_observed, fitted.spread(min(fitted.n_draws, 20))
    aside = np.zeros(len(chances))
    for parameters in map(fitted.at, chosen):
        initial, transition = parameters.probabilities[0], parameters.probabilities[1:]
        shares = shares_of_time(initial, transition, fitted.observations.starts)
        if (states := outlier_states(shares, transition, n_rows)).any():
            aside += smoothed(fitted, parameters) @ states / len(chosen)
    if (in_state := aside > 0.9).any():
        # The model does not test this; that every draw gives the rows such a state is the evidence.
        measured, rows = Measurement(0.0, float(aside.sum() / n_rows)), np.flatnonzero(in_state)
        words = f"A rare, fleeting state holds about {counted(round(aside.sum()), 'row')}"
    else:
        measured = departures.outliers(chances)
        rows = np.flatnonzero(chances < measured.at)
        words = (
            f"The far tails hold {counted(rows.size, 'row')}, where the model expects "
            f"{n_rows * measured.at:.2g}"
        )
    worst = ", ".join(map(str, rows[np.argsort(chances[rows], kind="stable")][:_MOST_LISTED]))
    noun, first = "row" if rows.size == 1 else "rows", " first" * (rows.size > _MOST_LISTED)
    words += f". Look{first} at {noun} {worst} (counting from 0)."
    return [(measured, words)], bool(in_state.any() or (chances * n_rows < _WILD).any())


def _individuals(fitted: FittedModel) -> Iterator[tuple[Measurement, str]]:
    """Compare the ids, or else the sequences, in each state's level and in how it is entered.

    Both series have mean 0 given the earlier rows, if the model is right.
    """
    data, family = fitted.dataset, fitted.family
    key, who = ("id", "individuals") if "id" in data.variables else ("sequence", "sequences")
    individuals = pd.factorize(np.broadcast_to(data[key].values, data.sizes["row"]))[0]
    if not individuals.any():
        return
    parameters, values = central_parameters(fitted)[0], by_column(fitted.observations.values)
    filtered = fitted.filtered(parameters)
    forecast = fitted.densities.forecasts(parameters, filtered)[0]
    moved = fitted.densities.circumstances.by_row(parameters)
    is_part = fitted.densities.circumstances.steps.shares < 1  # Its step is not yet all seen.
    filtered[np.isnan(values).all(axis=(1, 2)) | is_part] = np.nan
    for state, share in enumerate(np.nanmean(filtered, axis=0)):
        if share < _COMMON_STATE:
            continue
        own = parameters.state(state) | {name: x[:, [state]] for name, x in moved.items()}
        called = f"state {state + 1} of {parameters.n_states}"
        was_in = np.roll(np.nan_to_num(filtered[:, state], nan=share), 1)
        for verb, weights in (("stay in", was_in), ("enter", 1 - was_in)):
            surprises = weights * (filtered[:, state] - forecast[:, state])
            # Over its variance, a mean surprise is about a change in the log odds.
            series = surprises / max(np.nanvar(surprises), 1e-12) * _PER_LOG_ODDS
            if measured := departures.differences(series, individuals):
                by = f"by about {measured.size / _PER_LOG_ODDS:.2f} in the log odds"
                yield measured, f"The {who} differ in how readily they {verb} {called}: {by}."
        for name, column in fitted.columns.items():
            level = _normal_scores(family, own, column, values[..., column])
            if measured := departures.differences(filtered[:, state] * level / share, individuals):
                by = f"by about {measured.size:.2f} of that state's standard deviation"
                yield measured, f"The {who} differ in their typical {name} in {called}: {by}."


def _normal_scores(
    family: Family, state: dict[str, np.ndarray], column: int, x: np.ndarray
) -> np.ndarray:
    """Return the mean over each row's frames of their normal scores in one state."""
    from scipy.special import ndtri

    below = family.cdf(state, column, x)
    if (discrete := family.is_discrete(column, x)).any():
        below = below - discrete * family.density(state, column, x) / 2
    scores = np.ma.masked_array(ndtri(below.clip(1e-4, 1 - 1e-4)), np.isnan(x))
    return scores.mean(axis=1).filled(np.nan)
