"""A look inside the sampler."""

from itertools import islice

import xarray as xr

from ...inference.jumps import Jump, jumps_from
from ...results.posterior import problem_of, require_posterior, state_of
from ...support.arguments import whole_number
from ..arguments import own_stream


def jumps(posterior: xr.Dataset, count: int = 500, *, seed: int | None = 0) -> list[Jump]:
    """Carry a run's first chain on, and list its proposals to add or remove a state.

    The proposals and their ratios come from the compiled moves that `sample` uses. A split or a
    combine alternates with a birth or a death, and a sweep of the other parameters comes before
    each. Jumps between modes are left out. The posterior is not changed.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`, with a number of states that was free to vary.
    count : int
        How many proposals.
    seed : int or None
        The same seed gives the same proposals.

    Returns
    -------
    list of Jump
        Each has its `move`, the `present` and `proposed` parameters, the `log_factors` of its
        ratio, the sampler's `log_ratio`, the `log_uniform` that this had to exceed, and whether
        it was `accepted`. See `plot.jump`.
    """
    count = whole_number("count", count, 1)
    problem, state = problem_of(require_posterior(posterior)), state_of(posterior)
    if state.settings.n_states or problem.prior.max_states == 1 or problem.has_randoms:
        raise ValueError(
            "This run's number of states was fixed, so it makes no jumps. Fit again without "
            "n_states or Random effects, and with max_states above 1."
        )
    chain = state.chains[0]
    return list(islice(jumps_from(problem, chain.point, chain.steps, own_stream(seed)), count))
