"""How many states and behaviours there are, and whether to believe it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.checking.fit_check import FitCheck, check_fit
from ..analysis.diagnostics.diagnosis import Diagnosis
from ..analysis.states.groups import is_unmerged
from ..results.posterior import is_labelled, prior_of, settings_of
from ..support.wording import counted
from .block import Block

TWO_COUNTS = (
    "A model may need several states to describe one behaviour, so there can be more states "
    "than behaviours."
)


def probability(value: float) -> str:
    """Spell a probability, which draws can never show to be 0 or 1."""
    return "<0.001" if value < 0.0005 else ">0.999" if value >= 0.9995 else f"{value:.3f}"


def headline(posterior: xr.Dataset, diagnosis: Diagnosis) -> str:
    """Say how many states there are, unless the draws are in doubt."""
    settings, shares = settings_of(posterior), diagnosis.p_states["pooled"]
    best, share = int(shares.idxmax()), probability(float(shares.max()))
    if settings["prior_only"]:
        return "These are draws from the prior alone. They say nothing about the data."
    if settings["n_states"]:
        return f"The number of states was fixed at {best}."
    if diagnosis.ok and is_labelled(posterior):
        return f"Without their labels, the data show {counted(best, 'state')}."
    if diagnosis.ok and prior_of(posterior).counts_behaviours:
        return f"The model has {counted(best, 'state')}. Under this prior, each is a behaviour."
    if diagnosis.ok:
        return f"Most probably {counted(best, 'state')} under this prior (probability {share})."
    return f"No answer yet: the chains visited {counted(best, 'state')} most (a share of {share})."


def size_table(diagnosis: Diagnosis) -> pd.DataFrame:
    """Tabulate p(N) and its Monte Carlo error, for the numbers of states that were visited."""
    visited = diagnosis.p_states.sel(n_states=diagnosis.p_states["pooled"] > 0)
    errors = visited["pooled_error"].values
    columns = {
        "probability": [probability(value) for value in visited["pooled"].values],
        "Monte Carlo error": ["unknown" if np.isnan(e) else probability(e) for e in errors],
    }
    return pd.DataFrame(columns, pd.Index(visited["n_states"].values, name="states"))


def p_of_behaviours(grouped: xr.Dataset) -> pd.Series:
    """Return the probability of each number of behaviours, at the overlap that was used."""
    at_overlap = grouped["p_behaviours"].sel(overlap=grouped.attrs["overlap"], method="nearest")
    return at_overlap.to_series()


def behaviours(grouped: xr.Dataset, diagnosis: Diagnosis) -> Block:
    """Say how many behaviours there are, with the probability of each number that a draw has."""
    text, shares = grouped.attrs["verdict"], p_of_behaviours(grouped)
    if not (diagnosis.ok or is_labelled(grouped)):
        count = counted(int(shares.idxmax()), "behaviour")
        text = f"The draws so far mostly have {count}, which is no answer until they are sound."
    if is_unmerged(grouped):  # Its probabilities are nearly 0 or 1, however close the call.
        return Block(text)
    table = shares[shares > 0].map(probability).rename_axis("behaviours").to_frame("probability")
    return Block(text, table=table, tone="")


def sampling(diagnosis: Diagnosis) -> Iterator[Block]:
    """Give the verdict on the sampling, and then any cautions."""
    yield Block(diagnosis.verdict, tone="sound" if diagnosis.ok else "fault", subject="Sampling")
    for caution in diagnosis.cautions:
        yield Block(caution, tone="caution", subject="Caution")


def checked(draws: xr.Dataset) -> FitCheck | str:
    """Check the model, or say why a user's own family cannot be checked."""
    try:
        return check_fit(draws)
    except NotImplementedError as error:
        return f"It was not checked. {error}"


def model(draws: xr.Dataset) -> Iterator[Block]:
    """Check the model, and give the verdict and each finding."""
    yield from of_check(checked(draws))


def of_check(check: FitCheck | str) -> Iterator[Block]:
    """Give the verdict on the model, and then each finding."""
    if isinstance(check, str):
        yield Block(check, tone="caution", subject="Model")
        return
    yield Block(check.verdict, tone="sound" if check.ok else "caution", subject="Model")
    for kind, finding in check.findings.items():
        yield Block(str(finding), subject=kind.capitalize())
