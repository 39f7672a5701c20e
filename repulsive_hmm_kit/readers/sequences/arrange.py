"""Turn a table's rows into sequences."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ...support.spelling import argument
from ...support.times import as_seconds
from ...support.uneven import SHORTEST_STEP
from ..files import limits
from ..files.account import Account
from ..tables import usual_names
from ..tables.cells import is_clock, mostly
from ..tables.column import key, words
from ..tables.numbers import holds_numbers
from ..tables.table import Table
from ..times.dates import add_seconds
from ..times.interval import Timing, choose_schedule
from ..times.schedule import (
    FixSchedule,
    by_animal_and_time,
    commonest_gap,
    gaps_within,
    lay_out,
    nearest_in_time,
)
from ..times.stamps import spread_within_stamps
from ..times.time_columns import zone_of
from ..times.timeline import Timeline, timeline_of
from ..times.uneven import daily_pause, lay_out_uneven
from .roles import Roles, read_categories, read_ids

_OF_EVENTS, _OF_DURATIONS = {"dive", "dives", "bout", "bouts"}, {"duration", "dur", "divetime"}
_REGULAR = 0.9  # the share of whole intervals among the gaps, below which rows may be events


@dataclass
class Rows:
    """A table's rows on their way into sequences. `values` has a row for each, NaN if missing.

    Rows without values hold their place in a series. In a track, where they are often failed
    attempts or other sensors' readings, they have no say in the schedule.
    """

    table: Table
    roles: Roles
    values: np.ndarray
    account: Account
    is_track: bool

    def __post_init__(self) -> None:
        count = len(self.table)
        self.values, self.times = self.values.copy(), self.roles.times
        self.ids, self.animal = np.full(count, ""), np.zeros(count, dtype=int)
        if self.roles.id is not None:
            self.ids, self.animal = read_ids(self.roles.id, self.account)
        if self.roles.sequence is not None:
            part = read_ids(self.roles.sequence, self.account)[1]
            self.animal = np.unique(self.animal * count + part, return_inverse=True)[1]

    def arrange(
        self, timing: Timing, events: bool | None = False, uneven: bool | None = False
    ) -> tuple[xr.Dataset, np.ndarray]:
        """Give a Dataset with the coordinates and labels of the sequences, and their values.

        With `events` every row is kept, and with `uneven` every step. None leaves either to be
        judged from the table.
        """
        rows, attrs = self._identified(), {}
        if self.times is not None and self.times.dtype.kind == "M":
            attrs = zone_of(self.roles.time)
        if self.times is not None and (
            events or (events is None and self._are_events(rows, timing))
        ):
            source, coordinates = self._as_events(rows, self.times, timing)
            anchor, attrs["events"] = source, self._duration()
        elif self.times is not None:
            source, anchor, coordinates = self._on_schedule(rows, self.times, timing, uneven)
        else:
            self.require_times(uneven=uneven or None)
            source = anchor = self._in_order(rows, timing)
            coordinates = {"sequence": np.unique(self.animal[source], return_inverse=True)[1]}
        coordinates["source_row"] = source
        if self.roles.id is not None:
            coordinates["id"] = self.ids[anchor]
        data = xr.Dataset(coords={name: ("row", along) for name, along in coordinates.items()})
        if "duration" in coordinates:
            data["duration"].attrs = self._of_durations
        if attrs:
            data["time"].attrs.update(attrs)
        values = self.values.take(source, axis=0)
        values[source < 0] = np.nan
        if self.roles.label is not None:
            labels = read_categories(self.roles.label, self.account)
            data["label"] = ("row", np.where(source < 0, "", labels[source]))
        return data, values

    def require_times(self, **arguments: object) -> None:
        """Refuse any of these arguments that is given for a table without times."""
        for name, value in arguments.items():
            if value is not None and self.times is None:
                raise ValueError(
                    f"{argument(name)} needs times, and none are read from {self.table.name}. Name "
                    f"their column with {argument('time')}, or leave {argument(name)} out."
                )

    def _is_empty(self, rows: np.ndarray) -> np.ndarray:
        return np.all([np.isnan(column) for column in self.values.T], axis=0)[rows]

    def _identified(self) -> np.ndarray:
        """Give the rows that are not blank and that belong to an animal."""
        blank, column = self.table.blank, self.roles.id
        if column is None and self.is_track:
            self.account.say("No id column: took all rows to be of one animal.")
        if blank.all():
            raise ValueError(
                f"{self.table.name} has only empty rows. Check that it is the right table."
            )
        if not self.roles.time:
            blank = self._without_lost_rows(blank)
        self.account.count(blank.sum(), "empty row", "Skipped {}.")
        if column is None:
            return np.flatnonzero(~blank)
        nameless = ~blank & (self.ids == "")
        if nameless.sum() > ((~blank).sum() / 2 if self.roles.time else 0):
            cure = f"Give every row its id, or give {argument('id', False)}."
            raise column.fault(nameless, f"is no id. {cure}")
        self.note(np.flatnonzero(nameless), "row", "Dropped {} without an id")
        return np.flatnonzero(~blank & ~nameless)

    def _without_lost_rows(self, blank: np.ndarray) -> np.ndarray:
        """Unmark the empty rows within an individual's, which alone show that time passed."""
        rows, source = np.arange(len(blank)), np.flatnonzero(~blank)
        after = np.minimum(np.searchsorted(source, rows), source.size - 1)
        above, below = source[np.maximum(np.searchsorted(source, rows) - 1, 0)], source[after]
        is_within = self.animal[above] == self.animal[below]
        if (lines := self.table.empty_lines[is_within]).any():
            raise ValueError(
                f"{self.table.name}, line {lines[lines > 0][0]} is empty, which could be a missing "
                f"row or a stray line. Delete the empty lines, or give {argument('missing', [''])} "
                "to read them as missing."
            )
        lost = blank & is_within
        self.ids[lost], self.animal[lost] = self.ids[below[lost]], self.animal[below[lost]]
        self.note(np.flatnonzero(lost), "empty row", "Read {} as missing")
        return blank & ~lost

    def note(self, rows: np.ndarray, noun: str, sentence: str) -> None:
        """Count the `rows` in the place of the sentence's ``{}``, and name their lines."""
        if rows.size:
            self.account.count(rows.size, noun, f"{sentence} ({self.table.where(rows)}).")

    def _in_order(self, rows: np.ndarray, timing: Timing) -> np.ndarray:
        self.require_times(**vars(timing))
        self.account.say("No times: took the rows as equally spaced, in the order given.")
        for column in self.table.free():
            if key(column.name) in (*usual_names.DATE, "time"):
                self.account.say(f"Did not use {column.name!r} as the times.")
        return rows[np.argsort(self.animal[rows], kind="stable")]

    def _duration(self) -> str:
        """Name the column that holds each event's duration, if exactly one does."""
        named = (c for c in self.table.columns.values() if _OF_DURATIONS & set(words(c.name)))
        names = [column.name for column in named if holds_numbers(column)]
        plain = [name for name in names if key(name).removeprefix("dive") in _OF_DURATIONS]
        return next((each[0] for each in (plain, names) if len(each) == 1), "")

    def _are_events(self, rows: np.ndarray, timing: Timing) -> bool:
        """Recognise dives or bouts, by a column's name and by times that keep to no schedule."""
        is_named = any((_OF_EVENTS | _OF_DURATIONS) & set(words(name)) for name in self.table.names)
        if not is_named or timing.interval is not None or timing.tolerance is not None:
            return False
        assert self.times is not None
        rows = rows[~pd.isna(self.times[rows])]
        rows = by_animal_and_time(rows, self.animal, self.times)
        gaps = (
            gaps_within(timeline_of(self.times[rows], []).positions(), self.animal[rows])
            if rows.size
            else rows
        )
        gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
        return bool(
            gaps.size and FixSchedule.every(commonest_gap(gaps)).is_whole(gaps).mean() < _REGULAR
        )

    def _as_events(
        self, rows: np.ndarray, times: np.ndarray, timing: Timing
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Give the rows in order, with their sequences and times."""
        if timing.interval is not None or timing.tolerance is not None:
            raise ValueError(
                f"Events keep to no schedule. Leave out {argument('interval')} and "
                f"{argument('tolerance')}, or {argument('events')}."
            )
        rows = self._sorted(rows, times)
        line = timeline_of(np.where(pd.isna(times), times[rows[0]], times), ["1s"])
        rows = self._without_duplicates(rows, line.positions())
        gaps = gaps_within(line.positions()[rows], self.animal[rows])
        ends = (
            gaps >= np.inf
            if timing.max_gap is None
            else gaps > line.length(timing.max_gap, "max_gap")
        )
        self.account.say(
            "Read each row as an event, such as a dive, that follows the one before. If they are "
            f"readings on a schedule, give {argument('events', False)}."
        )
        return rows, {
            "sequence": np.cumsum(ends) - ends,
            "time": line.later(rows, np.zeros(rows.size)),
        }

    def _on_schedule(
        self, rows: np.ndarray, times: np.ndarray, timing: Timing, uneven: bool | None
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Give each new row's source (-1 if filled) and last real row, and its coordinates."""
        rows = self._sorted(rows, times)
        times = np.where(pd.isna(times), times[rows[0]], times)
        times, timing = self._within_stamps(rows, times, timing)
        line = timeline_of(times, [*vars(timing).values(), "1s" if uneven else None])
        positions = line.positions()
        rows = self._without_duplicates(rows, positions)
        idle = self._is_empty(rows) & self.is_track
        rows, spare = rows[~idle], rows[idle]

        schedule, uneven, reason = choose_schedule(
            line, rows, self.ids, self.animal, timing, self.table.name, self.is_track, uneven
        )
        pause = daily_pause(gaps_within(positions[rows], self.animal[rows]), times[rows])
        if self.is_track and pause < np.inf:
            self.account.doubt(
                f"There are no fixes for about {line.about(pause)} of each day, so "
                "budgets describe only the other hours."
            )
        if uneven:
            anchor, delay, coordinates = self._on_a_clock(rows, line, schedule, reason)
        else:
            anchor, delay, coordinates = self._on_a_grid(rows, line, schedule, reason)
        source, filled = anchor.copy(), np.diff(anchor, prepend=-1) == 0
        due = (positions[anchor] + delay)[filled], self.animal[anchor[filled]]
        offer = nearest_in_time(due, (positions[spare], self.animal[spare]), schedule.slack)
        source[filled] = np.append(spare, -1)[offer]
        unplaced = len(spare) - (source[filled] >= 0).sum()
        self.account.count(unplaced, "row", "Dropped {} with no position and no gap to fill.")
        if uneven:
            self.account.count(filled.sum(), "row", "Added {} without a fix, within the steps.")
        else:
            self.account.count(filled.sum(), "missing row", "Filled the shorter gaps with {}.")
        return source, anchor, coordinates | {"time": line.later(anchor, delay)}

    def _within_stamps(
        self, rows: np.ndarray, times: np.ndarray, timing: Timing
    ) -> tuple[np.ndarray, Timing]:
        """Give times of their own to rows that are stamped only to the whole second or minute."""
        is_dated = times.dtype.kind == "M"
        if not (is_dated or mostly(is_clock, self.roles.time[0].sample)):
            return times, timing
        is_as_filed = (np.diff(rows) > 0)[np.diff(self.animal[rows]) == 0].all()
        if not (is_as_filed and (times[rows[1:]] == times[rows[:-1]]).any()):
            return times, timing
        spread = spread_within_stamps(as_seconds(times[rows]), self.animal[rows], self.values[rows])
        if spread is None:
            return times, timing
        delays, unit, rate = spread
        times = times.copy()
        times[rows] = add_seconds(times[rows], delays) if is_dated else times[rows] + delays
        self.account.doubt(
            f"The times are whole {'seconds' if unit == 1 else 'minutes'}, with {rate} rows in "
            "each, so those were spread evenly in the file's order. If they are several "
            f"individuals' rows, name their column with {argument('id')}."
        )
        if timing.tolerance is None:  # A stamp may have a row more or fewer than the others.
            jitter = 0.3 * unit / rate
            timing = replace(timing, tolerance=pd.Timedelta(seconds=jitter) if is_dated else jitter)
        return times, timing

    def _on_a_grid(
        self, rows: np.ndarray, line: Timeline, schedule: FixSchedule, loss: str
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Give each new row's last real row, the time since then, and its sequence."""
        positions = line.positions()
        spans = lay_out(positions[rows], self.animal[rows], schedule)
        self._check_size(spans.intervals.sum())
        kept, intervals = rows[spans.kept], spans.intervals.astype(int)
        anchor = np.repeat(kept, intervals)
        since = np.arange(len(anchor)) - np.repeat(np.cumsum(intervals) - intervals, intervals)
        self._report(line, schedule, gaps_within(positions[kept], self.animal[kept]))
        self.note(np.delete(rows, spans.kept), "row", "Dropped {} off that schedule")
        if loss:
            self.account.doubt(f"{loss} To keep every step, give {argument('uneven', True)}.")
        return anchor, since * schedule.interval, {"sequence": np.repeat(spans.sequence, intervals)}

    def _on_a_clock(
        self, rows: np.ndarray, line: Timeline, schedule: FixSchedule, reason: str
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Do the same for steps of any duration, and give also their `clock` and `duration`."""
        gaps = gaps_within(line.positions()[rows], self.animal[rows])
        ends = schedule.is_break(gaps) | np.isinf(gaps)
        self._check_size(gaps[~ends].sum() / schedule.interval)
        fixes, delay, clock = lay_out_uneven(np.where(ends, np.inf, gaps), schedule)
        shortest, longest = (line.about(each) for each in np.quantile(gaps[~ends], [0, 1]))
        self.account.say(
            f"{reason} Kept every step, from {shortest} to {longest} long. The behaviour may "
            f"switch every {line.spell(schedule.interval)}, even within a step.".lstrip()
        )
        longer = f"of more than {line.about(schedule.max_gap)}"
        breaks = gaps[ends & np.isfinite(gaps)]
        share = breaks.sum() / gaps[np.isfinite(gaps)].sum()
        lost = f"Budgets leave out that {share:.0%} of the time."
        self.account.count(
            breaks.size, "gap", f"Started a new sequence after {{}} {longer}. {lost}"
        )
        short = (gaps < SHORTEST_STEP * schedule.interval).sum()
        self.account.count(
            short, "step", "Will model the time of {}, but not the length, which is mostly error."
        )
        unit, attrs = (3600, {"units": "h"}) if line.times.dtype.kind == "M" else (1, {})
        durations = np.where(ends[fixes] | (np.diff(fixes, prepend=-1) == 0), np.nan, gaps[fixes])
        self._of_durations = attrs | {"interval": schedule.interval / unit}
        own = {"sequence": (np.cumsum(ends) - ends)[fixes], "clock": clock}
        return rows[fixes], delay, own | {"duration": durations / unit}

    def _check_size(self, n_rows: float) -> None:
        options = f"{argument('interval')} and {argument('max_gap')}"
        filled_name = f"{self.table.name}, with its gaps filled (see {options}),"
        limits.check_size(n_rows, limits.MAX_ROWS, "rows", filled_name)

    def _sorted(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Give the rows that have a time, by animal and time."""
        untimed, observed = pd.isna(times[rows]), ~self._is_empty(rows)
        if (untimed & observed).sum() > observed.sum() / 2 or untimed.all():
            emptiest = max(self.roles.time, key=lambda column: (column.text == "").sum())
            cure = f"Fill in the times, or give {argument('time', False)}."
            raise emptiest.fault(rows[untimed], f"is no time. {cure}")
        self.note(rows[untimed], "row", "Dropped {} without a time")
        rows = rows[~untimed]
        rows = rows[np.argsort(self.animal[rows], kind="stable")]
        backward = np.roll(gaps_within(times[rows].astype(float), self.animal[rows]) < 0, 1)
        if backward.any():
            if len(self.roles.time) == 1 and mostly(is_clock, self.roles.time[0].sample):
                raise self.roles.time[0].fault(
                    rows[backward],
                    "is earlier than the time before it, and has no date. Name a date column "
                    f"too, as in {argument('time', ['date', 'time'])}, or give "
                    f"{argument('time', False)}.",
                )
            self.account.say("Sorted the rows by time.")
        return by_animal_and_time(rows, self.animal, times)

    def _without_duplicates(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Keep one row for each animal and time, and blank it if its duplicates disagree.

        Either could be the wrong one, or the two an hour apart on the night that summer time ends.
        """
        repeat = np.roll(gaps_within(positions[rows], self.animal[rows]) == 0, 1)
        if not repeat.any() and not self._is_empty(rows).all():
            return rows
        rows = rows[np.lexsort((self._is_empty(rows), positions[rows], self.animal[rows]))]
        first = rows[~repeat][np.cumsum(~repeat) - 1]
        own, kept = self.values[rows], self.values[first]
        disagrees = ((own != kept) & ~np.isnan(own)).any(axis=1)
        disputed = np.unique(first[disagrees])
        observed = (~self._is_empty(rows)).sum()
        if disagrees.sum() > max(2, observed / 20) or len(disputed) + disagrees.sum() >= observed:
            raise self.roles.time[0].fault(
                rows[disagrees],
                "repeats an earlier time with other values. If the table holds several "
                f"individuals, name their column with {argument('id')}. If the times are too "
                f"coarse, give all their columns, as in {argument('time', ['date', 'hour'])}, or "
                f"give {argument('time', False)}.",
            )
        self.values[disputed] = np.nan
        self.account.count(repeat.sum(), "duplicate row", "Dropped {}.")
        self.note(disputed, "time", "Left {} missing, where duplicates disagree")
        return rows[~repeat]

    def _report(self, line: Timeline, schedule: FixSchedule, gaps: np.ndarray) -> None:
        interval, tolerance = line.spell(schedule.interval), round(schedule.tolerance, 6)
        self.account.say(f"Interval: {interval}, give or take {line.spell(tolerance)}.")
        gaps = gaps[np.isfinite(gaps)]
        breaks = schedule.is_break(gaps)
        longer = f"of more than {line.spell(schedule.max_gap)}"
        self.account.count(breaks.sum(), "gap", f"Started a new sequence after {{}} {longer}.")
        uneven = (~schedule.is_whole(gaps[~breaks])).sum()
        self.account.count(uneven, "uneven gap", "Rounded {} to two or more whole intervals.")
