"""A column of a table, which knows where its cells came from."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...support.arguments import one_of
from ...support.categories import comparable
from ...support.spelling import argument
from ...support.wording import joined
from ..files.account import Account
from ..files.advice import Refusal
from ..files.encoding import remark_on_guess
from .cells import NO_NAME, NO_VALUE, tidy

_MOST_NAMED = 10  # rows, in a message
_UNIT_IN_NAME = re.compile(
    r"(.*?\S)(?:\s*[(\[](.*)[)\]]|[_. ](km|m|cm|mm|ft|feet|px|deg|degrees|dd|s|ms|kg|hz)\.?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Format:
    """How a table is written, as far as the user has said or the file has shown."""

    sheet: str | None = None
    header: int | bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: Sequence[str | float] | None = None
    screen: bool = True
    separator: str | None = None  # if it is text
    likely_decimal: str | None = None
    guessed_encoding: bool = False
    has_formulas: bool = False  # whose values a workbook lacks
    days_to_1970: int = 25_569  # from the day that a spreadsheet calls 0

    def __post_init__(self) -> None:
        one_of("decimal", self.decimal or ".", (".", ","))
        one_of("date_order", self.date_order or "dmy", ("dmy", "mdy", "ymd"))
        if not isinstance(self.header, int | None):
            raise ValueError(
                f"{argument('header', self.header)} must be a row's number, from 1, or False."
            )
        if self.missing is not None:
            is_one = isinstance(self.missing, str | int | float)
            object.__setattr__(self, "missing", (self.missing,) if is_one else tuple(self.missing))


@dataclass(frozen=True, eq=False)
class Column:
    """Cells indexed by the number that `origin`, such as "elk.csv, line", gives their row."""

    name: str
    unit: str
    cells: pd.Series
    origin: str
    form: Format
    group: str = ""  # what stands above its name, such as a body part

    @property
    def place(self) -> str:
        """The file and the column, for a message."""
        return f"{self.origin.rpartition(',')[0]}, column {self.name!r}"

    @cached_property
    def text(self) -> np.ndarray:
        """The tidy cells, with "" for every spelling of missing."""
        codes, kinds = self.coded
        return kinds[codes]

    @cached_property
    def coded(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's place among the different cells of `text`, and those."""
        absent = NO_VALUE | {code.casefold() for code in self._missing_words}
        codes, spellings = self._spellings
        cells = ["" if cell.casefold() in absent else cell for cell in map(tidy, spellings)]
        merged, kinds = pd.factorize(np.array(cells, dtype=object))
        return merged[codes], kinds

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that are not missing, from all along the column."""
        spread = self.at(np.arange(0, len(self.cells), max(1, len(self.cells) // 200))).text
        if np.count_nonzero(spread) >= min(100, len(self.cells)):
            return list(filter(None, spread))
        is_text = self.cells.dtype.kind == "O"  # Spelling all of any other column would be slow.
        rows = np.flatnonzero(self.text != "" if is_text else self.cells.notna())
        return list(filter(None, self.at(rows[:: max(1, len(rows) // 200)]).text))

    def at(self, rows: np.ndarray) -> "Column":
        """Give the column of these rows alone."""
        return replace(self, cells=self.cells.iloc[rows])

    def names(self, account: Account) -> np.ndarray:
        """Give each cell's name among the `levels`."""
        codes, names = self.levels(account)
        return names[codes]

    def levels(self, account: Account) -> tuple[np.ndarray, np.ndarray]:
        """Give each cell's place among the distinct names, and those as typed, with "" for none.

        Names that only look different to a computer take the spelling of the first. Where all end
        like 12.0, a program has written whole numbers so, and they are read like 12.
        """
        self.refuse_formulas()
        codes, spellings = self._spellings
        absent, first = NO_NAME | self._missing_words, {"": ""}
        names = ["" if n in absent else first.setdefault(comparable(n), n) for n in spellings]
        if all(re.fullmatch(r"(-?\d+([.,]0)?)?", name, re.ASCII) for name in names):
            names = [comparable(name) for name in names]
        self.vouch_for(names, account)
        merged, distinct = pd.factorize(np.array(names, dtype=object))
        return merged[codes], np.array(distinct, dtype=str)

    def vouch_for(self, texts: list[str], account: Account) -> None:
        """Check `texts` of this column if the file's code page was a guess."""
        if self.form.guessed_encoding:
            remarks = [remark_on_guess(text, self.place) for text in texts if not text.isascii()]
            if remarks:
                account.say(remarks[0])

    def where(self, rows: np.ndarray) -> str:
        """Name the first few of the `rows`, a mask or positions, as in "lines 3 and 8"."""
        numbers = np.sort(self.cells.index[rows])
        rest = [f"{len(numbers) - _MOST_NAMED:,} more"] * (len(numbers) > _MOST_NAMED)
        noun = self.origin.rpartition(" ")[2] + "s" * (len(numbers) > 1)
        return f"{noun} {joined([*map(str, numbers[:_MOST_NAMED]), *rest])}"

    def fault(self, rows: np.ndarray, problem: str, **cure: object) -> Refusal:
        """Describe the first of the `rows`, a mask or positions, with its problem and cure."""
        faulty = np.arange(len(self.cells))[rows]
        first, others = faulty.min(), faulty.size - 1
        cell = self._spellings[1][self._spellings[0][first]]
        more = f" (and {others:,} more)" if others > 0 else ""
        return Refusal(
            f"{self.origin} {self.cells.index[first]}{more}, column {self.name!r}: "
            f"{cell[:60]!r} {problem}",
            **cure,
        )

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise the `fault` if the mask `rows` marks any that have the `problem`."""
        if rows.any():
            raise self.fault(rows, problem)

    def refuse_formulas(self) -> None:
        """Refuse to use a column of which a workbook holds formulas, but not their values."""
        if self.form.has_formulas:
            self.refuse(
                np.array([cell.startswith("=") for cell in self.text]),
                "is a formula whose value was never worked out. Open the workbook in a spreadsheet "
                "program, and save it again.",
            )

    @cached_property
    def _spellings(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's place among the different cells, and those as text."""
        cells = self.cells
        if cells.dtype == object and pd.api.types.infer_dtype(cells) != "string":
            cells = cells.map(str, "ignore")  # Lists cannot be factorised, and 1 would equal True.
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return codes, [str(cell).strip() for cell in distinct.astype(object).fillna("")]

    @property
    def _missing_words(self) -> set[str]:
        return {str(code) for code in self.form.missing or ()}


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


def is_alike(name: str, other: str) -> bool:
    """Compare two names by `key`, unless their endings differ, as "(mean)" and "(max)" do."""
    endings = {split_unit(each)[1].casefold() for each in (name, other)} - {""}
    return key(name) == key(other) and len(endings) < 2
