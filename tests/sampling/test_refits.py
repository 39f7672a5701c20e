"""Refits share work with the fits before them, which must never show in their draws."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.search import ladder, single, survey
from repulsive_hmm_kit.support.threads import serial_blas

from .common import fit, series

TABLE = {"value": series(1000), "heat": np.sin(np.arange(1000))}
FAMILY = rhk.Streams({"value": rhk.streams.Normal()})
STRAUSS = rhk.Strauss(threshold=2, max_states=4)


def forget():
    survey._remembered.cache_clear()
    ladder._known_rungs.cache_clear()


@pytest.mark.parametrize(
    ("prior", "change"),
    [
        (STRAUSS, {"seed": 2}),
        (STRAUSS, {"prior": rhk.Strauss(-500, 2, max_states=4)}),
        (STRAUSS, {"covariates": ["heat"]}),
        (rhk.Distinct(), {"seed": 2}),
        (rhk.Distinct(), {"covariates": ["heat"]}),
    ],
)
def test_a_refit_surveys_nothing_and_draws_what_a_first_fit_would(prior, change, monkeypatch):
    options = {"prior": prior} | change
    forget()
    alone = fit(TABLE, FAMILY, **options, threads=1)
    forget()
    fit(TABLE, FAMILY, prior)
    surveys, run = [], single.Search.run
    monkeypatch.setattr(single.Search, "run", lambda s, o: surveys.append(s.is_survey) or run(s, o))
    after = fit(TABLE, FAMILY, **options, threads=2)
    assert after["value_mean"].equals(alone["value_mean"]) and not any(surveys)


@pytest.mark.parametrize(
    "change",
    [
        {"data": TABLE | {"value": np.append(TABLE["value"][:-1], 0.5)}},
        {"emission": rhk.Streams({"value": rhk.streams.Normal(memory=True)})},
        {"prior": rhk.Strauss(threshold=3, max_states=4)},
        {"prior": rhk.Strauss(-1, 2, max_states=4)},
        {"n_states": 2},
    ],
    ids=["value", "family", "threshold", "weak penalty", "size"],
)
def test_another_problem_is_surveyed_anew(change):
    forget()
    first = {"data": TABLE, "emission": FAMILY, "prior": STRAUSS}
    for options in (first, first | change):
        fit(**options)
    assert survey._remembered.cache_info().misses == 4


def test_a_survey_serves_a_penalty_under_which_another_mode_wins():
    """Two clear states are closer than the threshold, and gain about 800 log units together."""
    rng = np.random.default_rng(0)
    values = rng.normal(np.repeat([0, 1, 10, 0, 1, 10], 200), 0.2)
    forget()
    runs = [fit(values, prior=rhk.Strauss(each, 4, max_states=4)) for each in (-5000, -25)]
    assert [int(rhk.p_states(run).idxmax()) for run in runs] == [2, 3]
    assert (runs[1]["close_pairs"] == 1).mean() > 0.9


def test_linear_algebra_keeps_to_one_thread_in_each_run_and_is_then_restored():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def run():
        with serial_blas():
            seen.append(counts())

    seen = []
    before = counts()
    with serial_blas():  # As the ladder does, before a run begins on a thread of its own.
        pass
    for _ in range(3):
        thread = threading.Thread(target=run)
        thread.start()
        thread.join()
    assert seen == [{1}] * 3 and counts() == before
