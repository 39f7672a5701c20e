"""Lay out a track whose steps differ in duration, as `support.uneven` describes."""

from typing import NamedTuple

import numpy as np

from ...support.uneven import SHORTEST_STEP, is_unequal_over_day
from .schedule import LONGEST_GAP, FixSchedule, commonest_gap, gaps_within, lay_out
from .timeline import Timeline

_WHOLE_INTERVALS = 0.75  # of the gaps, for the clock to keep to the collar's own schedule
_MOST_DIVISIONS, _MOST_INTERVALS_TO_A_STEP = 6, 4
_INTERVALS_TO_A_STEP = 1.5  # where there is no schedule. With fewer, budgets lean to activity.
_ROUTINE = 0.98  # Gaps up to this quantile are a part of the schedule, however long.
_MOST_LOST = 0.4  # of the time, for a regular schedule to do


class Layout(NamedTuple):
    """Each row's last fix, the time since then, and its own time on the clock, in intervals."""

    fixes: np.ndarray
    delays: np.ndarray
    clock: np.ndarray


def longest_step(gaps: np.ndarray) -> float:
    """Give the gap beyond which a sequence ends: 24 times the mean of those within it."""
    gaps = gaps[np.isfinite(gaps)]
    routine, longest = 1.5 * np.quantile(gaps, _ROUTINE, method="lower"), np.inf
    while (shorter := max(LONGEST_GAP * gaps[gaps <= longest].mean(), routine)) < longest:
        longest = shorter
    return float(longest)


def keeps_to(schedule: FixSchedule, gaps: np.ndarray) -> bool:
    """Say whether most gaps are whole intervals."""
    return bool(schedule.is_whole(gaps).mean() >= _WHOLE_INTERVALS)


def choose_interval(gaps: np.ndarray, line: Timeline) -> float:
    """Give the interval that most steps are multiples of, or else one a little under their mean."""
    for interval in commonest_gap(gaps) / np.arange(1, _MOST_DIVISIONS + 1):
        is_coarse = gaps.mean() <= _MOST_INTERVALS_TO_A_STEP * interval
        if is_coarse and keeps_to(FixSchedule.every(line.rounded(interval)), gaps):
            return float(line.rounded(interval))
    return line.round_down(gaps.mean() / _INTERVALS_TO_A_STEP)


def loss_on(
    schedule: FixSchedule, positions: np.ndarray, times: np.ndarray, animal: np.ndarray
) -> str:
    """Say what a regular schedule would lose of these fixes, if that matters and can be mended."""
    kept, gaps = lay_out(positions, animal, schedule).kept, gaps_within(positions, animal)
    begins = schedule.is_step(gaps_within(positions[kept], animal[kept]))
    is_kept = begins[np.searchsorted(kept, np.arange(gaps.size), side="right") - 1]
    spans = np.where(gaps <= longest_step(gaps), gaps, 0)
    share = np.average(is_kept, weights=spans)
    # Bursts of fixes are regular tracks of their own, which a slow clock would not model.
    if np.median(gaps) < SHORTEST_STEP * spans.mean() and schedule.is_step(gaps).mean() > 0.9:
        return ""
    if is_unequal_over_day(times, spans, is_kept):
        return "would miss some hours of the day far more than others"
    return f"would lose {1 - share:.0%} of the time" if share < 1 - _MOST_LOST else ""


def lay_out_uneven(gaps: np.ndarray, schedule: FixSchedule) -> Layout:
    """Cut the time at each fix, and at each interval. `gaps` is infinite where a sequence ends."""
    ends = np.isinf(gaps)
    gaps = np.where(ends, 0, gaps)
    lengths = gaps / schedule.interval
    if keeps_to(schedule, gaps[~ends]):
        # Each run of odd steps is stretched to whole intervals, so that jitter makes no slivers.
        is_whole = schedule.is_whole(gaps) | ends
        runs = np.cumsum(is_whole | np.roll(is_whole, 1))
        totals = np.bincount(runs, lengths)[runs]
        lengths = lengths * np.round(totals) / np.maximum(totals, 1e-300)
    sequence, elapsed = np.cumsum(ends) - ends, np.cumsum(lengths) - lengths
    begins = np.round(elapsed - elapsed[np.searchsorted(sequence, sequence)], 2)
    stops = np.where(ends, begins, np.roll(begins, -1))
    counts = np.maximum(np.ceil(stops) - np.floor(begins), 1).astype(int)
    fixes = np.repeat(np.arange(gaps.size), counts)
    since = np.arange(fixes.size) - (np.cumsum(counts) - counts)[fixes]
    clock = np.where(since == 0, begins[fixes], np.floor(begins)[fixes] + since)
    shares = (clock - begins[fixes]) / np.maximum(stops - begins, 1e-300)[fixes]
    return Layout(fixes, shares * gaps[fixes], clock)
