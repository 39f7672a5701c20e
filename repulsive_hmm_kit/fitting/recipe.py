"""The recommended model for some data. docs/fit.md gives the evidence for each choice."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import streams
from ..covariates.design import Design
from ..covariates.given import checked_covariates, columns_for, parts_in
from ..covariates.terms import Cycle
from ..emissions import Family, MultivariateNormal, Normal, StepAngle
from ..emissions.family import require_family
from ..model.observations import Observations, as_given, by_column, observe
from ..model.priors import Distinct
from ..model.uneven import values_to_model
from ..readers.files.account import columns_read
from ..readers.tables.column import key
from ..readers.tables.usual_names import NO_MEASUREMENT
from ..streams.family import Streams
from ..support.arguments import whole_number
from ..support.times import interval_of
from ..support.uneven import Steps, is_unequal_over_day, is_uneven
from ..support.wording import counted, joined, listed
from .columns import WORDS, correlating, stream_for
from .trials import FamilyTrial, for_steps, with_memory, with_turns

_FEWEST_ROWS = 20
_MOST_HARMONICS, _FEWEST_DAYS = 3, 10
_LEAST_SHARE = 0.02  # of a column's variance, for a harmonic to be worth its slopes


class Choice(NamedTuple):
    """One argument of `sample`, the reason for it in words, and how the data were understood."""

    value: Any
    reason: str = ""
    extent: str = ""


def choices_for(data: Any, given: dict[str, Any]) -> dict[str, Choice]:
    """Choose the family, the covariates and the prior, unless they are `given`."""
    kept, fixed = columns_for(checked_covariates(given.get("covariates"))), given.get("n_states")
    if fixed is not None:
        fixed = whole_number("n_states", fixed, 1, (given.get("prior") or Distinct()).max_states)
    family, reason, is_labelled = given.get("emission"), "", given.get("labels") is not None
    if family is None:
        family, reason, _ = _family(data, kept, fixed, given.get("threads"), is_labelled)
    observations = observe(data, require_family(family), kept)
    prior = given.get("prior") or Distinct()
    of_prior = "States repel by their whole distributions, so each is a behaviour."
    if is_labelled:
        of_prior = "The behaviours are learnt from the labels, above the states."
    return {
        "emission": Choice(family, reason, _extent(observations)),
        "covariates": _covariates(observations, family, given),
        "prior": Choice(prior, of_prior * isinstance(prior, Distinct)),
    }


def _extent(observations: Observations) -> str:
    """Say how the data were understood, since a wrong shape would fit without complaint."""
    rows, frames, columns = by_column(observations.values).shape
    text = counted(rows, "row") + f" of {frames:,} frames" * (frames > 1)
    text += f" with {columns:,} columns" * (columns > 1)
    text = f"The data are {text}, in {counted(observations.starts.size - 1, 'sequence')}."
    source = observations.source
    if source is None and frames > 1:
        return f"{text} Each row has one state. To fit several sequences, put them in a list."
    return f"{text} {source.attrs.get('changes', '')}".strip() if source else text


def _family(
    data: Any, kept: Sequence[str], fixed: int | None, threads: int | None, is_plain: bool
) -> Choice:
    """Choose the family. A plain one is enough for labels, and needs no trials."""
    if (name := _only_category(data, kept)) is not None:
        family = Streams({name: streams.Categorical(known_behaviours=False)})
        return Choice(family, f"The model takes {name!r} as categories.")
    columns = _columns(data, kept)
    if columns is None:
        words = "Each state gives a row's frames a multivariate normal distribution."
        return Choice(MultivariateNormal(), words)
    if (rows := (~np.isnan(list(columns.values()))).any(axis=0).sum()) < _FEWEST_ROWS:
        raise ValueError(
            f"The data have {counted(rows, 'observed row')}. Under {_FEWEST_ROWS}, any number of "
            "behaviours would come from the prior and not from them. Give more data, or state a "
            "model yourself and call sample."
        )
    trial_of = partial(FamilyTrial, data, kept=kept, fixed=fixed, threads=threads)
    if set(columns) in ({"step"}, {"step", "angle"}):
        if np.nanmax(columns["step"]) == 0:
            raise ValueError(
                "Every step is 0: the track never moves, so it shows no behaviours. Check that the "
                "tag was on the animal, and that its positions were not rounded."
            )
        plain = for_steps(trial_of)
        has_turns = not is_plain and "angle" in columns
        trial, of_turns = with_turns(plain, columns["angle"]) if has_turns else (plain, "")
        reasons = ["Steps are normal after a cube root, with a few outliers.", of_turns]
        if others := _beside_steps(data, kept):
            reasons.append(f"Left out {listed(others)}, as the table is a track's.")
        if plain.ladder.is_uneven:
            reasons.insert(1, "They grow with their duration, and may span a switch.")
            return Choice(trial.family, " ".join(filter(None, reasons)))
    else:
        chosen = {name: stream_for(name, x) for name, x in columns.items()}
        trial = trial_of(Streams(chosen, [] if is_plain else correlating(chosen, columns)))
        reasons = [_in_words(trial.family)]
    trial, of_memory = (trial, "") if is_plain else with_memory(trial, columns)
    return Choice(trial.family, " ".join(filter(None, [*reasons, of_memory])))


def _in_words(family: Streams) -> str:
    kinds: dict[str, list[str]] = {}
    for name, stream in family.streams.items():
        zeros = " with stray zeros" * bool(getattr(stream, "zero_mass", False))
        kinds.setdefault(WORDS[type(stream)] + zeros, []).append(name)
    words = joined([f"{listed(names)} as {kind}" for kind, names in kinds.items()])
    correlated = " The measurements may correlate within a state." * bool(family.correlated)
    return f"The model takes {words}.{correlated}"


def _only_category(data: Any, kept: Sequence[str]) -> str | None:
    """Name a table's column of categories if it holds nothing else to model."""
    if not isinstance(data, pd.DataFrame):
        return None
    own = [n for n in data if n not in kept and key(str(n)) not in (*NO_MEASUREMENT, "label")]
    if len(own) != 1 or not isinstance(own[0], str):
        return None
    cells = data[own[0]]
    is_text = pd.api.types.infer_dtype(cells) == "string" and not cells.str.match(r"[-+.\d]").any()
    return own[0] if is_text or isinstance(cells.dtype, pd.CategoricalDtype) else None


