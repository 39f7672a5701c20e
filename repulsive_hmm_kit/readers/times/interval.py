"""Settle a table's schedule from the user's arguments and from its own gaps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.spelling import argument
from ...support.wording import listed
from ..files.advice import Refusal
from .schedule import TOLERANCE, FixSchedule, commonest_gap, gaps_within, lay_out
from .timeline import Duration, Timeline
from .uneven import choose_interval, longest_step, loss_on

# A table is regular if, of its gaps short of a break, these shares at least are
_WHOLE_INTERVALS = 0.75
_SINGLE_INTERVALS = 0.2
_GAPS_TO_JUDGE_AN_ANIMAL = 10
_ROWS_TO_TRY = 100_000
_TOLERANCES = (TOLERANCE, 0.2, 0.3)  # of the interval


@dataclass(frozen=True)
class Timing:
    """What the user has said about the schedule; None leaves it to be found out."""

    interval: Duration | None = None
    tolerance: Duration | None = None
    max_gap: Duration | None = None


def choose_schedule(
    line: Timeline,
    rows: np.ndarray,
    ids: np.ndarray,
    animal: np.ndarray,
    timing: Timing,
    name: str,
    is_track: bool,
    uneven: bool | None,
) -> tuple[FixSchedule, bool, str]:
    """Take the interval given or infer it from the sorted `rows`.

    Return also whether the steps are to be uneven, and what is wrong with a regular schedule.
    """
    interval, tolerance, max_gap = (
        None if duration is None else line.length(duration, role)
        for role, duration in vars(timing).items()
    )
    times, animal, ids = line.positions()[rows], animal[rows], ids[rows]
    gaps = gaps_within(times, animal)
    if np.isinf(gaps).all():
        raise ValueError(
            f"{name} has no two rows in a sequence: each id has a single time. Check the columns, "
            f"and choose others with {argument('id')} and {argument('time')}, or none with "
            f"{argument('id', False)}."
        )
    fault = loss = None
    if not uneven:
        usual = _usual_gap(gaps, line) if interval is None else interval
        schedule = _checked(FixSchedule.every(usual, tolerance, max_gap), line)
        if interval is None:
            fault = _irregularity(gaps, ids, animal, schedule, line)
        elif not _steps(times, animal, schedule).any():
            fault = f"no two rows are {line.spell(interval)} apart"
        if is_track and not fault and (loss := loss_on(schedule, times, line.times[rows], animal)):
            loss = f"A regular schedule of {line.spell(usual)} {loss}."
        if uneven is None and interval is None and tolerance is None:
            uneven = bool(fault or loss)
    if uneven:
        max_gap = longest_step(gaps, line.times[rows]) if max_gap is None else max_gap
        if not (steps := gaps[np.isfinite(gaps) & (gaps <= max_gap)]).size:
            raise ValueError(f"{name} has no step within {argument('max_gap')}. Give a longer one.")
        usual = choose_interval(steps, line) if interval is None else interval
        schedule = _checked(FixSchedule.every(usual, tolerance, max_gap), line)
        return schedule, True, f"The track is on no one schedule: {fault}." if fault else loss or ""
    if fault:
        cure: dict[str, Any] = _cure(times, animal, ids, line, timing)
        advice = ", ".join(argument(name, value) for name, value in cure.items())
        other = f"To keep steps of any duration, give {argument('uneven', True)}."
        if not is_track:
            other = f"If each row is an event, such as a dive, give {argument('events', True)}."
            # Thinning rows that keep to no schedule would favour the events that last long.
            if interval is None and "interval" in cure and _share_on_schedules(gaps, animal) < 0.6:
                cure = {"events": True} if tolerance is None else {}
        raise Refusal(
            f"{name} is not on one regular schedule: {fault}. {other} For equal time steps, "
            f"{advice} keeps the most. Here {argument('interval')} thins the rows and "
            f"{argument('tolerance')} allows more jitter. With {argument('time', False)} the rows "
            "count, in the file's order, as equally spaced.",
            **cure,
        )
    return schedule, False, loss or ""


def _usual_gap(gaps: np.ndarray, line: Timeline) -> float:
    """Give the commonest gap, rounded unless most gaps are exactly that."""
    gaps = gaps[np.isfinite(gaps)]
    gap = float(f"{commonest_gap(gaps):.9g}")
    return gap if np.isclose(gaps, gap, rtol=1e-6).mean() > 0.5 else line.rounded(gap)


def _checked(schedule: FixSchedule, line: Timeline) -> FixSchedule:
    if not 0 < schedule.interval < np.inf:
        raise ValueError(f"{argument('interval')} must be a length of time above zero.")
    interval = line.spell(schedule.interval)
    if not 0 <= schedule.tolerance <= schedule.interval / 3:
        raise ValueError(
            f"{argument('tolerance')} must lie between zero and a third of the interval "
            f"({interval}), or a step could be twice as long as another."
        )
    if not schedule.max_gap >= schedule.interval:
        raise ValueError(f"{argument('max_gap')} must be at least the interval ({interval}).")
    return schedule


def _irregularity(
    gaps: np.ndarray, ids: np.ndarray, animal: np.ndarray, schedule: FixSchedule, line: Timeline
) -> str | None:
    """Say what keeps the rows from being regular, if anything does."""
    usual = f"{line.spell(schedule.interval)} ± {line.spell(round(schedule.tolerance, 6))}"
    within, single = np.isfinite(gaps), schedule.is_step(gaps)
    whole = schedule.is_whole(gaps[within & ~schedule.is_break(gaps)])
    share = single[within].mean()
    if whole.mean() < _WHOLE_INTERVALS or share < _SINGLE_INTERVALS:
        return f"its commonest interval, {usual}, fits only {share:.0%} of its gaps"
    counts = np.bincount(animal, within)
    has_few_steps = np.bincount(animal, single) < _SINGLE_INTERVALS * counts
    odd = np.unique(ids[(has_few_steps & (counts >= _GAPS_TO_JUDGE_AN_ANIMAL))[animal]])
    if odd.size:
        return f"most rows are {usual} apart, but not those of {listed(odd)}"
    return None


def _share_on_schedules(gaps: np.ndarray, animal: np.ndarray) -> float:
    """Give the share of the gaps that are near their own individual's commonest."""
    own = np.split(gaps, np.flatnonzero(np.diff(animal)) + 1)
    near = [np.isclose(g[:-1], commonest_gap(g[:-1]), rtol=TOLERANCE) for g in own if g.size > 1]
    return float(np.concatenate(near).mean())


