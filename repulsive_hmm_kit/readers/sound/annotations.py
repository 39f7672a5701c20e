"""Read Audacity and Raven label files, and lay their labels on segments."""

import re
from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.wording import listed
from ..files import limits
from ..files.account import Account
from ..files.encoding import decode
from ..files.source import File, NamedBytes, file_name, read_bytes
from ..sequences.roles import read_labels
from ..tables import usual_names
from ..tables.cells import is_number, tidy
from ..tables.column import Column, Spelling, key
from ..tables.numbers import holds_numbers, read_numbers
from ..tables.table import Format, Table, read_table

UNNAMED_EVENT = "event"


class Events(NamedTuple):
    """Labelled stretches of a recording, in seconds."""

    start: np.ndarray
    end: np.ndarray
    label: np.ndarray


def read_events(file: File, column: str | None, encoding: str | None, account: Account) -> Events:
    """Read Audacity's lines of start, end and label, or a table with a header such as Raven's."""
    name = file_name(file)
    content = read_bytes(file)
    text, guessed = decode(content, name, encoding)
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.startswith(("\\", "# "))  # "\" gives a label's frequencies
    }
    limits.check_size(len(lines), limits.MAX_ROWS, "rows", name)
    label: Column | None
    if any(map(_is_header, islice(lines.values(), 20))):
        table = read_table(NamedBytes(content, name), Format(encoding=encoding), account)
        start, end, label = _raven_columns(table, column)
    elif lines and not any(is_number(tidy(_audacity_cells(line)[1])) for line in lines.values()):
        raise _foreign(name)
    else:
        start, end, label = _audacity_columns(lines, name, guessed)

    starts, ends = read_numbers(start), read_numbers(end)
    names = np.full(len(starts), "") if label is None else read_labels(label, account)
    used = ~np.isnan(starts) | ~np.isnan(ends) | (names != "")
    if (faulty := used & ~(starts >= 0)).any():
        raise start.fault(faulty, "is not a time in the recording, in seconds. Correct it.")
    if (faulty := used & ~(ends >= starts)).any():
        raise end.fault(faulty, "is not a time after the label's start. Correct it.")
    names = np.where(names == "", UNNAMED_EVENT, names)
    if not used.any():
        raise ValueError(f"{name} holds no labels. Export them again.")
    # Raven lists a selection once for each view of it.
    events = sorted(set(zip(starts[used], ends[used], names[used], strict=True)))
    return Events(*(np.array(part) for part in zip(*events, strict=True)))


def label_segments(
    events: Events, segments: int, length: float, duration: float, account: Account
) -> np.ndarray:
    """Give each segment the label that covers most of it, or "".

    An event counts for a segment if it covers half of the segment or has half of itself there.
    """
    late = events.start > duration
    if late.all():
        raise ValueError(
            f"Every label starts after the recording's end at {duration:.1f} s. Check that the "
            "files belong together, and that the times are in seconds."
        )
    account.count(late.sum(), "label", "Ignored {} beyond the end: is this the right file?")
    cover: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for start, end, label in zip(*(part[~late] for part in events), strict=True):
        for segment in range(
            int(start / length + 1e-9), min(int(end / length + 1e-9) + 1, segments)
        ):
            overlap = min(end, (segment + 1) * length) - max(start, segment * length)
            if overlap >= min(length, end - start) / 2 - 1e-9:
                cover[segment][label] += overlap
    labels = [""] * segments
    for segment, seconds in cover.items():
        labels[segment] = max(seconds, key=seconds.__getitem__)
    kinds = listed(np.unique(events.label))
    account.say(f"Labelled {len(cover):,} of {segments:,} segments, from events of {kinds}.")
    return np.array(labels)


def _foreign(name: str) -> ValueError:
    return ValueError(
        f"{name} is neither an Audacity label file nor a Raven selection table with "
        "'Begin Time (s)' and 'End Time (s)'. Export the labels again."
    )


def _is_header(line: str) -> bool:
    names = {key(cell.strip('" ')) for cell in re.split("[\t;,]", line)}
    return not names.isdisjoint(usual_names.EVENT_START) and not re.match(r'["\s]*\d', line)


def _audacity_cells(line: str) -> list[str]:
    """Split at Audacity's tabs, or at what an editor or a spreadsheet has put in their place."""
    separator = "\t" if "\t" in line else ";" if re.match(r"\S+; ?\S+;", line) else None
    if separator is None and line.split()[0].count(",") > 1:
        separator = ","
    cells = [
        cell.strip().strip('"') for cell in line.rstrip(f"{separator or ' '} ").split(separator, 2)
    ]
    return cells + [""] * (3 - len(cells))


def _audacity_columns(lines: dict[int, str], name: str, guessed: bool) -> list[Column]:
    rows = [_audacity_cells(line) for line in lines.values()]
    cells = pd.DataFrame(rows, list(lines), ["start", "end", "label"], dtype=object)
    # Audacity writes no thousands separators, so a comma is a decimal mark.
    decimal = "," if any("," in start + end for start, end, _ in rows) else "."
    spelling = Spelling(decimal=decimal, guessed_encoding=guessed)
    return [Column(title, "", cells[title], f"{name}, line", spelling) for title in cells.columns]


def _raven_columns(table: Table, chosen: str | None) -> tuple[Column, Column, Column | None]:
    start = table.find(usual_names.EVENT_START, "labels")
    end = table.find(usual_names.EVENT_END, "labels")
    if start is None or end is None:
        raise _foreign(table.name)
    if {start.unit.casefold(), end.unit.casefold()} - {"", "s", "sec", "seconds"}:
        raise ValueError(f"{table.name}: convert {start.name!r} and {end.name!r} to seconds.")
    files = table.find(usual_names.EVENT_FILE, "labels")
    if files is not None and len(set(files.text) - {""}) > 1:
        raise ValueError(
            f"{table.name} has selections in several recordings, timed from the start of the "
            "first. Export a table for this recording alone."
        )
    if chosen is not None:
        return start, end, table.named(chosen, "label_column")
    if (label := table.find(usual_names.EVENT_LABEL, "label_column")) is not None:
        return start, end, label
    worded = [
        column
        for name, column in table.columns.items()
        if column.sample and not holds_numbers(column) and not re.match("view|begin|end", key(name))
    ]
    if len(worded) > 1:
        names = listed(column.name for column in worded)
        raise ValueError(f"{table.name} has words in {names}. Choose one with label_column=.")
    return start, end, worded[0] if worded else None
