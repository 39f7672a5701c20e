"""A titled part of a result's description, with its tables and plots."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from repulsive_hmm_kit.reporting.block import Block

from . import markup
from .background import Update
from .panes import Plot, Text


class Section:
    """Its `parts` go on the page. The options are those of `Plot`."""

    def __init__(self, **options: Any) -> None:
        self.parts = self._text, self._plot = Text(), Plot(**options)

    def clear(self) -> None:
        """Show nothing."""
        for part in self.parts:
            part.clear()

    def paint(self, title: str, description: Iterable[Block]) -> Iterator[Update]:
        """In a worker, yield the updates that show a description."""
        blocks = list(description)
        if draws := [block.draw for block in blocks if block.draw]:
            yield self._plot.draw(lambda: sum((draw() for draw in draws[1:]), draws[0]()))
        else:
            yield self._plot.clear
        yield partial(self._text.write, markup.heading(title) + markup.described(blocks))
