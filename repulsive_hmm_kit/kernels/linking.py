"""Building a model's extension, and compiling as much as the model needs."""

import functools

import numpy as np

from ..emissions.scalar_priors import as_records
from ..model.records import (
    AXIS,
    Emission,
    Extension,
    Links,
    Model,
    Repulsion,
    has_outliers,
    n_terms_of,
)
from ..streams.parts import ANY_CASE, LINEAR, PART, cases_of
from ..support.compilation import link
from . import backward, forward
from .extended import cases, given_path, matrices
from .extended.recording import record_shared
from .extended.shared_draws import draw_shared
from .hmm import blank_hmm
from .passes import open_pass
from .statistics import NO_STATISTICS
from .stretches import interleaved, joins_of


def extension_of(parts: np.ndarray, covariates: np.ndarray, basis: np.ndarray) -> Extension:
    """Return an extension without links. `covariates` is (row, term), standardised."""
    steps = interleaved(np.require(covariates, float, ["C", "W"]))
    distinct, patterns = steps[:1], np.zeros(0, np.int64)
    if covariates.shape[1]:
        distinct, patterns = np.unique(steps, axis=0, return_inverse=True)
    patterns = patterns.ravel().astype(np.int64)
    distinct, basis = np.array(distinct, order="C"), np.array(basis, order="C")
    return Extension(parts, cases_of(parts), distinct, patterns, basis, Links())


def linked(model: Model) -> Model:
    """Return the model with the links that it needs."""
    hmm, vector, rng = blank_hmm(model, 1), np.zeros(0), np.random.default_rng(0)
    statistics, path, work = NO_STATISTICS, NO_STATISTICS.path, open_pass(model, hmm, vector)
    block = model, hmm, work, backward.Hindsight(*[vector] * 5), 0, 0, statistics
    links = {"forward": link(forward.forward, 0.0, model, hmm, vector)}
    links["smooth"] = link(backward.smooth, statistics, model, hmm, vector, vector)
    links["draw_path"] = link(backward.draw_path, path, model, hmm, vector, rng)
    is_curved = (model.extension.parts["curve"] != LINEAR).any()
    if is_curved or model.extension.cases > 1:
        links["write_densities"] = link(
            cases.write_densities, 0.0, model, hmm, work, 0, 0, 0, borrows=True
        )
        links["add_sums"] = link(cases.add_sums, 0.0, *block, borrows=True)
        links["path_statistics"] = link(
            given_path.path_statistics, statistics, model, hmm, path, rng
        )
    if is_curved:
        links["sum_curves"] = link(
            given_path.sum_curves, 0.0, model, hmm, 0, statistics, borrows=True
        )
    if n_terms_of(model):
        links["write_matrix"] = link(
            matrices.write_matrix, 0.0, model, hmm, work, 0, 0, borrows=True
        )
        links["add_switches"] = link(matrices.add_switches, 0.0, *block, borrows=True)
    if n_terms_of(model) or has_outliers(model):
        links["draw_shared"] = link(draw_shared, 0.0, model, hmm, statistics, hmm, rng)
        links["record_shared"] = link(record_shared, 0.0, model, hmm, vector)
    return model._replace(extension=model.extension._replace(links=Links(**links)))


def bare_model(features: np.ndarray, starts: np.ndarray) -> Model:
    """Return a plain model without priors, which serves only for the forward pass."""
    rows = {"features": interleaved(features), "joins": joins_of(starts), "starts": starts}
    return _model_without_rows()._replace(**rows)


@functools.cache
def _model_without_rows() -> Model:
    starts, nothing = np.zeros(1, np.int64), np.zeros((0, 0))
    extension = extension_of(np.array([(0, 0, LINEAR, ANY_CASE)], PART), nothing, nothing)
    emission = Emission(as_records([]), np.zeros(0), 0, 0, 0)
    repulsion = Repulsion(False, 0.0, 0.0, 0, np.zeros(0, AXIS), False, 0.0)
    model = Model(interleaved(nothing), joins_of(starts), starts, emission, repulsion, extension)
    links = Links(link(forward.forward, 0.0, model, blank_hmm(model, 1), np.zeros(0)))
    return model._replace(extension=extension._replace(links=links))
