"""Whether a jump between numbers of states tries to add one or to remove one."""

import math

from ...support.compilation import inner


@inner
def growth_chance(n_states: int, max_states: int) -> float:
    """Return the chance that a jump from `n_states` tries to add a state, not remove one."""
    return 1.0 if n_states == 1 else 0.0 if n_states == max_states else 0.5


@inner
def log_reverse_odds(n_states: int, max_states: int) -> float:
    """Return log P(try to shrink from N + 1) - log P(try to grow from N)."""
    shrink = 1.0 - growth_chance(n_states + 1, max_states)
    return math.log(shrink / growth_chance(n_states, max_states))
