"""One piece of the description of a result."""

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Block:
    """Text, with at most one of a plot, a table or a list of facts.

    Attributes
    ----------
    draw
        Makes the plot. It is called by whoever shows the block, when and where that is safe.
    colors
        Of the states or behaviours that the table names.
    tone
        "sound", "caution" or "fault" for a verdict, and "aside" for an explanation.
    subject
        What a verdict is about, for a place that has no heading to say so.
    """

    text: str = ""
    draw: Callable[[], Any] | None = None
    table: pd.DataFrame | None = None
    facts: dict[str, str] | None = None
    colors: Mapping[str, str] = field(default_factory=dict)
    tone: str = "aside"
    subject: str = ""

    @property
    def labelled_text(self) -> str:
        """The text, after its subject."""
        return f"{self.subject}: {self.text}" if self.subject else self.text

    def table_as_html(self) -> str:
        """Return the table, in which all text stays text."""
        assert self.table is not None
        corner = self.table.index.name or ""

        def heading(name: object, scope: str) -> str:
            color = None if (scope, corner) == ("row", "label") else self.colors.get(str(name))
            swatch = f'<span class="swatch" style="background: {color}"></span>' if color else ""
            return f'<th scope="{scope}">{swatch}{html.escape(str(name))}</th>'

        head = "".join(heading(name, "col") for name in [corner, *self.table.columns])
        body = "".join(
            f"<tr>{heading(name, 'row')}{''.join(map(_cell, cells))}</tr>"
            for name, cells in self.table.iterrows()
        )
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


@dataclass(frozen=True)
class Estimate:
    """A cell of a table: a value, and its credible interval unless that has no width."""

    value: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})" if self.interval else self.value


def estimate(middle: float, lower: float, upper: float) -> Estimate:
    """Keep the digits that the interval's nearer end supports, and about two more."""
    reach = min(middle - lower, upper - middle) if math.isfinite(upper) else 0
    if reach <= 1e-12 * abs(middle):
        return Estimate(f"{middle:.4g}".replace("inf", "∞"))
    decimals = max(0, 1 - math.floor(math.log10(2 * reach)))
    form = f"z,.{decimals}f" if decimals <= 6 or abs(middle) > 1e-3 else ".2g"
    return Estimate(f"{middle:{form}}", f"{lower:{form}} to {upper:{form}}")


def _cell(cell: object) -> str:
    if isinstance(cell, Estimate) and cell.interval:
        return f"<td>{cell.value} <small>{cell.interval}</small></td>"
    return f"<td>{html.escape(str(cell))}</td>"
