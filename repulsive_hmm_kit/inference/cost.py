"""What the work costs, in nominal seconds on one core.

Budgets are counted in these and never by the clock, so that a seed gives the same draws on a busy
machine as on an idle one.
"""

from ..kernels.loop import MoveSchedule
from ..kernels.simd import WIDTH
from ..model.records import Model, n_rows_of, n_terms_of
from ..streams.parts import LINEAR
from .densities import n_terms
from .problem import Problem


def forward_cost(model: Model, n_states: float) -> float:
    """One forward pass."""
    blocks = -(-n_states // WIDTH)
    per_row, extension = blocks * (8 + 1.3 * n_states + 0.7 * n_terms(model)), model.extension
    if extension.links.write_densities:
        exponentials = extension.cases.bit_count() + (extension.parts["curve"] != LINEAR).sum()
        per_row += 10 + 2 * n_states * exponentials
    if extension.links.advance:
        per_row += 10 + 9 * n_states
    if n_terms_of(model):
        distinct = len(extension.covariates) / len(extension.patterns)
        per_row += n_states**2 * (0.15 + distinct * (1.6 + 0.1 * n_terms_of(model)))
    return float(2e-6 + 1e-9 * n_rows_of(model) * per_row)


def states_cost(model: Model, n_states: float) -> float:
    """Evaluating the natural parameters once for each round of each state's coordinates."""
    return 1e-9 * n_states * len(model.emission.rounds) * (100 + 25 * n_terms(model))


def gradient_cost(model: Model, n_states: float) -> float:
    """One gradient of the posterior."""
    return 2.3 * forward_cost(model, n_states) + 2 * states_cost(model, n_states)


def gibbs_cost(model: Model, n_states: float) -> float:
    """One Gibbs sweep."""
    terms = n_terms_of(model)
    of_slopes = 3e-9 * n_rows_of(model) * n_states * (4 + terms) * bool(terms)
    return 2.2 * forward_cost(model, n_states) + of_slopes + 8 * states_cost(model, n_states)


def search_budget(problem: Problem) -> float:
    """What one search may spend: enough for some hundred climbs of a typical size."""
    return 0.4 + 50_000 * gradient_cost(problem.model, 6)


def exchange_cost(model: Model) -> float:
    """One update of the intensity."""
    return 1e-6 * (2 + model.repulsion.max_states)


def iteration_cost(problem: Problem, schedule: MoveSchedule, n_states: float) -> float:
    """One iteration."""
    model = problem.model
    per_state = model.emission.priors.size + n_states + 1 + (n_states - 1) * n_terms_of(model)
    walks = n_states * per_state
    jumps = schedule.split_combine + schedule.birth_death + schedule.mode_jump
    return (
        schedule.gibbs * gibbs_cost(model, n_states)
        + (schedule.random_walk * walks + jumps) * forward_cost(model, n_states)
        + (jumps + 3 * schedule.mode_jump) * 1e-7 * walks
        + schedule.hamiltonian * 6 * gradient_cost(model, n_states)
        + schedule.exchange * exchange_cost(model)
    )
