"""Read Audacity and Raven label files, and lay their labels on segments."""

import re
from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.spelling import argument
from ...support.wording import listed
from ..files import limits
from ..files.account import Account
from ..files.encoding import decode
from ..files.source import File, NamedBytes, file_name, read_bytes
from ..sequences.roles import read_categories
from ..tables import usual_names
from ..tables.cells import is_number, mostly, tidy
from ..tables.column import Column, Format, key
from ..tables.numbers import holds_numbers, read_numbers
from ..tables.table import Table, read_table

UNNAMED_EVENT = "event"


class Events(NamedTuple):
    """Labelled stretches of a recording, in seconds."""

    start: np.ndarray
    end: np.ndarray
    label: np.ndarray


def read_events(
    file: File,
    column: str | None,
    encoding: str | None,
    recording: str,
    channel: int | None,
    account: Account,
) -> Events:
    """Read Audacity's lines of start, end and label, or a table with a header such as Raven's.

    Only the events of the file named `recording`, and of any `channel` (from 0), are kept.
    """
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
    table = None
    if any(map(_is_header, islice(lines.values(), 20))):
        table = read_table(NamedBytes(content, name), Format(encoding=encoding), account)
        start, end, label = _raven_columns(table, column, account)
    elif lines and not any(is_number(tidy(_audacity_cells(line)[1])) for line in lines.values()):
        raise _foreign(name)
    else:
        start, end, label = _audacity_columns(lines, name, guessed)

    starts, ends = read_numbers(start), read_numbers(end)
    names = np.full(len(starts), "") if label is None else read_categories(label, account)
    used = ~np.isnan(starts) | ~np.isnan(ends) | (names != "")
    start.refuse(used & ~(starts >= 0), "is not a time in the recording, in seconds. Correct it.")
    end.refuse(used & ~(ends >= starts), "is not a time after the label's start. Correct it.")
    names = np.where(names == "", UNNAMED_EVENT, names)
    if table is not None and used.any():
        used &= _in_file(table, recording, account) & _in_channel(table, channel, account)
        if (offset := table.find(usual_names.EVENT_OFFSET, "labels")) is not None:
            within = read_numbers(offset)
            offset.refuse(used & ~(within >= 0), "is not a time in the recording. Correct it.")
            starts, ends = within, np.round(within + ends - starts, 9)
    if not used.any():
        raise ValueError(f"{name} holds no labels for this file and channel. Export them again.")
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
        first, last = int(start / length + 1e-9), int(end / length + 1e-9)
        for segment in range(first, min(last + 1, segments)):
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
        "'Begin Time (s)' and 'End Time (s)'. Export the labels with a row for each event, which "
        "holds its start, its end and its name. In BORIS, those are the aggregated events."
    )


def _is_header(line: str) -> bool:
    names = {key(cell.strip('" ')) for cell in re.split("[\t;,]", line)}
    return not names.isdisjoint(usual_names.EVENT_START) and not re.match(r'["\s]*\d', line)


def _audacity_cells(line: str) -> list[str]:
    """Split at Audacity's tabs, or at what an editor or a spreadsheet has put in their place."""
    separator = "\t" if "\t" in line else ";" if re.match(r"\S+; ?\S+;", line) else None
    if separator is None and line.split()[0].count(",") > 1:
        separator = ","
    parts = line.rstrip(f"{separator or ' '} ").split(separator, 2)
    cells = [part.strip().strip('"') for part in parts]
    return cells + [""] * (3 - len(cells))


def _audacity_columns(lines: dict[int, str], name: str, guessed: bool) -> list[Column]:
    rows = [_audacity_cells(line) for line in lines.values()]
    cells = pd.DataFrame(rows, list(lines), ["start", "end", "label"], dtype=object)
    # Audacity writes no thousands separators, so a comma is a decimal mark.
    decimal = "," if any("," in start + end for start, end, _ in rows) else "."
    form = Format(decimal=decimal, guessed_encoding=guessed)
    return [Column(title, "", cells[title], f"{name}, line", form) for title in cells.columns]


def _in_file(table: Table, recording: str, account: Account) -> np.ndarray:
    """Mark the selections of this recording, in a table that may span several."""
    files = table.find(usual_names.EVENT_FILE, "labels")
    names = np.array([] if files is None else [file_name(path) for path in files.text])
    if len(named := set(names) - {""}) <= 1:
        stems = {name.rpartition(".")[0].casefold() for name in (*named, recording)} - {""}
        if len(stems) > 1:
            raise ValueError(
                f"{table.name} labels {listed(named)}, and not {recording!r}. If that recording "
                "was only renamed, give it its old name, or delete the table's column of files."
            )
        return np.ones(len(table), dtype=bool)
    if recording not in names or table.find(usual_names.EVENT_OFFSET, "labels") is None:
        raise ValueError(
            f"{table.name} has selections in several recordings, timed from the start of the "
            "first. Export a table for this recording alone, or one with 'File Offset (s)' "
            f"whose 'Begin File' names {recording!r}."
        )
    account.count((names != recording).sum(), "label", "Ignored {} of other recordings.")
    return names == recording


def _in_channel(table: Table, channel: int | None, account: Account) -> np.ndarray:
    """Mark the selections of the channel that is read. Raven counts channels from 1."""
    column = table.find(["channel"], "labels")
    channels = np.full(len(table), np.nan)
    if column is not None and holds_numbers(column):
        channels = read_numbers(column)
    if channel is None:
        if len(np.unique(channels[channels > 0])) > 1:
            cure = f"Give {argument('channel')} to keep to one."
            account.say(f"Used the labels of every channel. {cure}")
        return np.ones(len(table), dtype=bool)
    own = np.isnan(channels) | (channels - 1 == channel)
    counting = f"Raven's channel 1 is {argument('channel', 0)} here."
    account.count((~own).sum(), "label", f"Ignored {{}} of other channels. {counting}")
    return own


def _raven_columns(
    table: Table, chosen: str | None, account: Account
) -> tuple[Column, Column, Column | None]:
    start = table.find(usual_names.EVENT_START, "labels")
    end = table.find(usual_names.EVENT_END, "labels")
    if start is None or end is None:
        raise _foreign(table.name)
    if {start.unit.casefold(), end.unit.casefold()} - {"", "s", "sec", "seconds"}:
        raise ValueError(f"{table.name}: convert {start.name!r} and {end.name!r} to seconds.")
    if chosen is not None:
        return start, end, table.named(chosen, "label_column")
    if (label := table.find(usual_names.EVENT_LABEL, "label_column")) is not None:
        return start, end, label
    worded = [
        column
        for name, column in table.columns.items()
        if not (column.unit or holds_numbers(column) or re.match("view|begin|end", key(name)))
        and mostly(_is_word, column.sample)
    ]
    if label := table.only(worded, "words in", argument("label_column")):
        account.say(f"Took the labels from {label.name!r}.")
    return start, end, label


def _is_word(cell: str) -> bool:
    """Tell a label from a measurement such as "-Inf" or the contour "310.5;298.1"."""
    return bool(re.search(r"[^\W\d_]", re.sub(r"(?i)\binf(inity)?\b|\de[-+]?\d", "", cell)))
