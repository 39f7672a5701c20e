"""Read the rows of an xlsx workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from ...support.spelling import argument
from ...support.wording import listed
from ..files.account import Account
from ..files.source import library_faults
from .column import Format
from .layout import SAMPLE_ROWS, Batch, holds_table

_CURE = "Save the workbook again, as xlsx or CSV."


def workbook_rows(
    content: bytes, name: str, form: Format, account: Account
) -> tuple[Iterator[Batch], Format]:
    """Give as text the rows of the chosen sheet, or of the only one that holds data."""
    import openpyxl

    with library_faults(name, _CURE):
        is_unworked = _has_unworked_formulas(zipfile.ZipFile(io.BytesIO(content)))
        book = openpyxl.load_workbook(io.BytesIO(content), True, data_only=not is_unworked)
    sheets, sheet = {page.title: page for page in book.worksheets}, form.sheet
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
    if book.epoch.year == 1904:  # as older Macs count
        form = replace(form, days_to_1970=(datetime.datetime(1970, 1, 1) - book.epoch).days)
    return _rows(sheets[sheet], name), replace(form, has_formulas=is_unworked)


def _has_unworked_formulas(archive: zipfile.ZipFile) -> bool:
    """Recognise a workbook from a script, which leaves a formula's value out or writes 0 for it."""
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    value = rb"<v ?/>|<v></v>" + rb"|<v>0</v>" * bool(is_stale)
    cell = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(%s)?</c>' % value)
    sheets = (archive.read(path) for path in archive.namelist() if "worksheets/" in path)
    return any(b"</f>" in sheet and cell.search(sheet) for sheet in sheets)


def _rows(page: Any, name: str) -> Iterator[Batch]:
    page.reset_dimensions()  # some programs declare a smaller sheet than they write
    source = page.iter_rows(values_only=True)
    for first in count(1, SAMPLE_ROWS):
        with library_faults(name, _CURE):
            rows = [[_as_text(value) for value in row] for row in islice(source, SAMPLE_ROWS)]
        if not rows:
            return
        for cells in rows:
            while cells and not cells[-1]:
                cells.pop()
        yield first + np.arange(len(rows)), rows


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):  # a fourth decimal shows that 1.234 is not 1234
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)) if value % 1 else f"{value:.0f}"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
