"""One piece of a report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Block:
    """Text, with at most one of a plot, a table or a list of facts."""

    text: str = ""
    figure: Any = None
    table: pd.DataFrame | None = None
    facts: dict[str, str] | None = None


def if_defined(text: str, draw: Callable[[], Any]) -> Block:
    """Return a plot or, if a user's family lacks a method that it needs, say which."""
    try:
        return Block(text, draw())
    except NotImplementedError as error:
        return Block(f"A plot is left out. {error}")
