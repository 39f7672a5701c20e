"""What a check found, as data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .spelling import cure_in_words


@dataclass(frozen=True, repr=False)
class Finding:
    """Something that a check found.

    Attributes
    ----------
    kind : str
        A short name for it, by which a program can tell it from others.
    figures : dict
        The numbers and names behind it.
    description : str
        What was seen, in words.
    cure : str
        The name of what to do about it, or "" if the description says.
    effect : str
        What it does to the results, if the description does not say.
    """

    kind: str
    figures: Mapping[str, Any]
    description: str
    cure: str
    effect: str = ""

    @property
    def advice(self) -> str:
        """The cure, in words."""
        return self.cure and cure_in_words(self.cure, **self.figures)

    def __repr__(self) -> str:
        return " ".join(filter(None, [self.description, self.effect, self.advice]))


def found(kind: str, description: str, cure: str, **figures: Any) -> Finding:
    """Make a finding whose description has a ``{field}`` for each figure that it mentions."""
    return Finding(kind, figures, description.format(**figures), cure)
