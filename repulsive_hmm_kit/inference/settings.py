"""How long to run and what to keep."""

import math
import secrets
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from ..support.arguments import one_of, whole_number
from ..support.spelling import argument
from .problem import Problem

MOST_DEFAULT_ITERATIONS = 200_000
_MOST_DEFAULT_DRAWS = 5_000  # per chain, when the length too is left to the sampler
_DEFAULT_DRAWS_BYTES = 500e6
_MOST_DOUBLINGS = 3
_COPIES = 3  # The ragged draws, the padded Dataset, and room to work on it.


@dataclass(frozen=True)
class Settings:
    """The arguments of `sample` that decide the draws. None is left to the end of warm-up."""

    iterations: int | None
    warmup: int
    chains: int
    thin: int | None
    seed: int
    start_states: int | None
    n_states: int | None
    moves: str
    doublings: int = 0  # how often `iterations` may still double, if `diagnose` asks for more

    def with_length(self, problem: Problem, suggested: int) -> "Settings":
        """Settle `iterations` and `thin`, where the user left them out."""
        iterations = self.iterations or max(suggested, self.thin or 1)
        most = max(1, int(_DEFAULT_DRAWS_BYTES // _bytes_per_draw(problem, self)))
        most = most if self.iterations else min(most, _MOST_DEFAULT_DRAWS)
        return replace(self, iterations=iterations, thin=self.thin or math.ceil(iterations / most))


def checked_settings(problem: Problem, **given: Any) -> Settings:
    """Check the user's settings, and choose a seed and a warm-up if they gave none."""
    most = problem.prior.max_states

    def optional(name: str, least: int, most: int | None = None) -> int | None:
        label = f"{name} (at most the prior's max_states)" if most else name
        return None if given[name] is None else whole_number(label, given[name], least, most)

    seed, warmup = optional("seed", 0), optional("warmup", 0)
    searches = given["moves"] == "auto" and not problem.prior_only
    if warmup is None:
        rows = 1 + (not problem.prior_only) * len(problem.observations.values)
        # After a search the chains begin in the modes, so warm-up has only to tune the moves.
        least, most_hundreds, work = (2, 6, 3_000) if searches else (4, 20, 30_000)
        warmup = 100 * max(least, min(most_hundreds, work // rows))
    settings = Settings(
        iterations=optional("iterations", 1),
        warmup=warmup,
        chains=whole_number("chains", given["chains"], 1),
        thin=optional("thin", 1),
        seed=secrets.randbits(53) if seed is None else seed,
        start_states=optional("start_states", 1, most),
        n_states=optional("n_states", 1, most),
        moves=one_of("moves", given["moves"], ("auto", "paper")),
        doublings=_MOST_DOUBLINGS * (searches and given["iterations"] is None),
    )
    if problem.has_randoms and settings.moves == "paper":
        raise ValueError(
            f"The paper's moves know no random effects. Leave {argument('moves')} out."
        )
    if settings.n_states and settings.start_states not in (None, settings.n_states):
        raise ValueError(
            f"{argument('n_states', settings.n_states)} fixes N, so chains cannot begin at "
            f"start_states={settings.start_states}. Leave one of them out."
        )
    return settings


def check_length(problem: Problem, settings: Settings) -> None:
    """Refuse a run that would keep no draw, or more than memory can hold."""
    if settings.thin is None:
        return
    if settings.iterations and settings.thin > settings.iterations:
        raise ValueError(
            f"{argument('thin', settings.thin)} would keep none of {settings.iterations} "
            "iterations. Lower thin or raise iterations."
        )
    iterations = settings.iterations or MOST_DEFAULT_ITERATIONS
    each, free = _COPIES * _bytes_per_draw(problem, settings), free_memory()
    if (needed := iterations // settings.thin * each) > free:
        fitting = math.ceil(iterations / max(1, 0.8 * free // each))
        raise ValueError(
            f"{settings.chains} chains of {iterations // settings.thin:,} draws with up to "
            f"{settings.n_states or problem.prior.max_states} states may need {needed / 1e9:,.1f} "
            f"GB of memory, and {free / 1e9:,.1f} GB is free. {argument('thin', fitting)} would "
            "fit; fewer iterations or a lower max_states would help too."
        )


def _bytes_per_draw(problem: Problem, settings: Settings) -> int:
    """For all chains, should N reach its largest."""
    largest = settings.n_states or problem.prior.max_states
    return 8 * settings.chains * (problem.layout.n_values(largest) + 4)


def free_memory() -> int:
    """Return the bytes available, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    return free


def checked_threads(threads: Any) -> int:
    """Return the number of threads to use: by default, one for each core available."""
    if threads is not None:
        return whole_number("threads", threads, 1)
    from joblib import cpu_count  # It respects a container's quota.

    return int(cpu_count())