def _beside_steps(data: Any, kept: Sequence[str]) -> list[str]:
    """List a table's columns of numbers that are no part of a track, and have no other role."""
    if not isinstance(data, pd.DataFrame):
        return []
    own = (*NO_MEASUREMENT, "step", "angle", "x", "y", "label", "sequence")
    return [
        str(n) for n in data.select_dtypes("number") if n not in kept and key(str(n)) not in own
    ]


def _columns(data: Any, kept: Sequence[str]) -> dict[str, np.ndarray] | None:
    """Return the values of each column by name, or None if rows have several frames."""
    first = data[0] if isinstance(data, list | tuple) and len(data) else None
    first = first if hasattr(first, "shape") or isinstance(first, xr.Dataset) else data
    names = (
        [str(name) for name in first] if isinstance(first, xr.Dataset | pd.DataFrame | dict) else []
    )
    is_track = not {"angle", "x"}.isdisjoint(map(str.lower, names)) or not _beside_steps(
        first, kept
    )
    if "step" in map(str.lower, names) and is_track:
        rows = as_given(data, StepAngle(angles=False))
        if rows.source is None or not is_uneven(rows.source):
            steps, angles = observe(data, StepAngle(angles=False)).values.T
        else:
            growing = Streams({"step": streams.PowerNormal(), "angle": streams.VonMises()})
            steps, angles = values_to_model(rows.values, rows.source, rows.starts, growing, False).T
        return {"step": steps, "angle": angles}
    read = columns_read(first).get("values", []) if isinstance(first, xr.Dataset) else []
    if read and set(read) <= set(names) - {"value"}:  # as in the data of a posterior with streams
        rows = as_given(data, Streams(dict.fromkeys(read, streams.Normal())))
        return dict(zip(read, rows.values.T, strict=True))
    if {"x", "y"} <= set(names) and isinstance(first, pd.DataFrame):
        raise ValueError(
            "This table has x and y but no steps. Read it with read_track if they are positions, "
            "or with read_series if they are measurements."
        )
    values: Any = first.get("value", ()) if isinstance(first, xr.Dataset) else first
    is_wide = isinstance(first, pd.DataFrame | dict) or np.shape(values)[1:] not in ((), (1,))
    observations = observe(data, MultivariateNormal() if is_wide else Normal(), kept)
    if np.ndim(values) > 2:
        return None
    source, values = observations.source, by_column(observations.values)[:, 0]
    found = range(values.shape[1]) if source is None or not is_wide else source["dimension"].values
    return dict(zip(map(str, found) if is_wide else ["value"], values.T, strict=True))


