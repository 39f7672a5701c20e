"""The hand-written vector code and the passing of models, against plain NumPy."""

import sys

import numba
import numpy as np
import pytest

from repulsive_hmm_kit.kernels import simd
from repulsive_hmm_kit.kernels.likelihood import log_likelihood_of
from repulsive_hmm_kit.kernels.stretches import interleaved, joins_of, n_steps_for

from .test_paths import Enumerated


@numba.njit
def exponentials(x):
    out = np.empty(x.size)
    for at in range(0, x.size, simd.WIDTH):
        simd.store(out, at, simd.exp(simd.load(x, at)))
    return out


def test_the_exponential_is_accurate_down_to_where_it_vanishes():
    near, far = np.linspace(-20, 20, 80_000), np.linspace(-300, 700, 80_000)
    np.testing.assert_allclose(exponentials(near), np.exp(near), rtol=5e-14)
    np.testing.assert_allclose(exponentials(far), np.exp(far), rtol=1e-13)
    edges = np.array([0, -300.001, -745, -1e5, -1e200, -1.7e308, -np.inf, np.nan])
    np.testing.assert_array_equal(exponentials(edges), [1, 0, 0, 0, 0, 0, 0, np.nan])


@pytest.mark.parametrize("n_rows", [0, 1, 7, 28, 29, 31, 32, 33, 223, 224, 225, 1000])
def test_rows_are_dealt_into_stretches_and_padded_with_zeros(n_rows):
    def plainly(rows):
        padded = np.pad(rows, [(0, simd.WIDTH * n_steps_for(n_rows) - n_rows), (0, 0)])
        return padded.reshape(simd.WIDTH, -1, rows.shape[1]).transpose(1, 2, 0)

    rows = np.random.default_rng(n_rows).normal(size=(n_rows, 3))
    np.testing.assert_array_equal(interleaved(rows), plainly(rows))
    starts = np.unique([0, n_rows // 3, n_rows])
    begins = np.isin(np.arange(n_rows), starts)
    np.testing.assert_array_equal(joins_of(starts), plainly(np.column_stack([~begins, begins])))


def test_a_kernel_keeps_no_hold_on_the_model_that_it_was_given():
    filtered = Enumerated(2, [3])
    model = filtered.model
    arrays = model.features, model.emission.constants, model.extension.parts
    before = list(map(sys.getrefcount, arrays))
    for _ in range(10):
        log_likelihood_of(model, filtered.hmm, filtered.buffer)
    assert list(map(sys.getrefcount, arrays)) == before