def _steps(times: np.ndarray, animal: np.ndarray, schedule: FixSchedule) -> np.ndarray:
    """Count each animal's steps of one interval."""
    kept = lay_out(times, animal, schedule).kept
    is_step = schedule.is_step(gaps_within(times[kept], animal[kept]))
    return np.bincount(animal[kept], is_step)[np.unique(animal)]


def _cure(
    times: np.ndarray, animal: np.ndarray, ids: np.ndarray, line: Timeline, timing: Timing
) -> dict[str, Duration]:
    """Choose the interval that keeps the most of every animal, and then the least jitter."""
    gaps = gaps_within(times, animal)
    intervals = line.longer_intervals(_usual_gap(gaps, line))
    rows = np.arange(len(times))
    tried = rows - np.searchsorted(animal, animal) <= _ROWS_TO_TRY / len(np.unique(animal)) + 1
    schedules = [[FixSchedule.every(i, share * i) for share in _TOLERANCES] for i in intervals]
    sample = times[tried], animal[tried]
    kept = np.array([[np.log1p(_steps(*sample, s)).mean() for s in row] for row in schedules])
    # Both the number of steps and the time that they cover count, so take their geometric mean.
    chosen = int(np.argmax(kept.max(axis=1) + np.log(intervals) / 2))
    jitter = int(np.argmax(kept[chosen] >= kept[chosen].max() + np.log(0.95)))
    best, cure = schedules[chosen][jitter], {}
    is_usual = chosen == 0 and timing.interval is None
    if not (jitter and is_usual) or _irregularity(gaps, ids, animal, best, line):
        cure["interval"] = line.as_argument(best.interval)
    if jitter or timing.tolerance is not None:
        cure["tolerance"] = line.as_argument(round(best.tolerance, 6))
    return cure
