"""Building a model's extension, and compiling as much of this folder as it needs."""

import numpy as np

from ...model.records import Extension, Links, Model, has_outliers, n_terms_of
from ...streams.parts import LINEAR, cases_of
from ...support.compilation import link
from .. import simd
from ..hmm import blank_hmm
from ..likelihood import NO_STATISTICS
from . import given_path, recursions
from .matrices import MOST_PATTERNS
from .recording import record_shared
from .shared_draws import draw_shared

_MOST_ROUGH_PATTERNS = 768
_ROUNDING_STEPS = (0.02, 0.05, 0.1, 0.15)  # in standard deviations


def extension_of(parts: np.ndarray, covariates: np.ndarray, basis: np.ndarray) -> Extension:
    """Return an extension without links. `covariates` is (row, term), standardised."""
    distinct, patterns = np.zeros((1, 0)), np.zeros(0, np.int64)
    if covariates.shape[1]:
        distinct, patterns = np.unique(covariates, axis=0, return_inverse=True)
        if len(distinct) > MOST_PATTERNS:
            distinct, patterns = covariates, np.arange(len(covariates))
    padded = np.zeros((covariates.shape[1], simd.padded(len(distinct))))
    padded[:, : len(distinct)] = distinct.T
    patterns = patterns.ravel().astype(np.int64)
    return Extension(parts, cases_of(parts), padded, patterns, np.array(basis, order="C"), Links())


def guide_of(extension: Extension, covariates: np.ndarray) -> Extension:
    """Return a cheap stand-in whose covariates are rounded to few patterns, if that changes little.

    Times of day that jitter by seconds have as many patterns as rows. The stand-in steers climbs
    and trajectories; whether a move is accepted is always left to the model itself.
    """
    most = min(_MOST_ROUGH_PATTERNS, len(covariates) // 8)
    for step in _ROUNDING_STEPS if extension.covariates.shape[1] > simd.padded(most) + 8 else ():
        cells = np.unique(np.round(covariates / step) + 0.0, axis=0, return_inverse=True)[1].ravel()
        if cells.max() < most:
            means = np.array([np.bincount(cells, x) for x in covariates.T]) / np.bincount(cells)
            rough = extension_of(extension.parts, means.T[cells], extension.basis)
            return rough._replace(links=extension.links)
    return extension


def linked(model: Model) -> Model:
    """Return the model with the links that it needs, which for a plain one are none."""
    is_curved = bool((model.extension.parts["curve"] != LINEAR).any())
    has_shared = bool(n_terms_of(model) or has_outliers(model))
    if not (is_curved or has_shared or model.extension.cases > 1):
        return model
    hmm, vector, rng = blank_hmm(model, 1), np.zeros(0), np.random.default_rng(0)
    statistics, path = NO_STATISTICS, NO_STATISTICS.path
    links = Links(
        link(recursions.forward, 0.0, model, hmm, vector),
        link(recursions.smooth, statistics, model, hmm, vector),
        link(recursions.draw_path, path, model, hmm, vector, rng),
        link(given_path.path_statistics, statistics, model, hmm, path, rng),
        link(given_path.sum_curves, 0.0, model, hmm, 0, statistics) if is_curved else 0,
        link(draw_shared, 0.0, model, hmm, statistics, hmm, rng) if has_shared else 0,
        link(record_shared, 0.0, model, hmm, vector) if has_shared else 0,
    )
    return model._replace(extension=model.extension._replace(links=links))