def _covariates(observations: Observations, family: Family, given: dict[str, Any]) -> Choice:
    """Add any daily cycle, or a covariate that follows the day would take its effect."""
    own = checked_covariates(given.get("covariates"))
    is_daily = [getattr(each, "duration", None) == pd.Timedelta("24h") for each in parts_in(own)]
    if any(is_daily) or ("covariates" in given and not own):
        return Choice(given["covariates"])
    cycle = _cycle(observations, family)
    if own and cycle.value:
        try:
            with warnings.catch_warnings(action="ignore"):
                Design.fitted([*own, *cycle.value], observations)
        except ValueError:  # They describe the day already, as the hour would, or leave no room.
            return Choice(own)
    return Choice([*own, *cycle.value], cycle.reason)


def _cycle(observations: Observations, family: Family) -> Choice:
    """Give a daily cycle as many harmonics as show in the ranks of any column."""
    dated = observations.to_dataset(family)
    if (interval := interval_of(dated)) is None:
        return Choice([])
    time, day = dated["time"], np.timedelta64(1, "D")
    days = np.nansum(np.delete(np.diff(time.values), observations.starts[1:-1] - 1) / day)
    most = min(_MOST_HARMONICS, int(0.45 / (interval / day))) if days >= _FEWEST_DAYS else 0
    if not most:
        return Choice([])
    steps = Steps.of(observations.source, observations.starts)
    is_short = steps.lengths < 1.5 * np.median(steps.lengths[~steps.extends])
    if is_unequal_over_day(time.values, steps.spans, is_short):
        # A rhythm that was left out would pass for an effect of the steps' duration.
        return Choice(
            [Cycle("24h", most)], "Switching may follow the time of day, as the fixes do."
        )
    waves, harmonics, share = Cycle("24h", most).terms(time.values), 0, 0.0
    for column, x in enumerate(by_column(observations.values)[:, 0].T):
        if family.columns and family.columns[column] in family.circular:
            continue
        seen = ~np.isnan(x) & ~np.isnan(waves[:, 0])
        ranks = pd.Series(x[seen]).rank().to_numpy()
        explained = [_explained(ranks, waves[seen, : 2 * k]) for k in range(most + 1)]
        # Chance alone explains about 2 / rows, and several times that if rows have memory.
        shown = np.flatnonzero(np.diff(explained) > max(_LEAST_SHARE, 30 / max(seen.sum(), 1))) + 1
        if shown.size and shown[-1] > harmonics:
            harmonics, share = int(shown[-1]), explained[shown[-1]]
    if not harmonics:
        return Choice([], "The data show no daily cycle.")
    return Choice(
        [Cycle("24h", harmonics)],
        f"Switching follows the time of day, which explains {share:.0%} of the variation.",
    )


def _explained(y: np.ndarray, terms: np.ndarray) -> float:
    """Return the share of the variance that a regression on the terms explains."""
    if not y.size or not np.ptp(y):
        return 0.0
    x = np.column_stack([np.ones(y.size), terms])
    return float(1 - np.var(y - x @ np.linalg.lstsq(x, y)[0]) / np.var(y))
