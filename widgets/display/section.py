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

    def __init__(self, title: str, **options: Any) -> None:
        self._title, self.text, self.plot = title, Text(), Plot(**options)
        self.parts = self.text, self.plot

    def clear(self) -> None:
        """Show nothing."""
        self.text.write()
        self.plot.clear()

    def paint(self, description: Iterable[Block]) -> Iterator[Update]:
        """In a worker, yield the updates that show a description."""
        blocks = list(description)
        if draws := [block.draw for block in blocks if block.draw]:
            yield self.plot.draw(lambda: sum((draw() for draw in draws[1:]), draws[0]()))
        yield partial(self.text.write, markup.heading(self._title) + markup.described(blocks))
