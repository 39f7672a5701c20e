"""A multinomial logistic regression of labels on features, with its uncertainty.

Its weights have a normal prior. Each *draw* is the best fit after the prior's mean has been drawn
from the prior, and each block of rows given a random weight. So the draws disagree both where no
label reaches and where labels conflict.
"""

import numpy as np

N_DRAWS = 20
_VARIANCES, _FOLDS = (3, 10, 30, 100), 5  # of the prior, from which hidden labels choose
_BLOCK = 30  # rows, within which labels are no independent evidence
_MOST_ROWS = 2000  # that are used, shared among the labels
_FORGIVEN = 0.003  # is added to each chance, so that one wrong label cannot choose the variance


def _best(x: np.ndarray, y: np.ndarray, counts: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the best weights under a unit normal prior with the mean `prior`."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        offsets = flat.reshape(prior.shape)
        logs = log_softmax(x @ (prior + offsets), axis=1)
        gradient = x.T @ (counts[:, None] * (np.exp(logs) - y)) + offsets
        return flat @ flat / 2 - counts @ (logs * y).sum(axis=1), gradient.ravel()

    found = minimize(cost, np.zeros(prior.size), jac=True, method="L-BFGS-B", tol=1e-5)
    return np.asarray(prior + found.x.reshape(prior.shape))


def drawn_weights(
    features: np.ndarray, rows: np.ndarray, codes: np.ndarray, n_kinds: int, worths: np.ndarray
) -> np.ndarray:
    """Return (draw, feature, label), given the `codes` of some `rows`, which are in order.

    Each counts for its `worths`.
    """
    from scipy.special import softmax

    rng, kinds, sizes = np.random.default_rng(0), *np.unique(codes, return_counts=True)
    chances = np.minimum(max(_MOST_ROWS / kinds.size, 100) / sizes, 1)[
        np.searchsorted(kinds, codes)
    ]
    kept = rng.random(rows.size) < (chances := np.where(rows.size > _MOST_ROWS, chances, 1))
    x, y = features[rows[kept]].astype(float), codes[kept, None] == kinds
    counts, zeros = (
        (worths / chances)[kept] * kept.mean() / worths.mean(),
        np.zeros((x.shape[1], kinds.size)),
    )
    blocks = np.unique(rows[kept] // _BLOCK, return_inverse=True)[1]
    folds = blocks * 4 * _FOLDS // (blocks[-1] + 1) % _FOLDS

    def score(variance: float) -> float:
        total, scaled = 0.0, x * variance**0.5
        for hidden in (folds == fold for fold in np.unique(folds)):
            weights = _best(scaled[~hidden], y[~hidden], counts[~hidden], zeros)
            own = softmax(scaled[hidden] @ weights, axis=1)[y[hidden]]
            total += counts[hidden] @ np.log(own + _FORGIVEN)
        return total

    # A label that is given only once cannot be foretold, so such labels are taken at their word.
    scale = (max(_VARIANCES, key=score) if np.median(sizes) > 2 else _VARIANCES[-1]) ** 0.5
    draws = np.zeros((N_DRAWS, x.shape[1], n_kinds))
    draws[:, -1] = -1e3  # A label that these rows lack is never given.
    for own in draws:
        shares = rng.standard_exponential(blocks[-1] + 1)[blocks]
        own[:, kinds] = scale * _best(x * scale, y, counts * shares, np.asarray(rng.normal(zeros)))
    return draws


def mean_chances(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each row's chance of each label, as (row, label)."""
    from scipy.special import softmax

    total = sum(
        softmax(features @ each.astype(np.float32), axis=1).astype(float) for each in weights
    )
    return np.asarray(total / np.sum(total, axis=1, keepdims=True))
