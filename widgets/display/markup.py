"""HTML for the panels. All text passes through `escape`, so users' text stays text."""

import html
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk

from ..state.roles import has_times
from ..state.shared import Fit

_SECONDS = {"years": 31_557_600, "days": 86_400, "h": 3600, "min": 60, "s": 1}
_PARAMETERS = {"stationary_share": "share of time", "dwell_time": "mean stay"}
# The library's advice names its functions. On the page there are controls for them.
_ON_THE_PAGE = {
    r"Run longer,? with resume\(posterior, iterations=\.\.\.\)": "Press Continue to run longer",
    r"use Strauss\(\) with": "use the repulsive prior with",
    r'Compare Strauss\(scale="log"\)': "Under “Prior”, try the box “Log scale”",
    r"Give a stream memory=True, as fit does": "Tick “Memory” under “Model”",
    r"give a stream outliers=True; p_behaviours": "tick “Outliers” under “Model”. The grouping",
    r"a Cycle among the covariates": "a daily cycle, under “Model”",
    r" Or describe it with budget, by the hour\.": "",
    r"Count behaviours with p_behaviours": "Rely on the number of behaviours",
    r"Compare the individuals with budget": "Compare the individuals' time budgets below",
    r'with covariates=\["id"\]': "by animal, under “Model”",
    r"Look at plot.densities and plot.residuals": "Look at the plots of states and residuals below",
    r"start the range sd= at about half the step to which the data are rounded": (
        "try the recommended model, or read the data at a longer time step"
    ),
    r"See one with summary\(.*?to decode or a plot\.": "Each has its own table of states below.",
    r"N presses on max_states=": "N presses on the limit of ",
    r"even to max_states=": "even to ",
    r"(Raise|lower) max_states": r"\1 “Most states”",
    r"fix n_states": "fix the number of states",
}


def escape(text: object) -> str:
    """Make text safe from being read as HTML or as mathematics."""
    return html.escape(str(text)).replace("$", "&#36;").replace("\\", "&#92;")


def heading(text: str, level: int = 3) -> str:
    """Return a heading."""
    return f"<h{level}>{escape(text)}</h{level}>"


def titled(title: str, explanation: str) -> str:
    """Return a section's heading, with a quiet explanation."""
    return heading(title) + aside(explanation)


def paragraph(text: str) -> str:
    """Return ordinary text."""
    return f"<p>{escape(text)}</p>"


def setting(name: str, value: str) -> str:
    """Return the label of a slider."""
    return f'<p class="setting"><b>{escape(name)}:</b> {escape(value)}</p>'


def aside(text: str) -> str:
    """Return a quiet explanation."""
    return f'<p class="aside">{escape(text)}</p>'


def note(text: str, tone: str = "plain") -> str:
    """Return a box whose `tone` is "plain", "sound", "caution" or "fault"."""
    role = ' role="alert"' if tone == "fault" else ""
    return f'<p class="note {tone}"{role}>{escape(_for_the_page(text))}</p>'


def _for_the_page(text: str) -> str:
    for advice, instead in _ON_THE_PAGE.items():
        text = re.sub(advice, instead, text)
    return text


def code(text: str) -> str:
    """Return code, which one click selects."""
    return f"<pre>{escape(text)}</pre>"


def progress_bar(fraction: float) -> str:
    """Return a bar that is filled to `fraction`."""
    percent = round(100 * min(fraction, 1))
    return (
        f'<div class="bar" role="progressbar" aria-label="Progress" aria-valuenow="{percent}">'
        f'<div style="width: {percent}%"></div></div>'
    )


def probability(value: float) -> str:
    """Spell a probability, which draws can never show to be 0 or 1."""
    return "<0.01" if value < 0.005 else ">0.99" if value >= 0.995 else f"{value:.2f}"


def counted(count: int, noun: str) -> str:
    """Spell a count: "1 state", "2,000 states"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def support(fit: Fit, n_states: int) -> str:
    """Say how much a run supports a number of states."""
    if fit.settings["n_states"]:
        return "fixed"
    return f"probability {probability(fit.shares[n_states])}"


def verdict(fit: Fit) -> str:
    """Return a run's answer, whether to trust it, and any cautions."""
    diagnosis, states = fit.diagnosis, counted(fit.most_probable, "state")
    if fit.settings["prior_only"]:
        headline = "These draws ignore the data"
    elif fit.settings["n_states"]:
        headline = f"You fixed the model at {states}"
    elif diagnosis.ok:
        headline = f"Most probably {states} under this prior ({support(fit, fit.most_probable)})"
    else:
        headline = f"No answer yet: the chains have visited {states} most"
    parts = [
        heading(headline, 2),
        note(f"Sampling: {diagnosis.verdict}", "sound" if diagnosis.ok else "fault"),
    ]
    return "".join(parts + [note(f"Caution: {each}", "caution") for each in diagnosis.cautions])


