"""HTML for the panels. All text passes through `escape`, so users' text stays text."""

import html
import time
from collections.abc import Iterable, Sequence

import pandas as pd

from repulsive_hmm_kit.reporting import verdicts
from repulsive_hmm_kit.reporting.block import Block

from ..state.runs import Fit


def escape(text: object) -> str:
    """Make text safe from being read as HTML or as mathematics."""
    return html.escape(str(text)).replace("$", "&#36;").replace("\\", "&#92;")


def heading(text: str, level: int = 3) -> str:
    """Return a heading."""
    return f"<h{level}>{escape(text)}</h{level}>"


def titled(title: str, *explanations: str) -> str:
    """Return a section's heading, with quiet explanations."""
    return heading(title) + "".join(map(aside, explanations))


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
    return f'<p class="note {tone}"{role}>{escape(text)}</p>'


def code(text: str) -> str:
    """Return code, which one click selects."""
    return f"<pre>{escape(text)}</pre>"


def progress_bar(fraction: float | None) -> str:
    """Return a bar that is filled to `fraction`, or that keeps moving if that is unknown."""
    if fraction is None:
        return '<div class="bar busy" role="progressbar" aria-label="Progress"><div></div></div>'
    percent = round(100 * min(fraction, 1))
    return (
        f'<div class="bar" role="progressbar" aria-label="Progress" aria-valuenow="{percent}">'
        f'<div style="width: {percent}%"></div></div>'
    )


def working(words: str, fraction: float | None = None) -> str:
    """Say what is going on, above a bar. A page that has lost its server hides both."""
    return f'<div class="live">{paragraph(words)}{progress_bar(fraction)}</div>'


def if_silent(words: str) -> str:
    """Return a caution that shows only once its pane has not been written for a while."""
    return f'<p class="note caution late" data-written="{time.time() // 5}">{escape(words)}</p>'


def if_disconnected(words: str) -> str:
    """Return an error that shows only once the page has lost its server."""
    return f'<div class="ended">{note(words, "fault")}</div>'


def support(fit: Fit, n_states: int) -> str:
    """Say how much a run supports a number of states."""
    if fit.settings["n_states"]:
        return "fixed"
    if fit.has_ladder:
        return "chosen by repulsion" if n_states == fit.most_probable else "in fewer draws"
    return f"probability {verdicts.probability(fit.shares[n_states])}"


def described(blocks: Iterable[Block]) -> str:
    """Return the text and the tables of the library's description of a result."""
    parts = []
    for block in blocks:
        if text := block.labelled_text:
            plain = {"": paragraph, "aside": aside}.get(block.tone)
            parts.append(plain(text) if plain else note(text, block.tone))
        if block.table is not None:
            parts.append(f'<div class="wide" tabindex="0">{block.table_as_html()}</div>')
    return "".join(parts)


def verdict(fit: Fit) -> str:
    """Return a run's answer, whether to trust it, and any cautions."""
    headline = verdicts.headline(fit.posterior, fit.diagnosis)
    return heading(headline, 2) + described(verdicts.sampling(fit.diagnosis))


def behaviours(fit: Fit, count: int | None) -> str:
    """Say how many behaviours a run has, and what to know of the `count` that is described."""
    return described([verdicts.behaviours(fit.grouped(count, ()), fit.diagnosis)])


def word_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table of text, whose first column names the rows."""
    table = pd.DataFrame(rows, columns=head).set_index(head[0])
    return f'<div class="wide words" tabindex="0">{Block(table=table).table_as_html()}</div>'
