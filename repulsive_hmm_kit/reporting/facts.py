"""A posterior's numbers as text, for the report and the command line."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.checking.fit_check import check_fit
from ..analysis.diagnostics.diagnosis import Diagnosis
from ..analysis.states.labelling import relabel
from ..inference.problem import Problem
from ..model.priors import Strauss
from ..results.posterior import problem_of, settings_of
from ..support.wording import counted

_THRESHOLD_SOURCES = {
    "valley": "the first valley in the density of distances",
    "fallback": "half the data's standard deviation, since the distances show no valley",
    "given": "as given",
    "default": "the default",
}
_PLAIN_NAMES = {"stationary_share": "share of time", "dwell_time": "mean stay"}
_TIME_UNITS = {"years": 31_557_600, "days": 86_400, "h": 3600, "min": 60}


def probability(value: float) -> str:
    """Spell a probability, which draws can never show to be 0 or 1."""
    return "<0.001" if value < 0.0005 else ">0.999" if value >= 0.9995 else f"{value:.3f}"


def size_table(diagnosis: Diagnosis) -> pd.DataFrame:
    """Tabulate p(N) and its Monte Carlo error, for the numbers of states that were visited."""
    visited = diagnosis.p_states.sel(n_states=diagnosis.p_states["pooled"] > 0)
    errors = visited["pooled_error"].values
    columns = {
        "probability": [probability(value) for value in visited["pooled"].values],
        "Monte Carlo error": ["unknown" if np.isnan(e) else probability(e) for e in errors],
    }
    return pd.DataFrame(columns, pd.Index(visited["n_states"].values, name="states"))


def behaviour_table(grouped: xr.Dataset) -> pd.DataFrame:
    """Tabulate the probability of each number of behaviours that some draw has."""
    shares = grouped["p_behaviours"].sel(overlap=grouped.attrs["overlap"]).to_series()
    return shares[shares > 0].map(probability).rename_axis("behaviours").to_frame("probability")


def behaviours_verdict(grouped: xr.Dataset, diagnosis: Diagnosis) -> str:
    """Say how many behaviours there are, unless the draws are in doubt."""
    if diagnosis.ok:
        return str(grouped.attrs["verdict"])
    count = counted(grouped.sizes["state"], "behaviour")
    return f"The draws so far mostly have {count}, which is no answer until they can be trusted."


def model_verdict(draws: xr.Dataset) -> tuple[bool, str, list[str]]:
    """Return whether the model fits, the verdict, and a paragraph for each finding."""
    try:
        check = check_fit(draws)
    except NotImplementedError as error:
        return False, f"It was not checked. {error}", []
    return check.ok, check.verdict, [f"{k.capitalize()}: {f}" for k, f in check.findings.items()]


def by_mode(draws: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the relabelled draws of each mode, with words that name it if there are several."""
    numbers, counts = np.unique(draws["mode_number"], return_counts=True)
    if numbers.size == 1:
        yield "", draws
        return
    for number, share in zip(numbers.tolist(), counts / counts.sum(), strict=True):
        yield (
            f"mode {number} of {numbers.size}, with {share:.0%} of the draws",
            relabel(draws, mode=number),
        )


def state_table(summary: pd.DataFrame, noun: str = "state") -> pd.DataFrame:
    """Spell each estimate of `summary` as "median (lower to upper)", with a column per state."""
    cells: dict[str, dict[str, str]] = {}
    for (state, name), row in summary.iterrows():  # type: ignore[misc]
        label = f"{name} ({row['units']})" if row["units"] else name
        cell = row["note"] or estimate(row["median"], row["lower"], row["upper"])
        cells.setdefault(f"{noun} {state}", {})[label] = cell
    return pd.DataFrame(cells)


def estimate(middle: float, lower: float, upper: float) -> str:
    """Keep the digits that the interval's nearer end supports, and about two more."""
    reach = min(middle - lower, upper - middle) if math.isfinite(upper) else 0
    if reach <= 1e-12 * abs(middle):
        return f"{middle:.4g}".replace("inf", "∞")
    decimals = max(0, 1 - math.floor(math.log10(2 * reach)))
    form = f"z,.{decimals}f" if decimals <= 6 or abs(middle) > 1e-3 else ".2g"
    return f"{middle:{form}} ({lower:{form}} to {upper:{form}})"


def spelt(value: Any) -> str:
    """Spell a setting, with numbers to four digits."""
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(map(spelt, value))})"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


def threshold_in_words(problem: Problem, posterior: xr.Dataset) -> str:
    """Give a Strauss prior's threshold with its units."""
    prior: Any = problem.prior
    if len(problem.repelled) > 1 or isinstance(prior.on, Mapping):
        return f"{spelt(prior.threshold)} in units of the yardsticks"
    if prior.scale == "log" and problem.repelled[0].kind != "angle":
        return f"a factor of {math.exp(min(prior.threshold, 700)):.3g}"
    unit = posterior[problem.repelled[0].name].attrs.get("units", "").removesuffix("²")
    return f"{spelt(prior.threshold)} {unit}".strip()


def time_unit(interval: pd.Timedelta) -> tuple[float, str]:
    """Return an interval in the unit that suits it."""
    seconds = interval.total_seconds()
    size, unit = next(((s, u) for u, s in _TIME_UNITS.items() if seconds >= 0.9 * s), (1, "s"))
    return seconds / size, unit


def in_plain_words(summary: pd.DataFrame, interval: pd.Timedelta | None) -> pd.DataFrame:
    """Name shares and stays plainly, and give stays in time if the interval is known."""
    table, stays = summary.copy(), summary.index.get_level_values("parameter") == "dwell_time"
    if interval is not None:
        size, table.loc[stays, "units"] = time_unit(interval)
        table.loc[stays, ["median", "lower", "upper"]] *= size
    return table.rename(_PLAIN_NAMES, level="parameter")


def repulsion_facts(posterior: xr.Dataset) -> dict[str, str]:
    """Describe a Strauss prior's two settings, as they were settled."""
    problem = problem_of(posterior)
    if not isinstance(prior := problem.prior, Strauss):
        return {}
    share = abs(prior.log_penalty or 0) / max(problem.observations.n_observed, 1)
    source = _THRESHOLD_SOURCES[problem.threshold_source]
    return {
        "log_penalty": f"{spelt(prior.log_penalty)}, or {share:.1%} of the rows observed",
        "threshold": f"{threshold_in_words(problem, posterior)}: {source}",
    }


def run_facts(posterior: xr.Dataset) -> dict[str, str]:
    """Describe the run by the arguments of `sample` that repeat it."""
    settings = settings_of(posterior)
    facts = {name: str(value) for name, value in settings.items() if value not in (None, False)}
    facts |= {"warmup": str(settings["warmup"]), "seed": str(settings["seed"])}
    if (made := posterior.attrs["completed_iterations"]) != settings["iterations"]:
        facts["iterations"] = f"{made} of the {settings['iterations']} planned"
    kept = f"{posterior['n_states'].size:,}"
    return facts | {"Draws kept": kept, "Fitted by": posterior.attrs["created_by"]}
