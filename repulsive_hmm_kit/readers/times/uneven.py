"""Lay out a track whose steps differ in duration, as `support.uneven` describes."""

from typing import NamedTuple

import numpy as np

from ...support.uneven import SHORTEST_STEP, is_unequal_over_day
from .dates import DAY
from .schedule import LONGEST_GAP, FixSchedule, commonest_gap, gaps_within, lay_out
from .timeline import Timeline

_WHOLE_INTERVALS = 0.75  # of the gaps, for the clock to keep to the collar's own schedule
_MOST_DIVISIONS, _MOST_INTERVALS_TO_A_STEP = 6, 4
_INTERVALS_TO_A_STEP = 1.5  # where there is no schedule. With fewer, budgets lean to activity.
_RARE, _FEW = 0.02, 5  # All but so many of the longest gaps are a part of the schedule.
_OFF_HOURS, _OFF_STEPS = 8, 6  # A daily gap of so many hours and usual steps cannot be bridged.
_MOST_LOST = 0.4  # of the time, for a regular schedule to do


class Pieces(NamedTuple):
    """Each row's last fix, the time since then, and its own time on the clock, in intervals."""

    fixes: np.ndarray
    delays: np.ndarray
    clock: np.ndarray


def _routine(gaps: np.ndarray) -> np.ndarray:
    """Leave out the few longest gaps."""
    gaps = np.sort(gaps[np.isfinite(gaps)])
    return gaps[: gaps.size - min(max(int(_RARE * gaps.size), _FEW), gaps.size // 2)]


def daily_pause(gaps: np.ndarray, times: np.ndarray) -> float:
    """Give the seconds for which the collar is off at one time of every day, or infinity.

    No fix shows what is done then, and the long steps cannot be told from slow ones.
    """
    if times.dtype.kind != "M":
        return np.inf
    is_long = (gaps > max(3600 * _OFF_HOURS, _OFF_STEPS * np.median(gaps))) & (gaps < DAY)
    days = gaps[gaps < DAY].sum() / DAY
    if is_long.sum() < max(_FEW, days / 2):
        return np.inf
    phases = (times[is_long] - times[is_long].astype("datetime64[D]")) / np.timedelta64(1, "D")
    is_daily = abs(np.exp(2j * np.pi * phases).mean()) > 0.8
    return float(np.median(gaps[is_long])) if is_daily else np.inf


def longest_step(gaps: np.ndarray, times: np.ndarray) -> float:
    """Give the gap beyond which a sequence ends."""
    routine = _routine(gaps)
    longest = max(LONGEST_GAP * routine.mean(), 1.5 * routine[-1])
    return float(min(longest, 0.6 * daily_pause(gaps, times)))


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
    gaps = gaps_within(positions, animal)
    if (schedule.is_step(gaps) | np.isinf(gaps)).all():
        return ""
    kept = lay_out(positions, animal, schedule).kept
    begins = schedule.is_step(gaps_within(positions[kept], animal[kept]))
    is_kept = begins[np.searchsorted(kept, np.arange(gaps.size), side="right") - 1]
    spans = np.where(gaps <= min(longest_step(gaps, times), 2 * _routine(gaps)[-1]), gaps, 0)
    share = np.average(is_kept, weights=spans)
    # Bursts of fixes are regular tracks of their own, which a slow clock would not model.
    if np.median(gaps) < SHORTEST_STEP * spans.mean() and schedule.is_step(gaps).mean() > 0.9:
        return ""
    if is_unequal_over_day(times, spans, is_kept):
        return "would miss some hours of the day far more than others"
    return f"would lose {1 - share:.0%} of the time" if share < 1 - _MOST_LOST else ""


def lay_out_uneven(gaps: np.ndarray, schedule: FixSchedule) -> Pieces:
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
    return Pieces(fixes, shares * gaps[fixes], clock)