def model_verdict(draws: Any) -> str:
    """Return the result of `check_fit`, with each finding."""
    try:
        check = rhk.check_fit(draws)
    except NotImplementedError as error:
        return note(f"Model: It was not checked. {error}", "caution")
    findings = [
        aside(_for_the_page(f"{kind.capitalize()}: {each}"))
        for kind, each in check.findings.items()
    ]
    return "".join([note(f"Model: {check.verdict}", "sound" if check.ok else "caution"), *findings])


def behaviours(fit: Fit) -> str:
    """Return the number of behaviours, and the probability of each number."""
    grouped = fit.behaviours
    shares = grouped["p_behaviours"].sel(overlap=grouped.attrs["overlap"]).to_series()
    rows = [(count, probability(share)) for count, share in shares[shares > 0].items()]
    doubt = "No answer yet: the draws cannot be trusted. They give these probabilities so far."
    return (
        heading("How many behaviours?", 2)
        + paragraph(grouped.attrs["verdict"] if fit.diagnosis.ok else doubt)
        + word_table(["behaviours", "probability"], rows)
    )


def word_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table of text, whose first column names the rows."""
    return _table(map(escape, head), ([*map(escape, row)] for row in rows), "words")


def _in_time(summary: pd.DataFrame, data: xr.Dataset) -> pd.DataFrame:
    """Give the stays in time instead of rows, if the rows have dates."""
    if not has_times(data):
        return summary
    gaps = data["time"].to_series().groupby(data["sequence"].values).diff().dt.total_seconds()
    if not (seconds := gaps.median()) > 0:
        return summary
    unit = next((unit for unit, size in _SECONDS.items() if seconds >= 0.9 * size), "s")
    stays = summary.index.get_level_values("parameter") == "dwell_time"
    summary.loc[stays, ["median", "lower", "upper"]] *= seconds / _SECONDS[unit]
    summary.loc[stays, "units"] = unit
    return summary


def state_table(draws: xr.Dataset, noun: str = "State", mode: int | None = None) -> str:
    """Return the result of `summary` with a row for each state."""
    summary = _in_time(rhk.summary(draws, mode=mode), rhk.data_of(draws))
    states = summary.index.unique("state")
    head = [
        f"{escape(_PARAMETERS.get(name, name))}<small>{escape(units) or '&nbsp;'}</small>"
        for name, units in summary.loc[states[0], "units"].items()
    ]
    rows = [
        [f'<span class="swatch" style="background: {color}"></span>{escape(_called(state, noun))}']
        + [
            _estimate(*each)
            for each in summary.loc[state][["median", "lower", "upper", "note"]].values
        ]
        for state, color in zip(states, rhk.plot.colors(len(states)), strict=True)
    ]
    return _table(["", *head], rows, "numbers")


def transition_table(summary: pd.DataFrame) -> str:
    """Return the chances of each next behaviour, given `summary` with its transitions."""
    states = summary.index.unique("state")
    names = [escape(_called(state, "Behaviour")) for state in states]
    chances = summary[summary.index.get_level_values("parameter").str.startswith("transition[")]
    rows = [
        [
            name,
            *(_estimate(*each) for each in chances.loc[state][["median", "lower", "upper"]].values),
        ]
        for state, name in zip(states, names, strict=True)
    ]
    return _table(["from", *(f"to {name}" for name in names)], rows, "numbers")


def _called(state: object, noun: str) -> str:
    return state if isinstance(state, str) else f"{noun} {state}"


def _estimate(median: float, lower: float, upper: float, note: str = "") -> str:
    """Spell a median over its interval, to the digits that the interval supports."""
    if note:
        return f"–<small>{note}</small>"
    if math.isinf(median):
        return "∞"
    reach = min(median - lower, upper - median)
    decimals = max(0, 1 - math.floor(math.log10(reach))) if 0 < reach < math.inf else 2
    form = f"z,.{decimals}f" if decimals <= 5 or abs(median) > 1e-3 else "z.2g"
    return f"{median:{form}}<small>{lower:{form}} to {upper:{form}}</small>".replace("-", "−")


def _table(head: Iterable[str], rows: Iterable[list[str]], kind: str) -> str:
    titles = "".join(f'<th scope="col">{title}</th>' for title in head)
    body = "".join(
        f'<tr><th scope="row">{name}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for name, *cells in rows
    )
    return (
        f'<div class="wide"><table class="{kind}"><thead><tr>{titles}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
