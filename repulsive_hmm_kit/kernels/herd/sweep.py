"""The sweep of a model with random effects, and the record of a draw."""

import math

import numpy as np

from ...emissions.scalar_priors import LOG_UNIFORM, UNIFORM, log_prior
from ...model.records import Model
from ...streams.links import log_stretch, shifted
from ...support.compilation import copy_vector, inner
from ..extended.recording import write_shared
from ..hmm import Hmm, blank_hmm, refresh, size_of
from ..likelihood import path_of, path_statistics
from ..moves.gibbs import draw_parameters, penalised_neighbours
from ..passes import call_for_number
from ..randomness import log_uniform
from ..statistics import Statistics
from .cells import write_cells
from .deviations import (
    draw_deviations,
    draw_trade,
    is_learning,
    log_likelihood_of_levels,
    take_from_deviations,
)


@inner
def _shift_location(model: Model, hmm: Hmm, index: int, state: int, amount: float) -> float:
    """Move a state's coordinates. Return the log ratio of its priors on the scale of the link."""
    effect, log_ratio = model.extension.herd.effects[index], 0.0
    for k in range(effect.location, effect.location + effect.n_shifted):
        prior, old = model.emission.priors[k], hmm.parameters[state, k]
        new, on_logs = shifted(effect.link, old, amount), prior.kind == LOG_UNIFORM
        place = ((math.log(new) if on_logs else new) - prior.low) / prior.width
        if not (0 < place < 1 and (on_logs or prior.kind == UNIFORM)):
            return -np.inf
        hmm.coordinates[state, k] = math.log(place / (1 - place))
        log_ratio += log_stretch(effect.link, new) - log_stretch(effect.link, old)
        if on_logs:
            log_ratio -= math.log(new / old)
    return log_ratio


@inner
def _trade(
    model: Model, hmm: Hmm, statistics: Statistics, index: int, state: int, rng: np.random.Generator
) -> None:
    """Trade between a state's deviations and its location, and then each of its slopes."""
    herd, no_switches = model.extension.herd, np.zeros((0, 2))
    effect, coordinates = herd.effects[index], hmm.coordinates[state]

    def height() -> float:
        own = log_likelihood_of_levels(
            model, hmm, statistics, no_switches, state, state, effect.first, effect.stop
        )
        return own + model.repulsion.log_penalty * penalised_neighbours(model, hmm, state)

    for term in range(-1, herd.terms.shape[1]):
        amount = draw_trade(model, index, state, state, term, rng)
        if not amount:
            continue
        before, log_ratio = coordinates.copy(), -height()
        if term < 0:
            log_ratio += _shift_location(model, hmm, index, state, amount)
        else:
            k = effect.slopes + term
            coordinates[k] += amount
            prior = model.emission.priors[k]
            log_ratio += log_prior(prior, coordinates[k]) - log_prior(prior, before[k])
        take_from_deviations(model, index, state, state, term, amount)
        refresh(model, hmm, state)
        if not log_ratio + height() > log_uniform(rng):
            take_from_deviations(model, index, state, state, term, -amount)
            copy_vector(before, coordinates)
            refresh(model, hmm, state)


def herd_sweep(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> Hmm:
    """Make one sweep. `filtered` must hold the forward pass of `hmm`, with the model's cells."""
    statistics = path_statistics(model, hmm, path_of(model, hmm, filtered, rng), rng)
    effects, no_switches = model.extension.herd.effects, np.zeros((0, 2))
    if is_learning(model):
        hmm = draw_parameters(model, hmm, statistics, np.int64(1), rng)
    elif model.extension.cells.tilts.size:
        unused = blank_hmm(model, size_of(hmm))
        call_for_number(model.extension.links.draw_shared, (model, hmm, statistics, unused, rng))
    for index in range(effects.size):
        for state in range(size_of(hmm) if effects[index].location >= 0 else 0):
            draw_deviations(model, hmm, statistics, no_switches, index, state, state, rng)
            if is_learning(model):
                _trade(model, hmm, statistics, index, state, rng)
    write_cells(model, hmm)
    return hmm


def record_herd(model: Model, hmm: Hmm, out: np.ndarray) -> float:
    """Write the blocks that follow `transition` in the layout, and count their values."""
    herd, n_states = model.extension.herd, size_of(hmm)
    written, first = write_shared(model, hmm, out), 0
    for stop in range(1, herd.effects.size + 1):
        location = herd.effects[first].location
        if stop < herd.effects.size and herd.effects[stop].location == location:
            continue  # The effects on one location, or on the switching, share their blocks.
        levels = herd.deviations[herd.effects[first].first : herd.effects[stop - 1].stop]
        for block in (levels, herd.sds[first:stop]):
            for i in range(n_states):
                for j in range(n_states):
                    if location < 0 or i == j:
                        copy_vector(block[:, i, j], out[written:])
                        written += len(block)
        first = stop
    return float(written)
