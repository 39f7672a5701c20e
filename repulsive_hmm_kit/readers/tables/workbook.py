"""Read the rows of an xlsx workbook."""

import datetime
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...support.spelling import argument
from ...support.wording import listed
from ..files.account import Account
from ..files.source import library_faults
from .layout import Row, holds_table

_CURE = "Save the workbook again, as xlsx or CSV."


def workbook_rows(content: bytes, name: str, sheet: str | None, account: Account) -> Iterator[Row]:
    """Give the rows of `sheet`, or of the only sheet that holds data, as text."""
    import openpyxl

    with library_faults(name, _CURE):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {page.title: page for page in book.worksheets}
    if sheet is None:
        with_data = [title for title, page in sheets.items() if holds_table(_rows(page, name))]
        if len(with_data) > 1:
            raise ValueError(
                f"{name} has data on sheets {listed(with_data)}. Choose with {argument('sheet')}."
            )
        sheet = (with_data or list(sheets))[0]
    if sheet not in sheets:
        raise ValueError(
            f"{name} has no sheet {sheet!r}. Give {argument('sheet')} one of {listed(sheets)}."
        )
    if len(sheets) > 1:
        account.say(f"Read sheet {sheet!r}.")
    return _rows(sheets[sheet], name)


def _rows(page: Any, name: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs declare a smaller sheet than they write
    rows = enumerate(page.iter_rows(values_only=True), start=1)
    while True:
        with library_faults(name, _CURE):
            batch = list(islice(rows, 1000))
        if not batch:
            return
        for number, values in batch:
            cells = [_as_text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            yield Row(number, cells)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):  # a fourth decimal shows that 1.234 is not 1234
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)) if value % 1 else f"{value:.0f}"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
