"""A column of a table, which knows where its cells came from."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..files.account import Account
from ..files.advice import Refusal
from ..files.encoding import remark_on_guess
from .cells import NO_NAME, NO_VALUE, tidy

_UNIT_IN_NAME = re.compile(
    r"(.*?\S)(?:\s*[(\[](.*)[)\]]|[_. ](km|m|cm|mm|deg|degrees|dd|s|ms|kg|hz)\.?)", re.IGNORECASE
)


@dataclass(frozen=True)
class Spelling:
    """How a table writes its values, as far as the user has said or the file has shown."""

    decimal: str | None = None
    likely_decimal: str | None = None
    date_order: str | None = None
    missing: tuple[str | float, ...] | None = None
    guessed_encoding: bool = False


@dataclass(frozen=True, eq=False)
class Column:
    """Cells indexed by the number that `origin`, such as "elk.csv, line", gives their row."""

    name: str
    unit: str
    cells: pd.Series
    origin: str
    spelling: Spelling
    group: str = ""  # what stands above its name, such as a body part

    @property
    def place(self) -> str:
        """The file and the column, for a message."""
        return f"{self.origin.rpartition(',')[0]}, column {self.name!r}"

    @cached_property
    def text(self) -> np.ndarray:
        """The tidy cells, with "" for every spelling of missing."""
        absent = NO_VALUE | {code.casefold() for code in self._missing_words}
        cells = map(tidy, self._typed)
        return np.array(["" if cell.casefold() in absent else cell for cell in cells], dtype=object)

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that are not missing, from all along the column."""
        present = self.text[self.text != ""]
        return list(present[:: max(1, len(present) // 200)])

    def names(self, account: Account) -> np.ndarray:
        """Read the cells as names, with "" for none and with 12.0 as 12."""
        codes, spellings = pd.factorize(self._typed)
        absent = NO_NAME | self._missing_words
        names = ["" if name in absent else _plain_name(name) for name in spellings]
        self.vouch_for(names, account)
        return np.array(names, dtype=str)[codes]

    def vouch_for(self, texts: list[str], account: Account) -> None:
        """Check `texts` of this column if the file's code page was a guess."""
        if self.spelling.guessed_encoding:
            remarks = [remark_on_guess(text, self.place) for text in texts if not text.isascii()]
            if remarks:
                account.say(remarks[0])

    def fault(self, rows: np.ndarray, problem: str, **cure: object) -> Refusal:
        """Describe the first of the `rows`, a mask, that has the `problem`, and its likely cure."""
        first, others = int(np.argmax(rows)), int(np.sum(rows)) - 1
        cell = self._typed[first]
        more = f" (and {others:,} more)" if others > 0 else ""
        return Refusal(
            f"{self.origin} {self.cells.index[first]}{more}, column {self.name!r}: "
            f"{cell[:60]!r} {problem}",
            **cure,
        )

    @cached_property
    def _typed(self) -> np.ndarray:
        absent = self.cells.isna().to_numpy()
        cells = np.where(absent, "", self.cells.to_numpy(dtype=object))
        return np.array([str(cell).strip() for cell in cells], dtype=object)

    @property
    def _missing_words(self) -> set[str]:
        return {str(code) for code in self.spelling.missing or ()}


def split_unit(name: str) -> tuple[str, str]:
    """Split "Depth (m)" or "depth_m" into the quantity and its unit, "" if it has none."""
    match = _UNIT_IN_NAME.fullmatch(tidy(name))
    return (match[1], match[2] or match[3] or "") if match else (name, "")


def words(name: str) -> list[str]:
    """Split a name such as "GPS_Lat" or "collarID" into its words, in small letters."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def key(name: str) -> str:
    """Reduce a column's name to what stays when case, accents, punctuation and unit change."""
    plain = unicodedata.normalize("NFKD", split_unit(name)[0]).casefold()
    return re.sub(r"[\W_]", "", plain)


def _plain_name(name: str) -> str:
    """Undo the differences that cannot be seen, or that a spreadsheet has made."""
    name = " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", name)).split())
    narrow = re.sub("[！-～]", lambda wide: tidy(wide[0]), name)
    return re.sub(r"^(-?\d+)[.,]0$", r"\1", narrow)
