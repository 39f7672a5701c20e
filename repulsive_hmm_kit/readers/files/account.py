"""The brief account that a reader gives of what it did."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ...support.wording import counted, show


@dataclass
class Account:
    """Sentences gathered while reading. The `doubts` among them are repeated with every fit."""

    sentences: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def say(self, sentence: str) -> None:
        """Add a sentence, unless it has been said."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def count(self, number: int, noun: str, sentence: str) -> None:
        """Add `sentence`, with so many of `noun` in place of its ``{}``, unless there are none."""
        if number:
            self.say(sentence.replace("{}", counted(number, noun), 1))

    def doubt(self, sentence: str) -> None:
        """Add a judgement of the reader's, or a fault of the data, that could change results."""
        self.say(f"Caution: {sentence}")
        self.doubts.append(sentence)

    def attach(
        self, data: xr.Dataset, headline: str, source: str, columns: Mapping[str, Any], quiet: bool
    ) -> xr.Dataset:
        """Record the account in the attributes of `data`, and print it unless `quiet`."""
        lines = [f"{source}: {headline}", roles_in_words(columns), *self.sentences]
        text = "\n  ".join(filter(None, lines))
        if not quiet:
            show(text)
        doubts = {"doubts": "\n".join(dict.fromkeys(self.doubts))} if self.doubts else {}
        return data.assign_attrs(
            doubts, account=text, headline=headline, source=source, columns=json.dumps(columns)
        )


def roles_in_words(columns: Mapping[str, Any]) -> str:
    """Say which column, or list of columns, has each role."""
    named = {role: np.ravel(names).tolist() for role, names in columns.items()}
    parts = [f"{role} = {' + '.join(map(repr, names))}" for role, names in named.items()]
    return f"Columns: {', '.join(parts)}." if parts else ""


def columns_read(data: xr.Dataset) -> dict[str, Any]:
    """Give the table's own names for the columns that `data` were read from, by their roles."""
    return dict(json.loads(data.attrs.get("columns", "{}")))
