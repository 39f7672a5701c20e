"""The search finds modes that are hard to reach, and vouches only for those found twice."""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.inference.search import pooled, single, survey
from repulsive_hmm_kit.inference.search.agreement import confirmations
from repulsive_hmm_kit.inference.search.climb import climb, laplace_mode, pairs_of
from repulsive_hmm_kit.inference.search.clusters import clusters, zero_rows
from repulsive_hmm_kit.inference.search.objective import Objective
from repulsive_hmm_kit.inference.search.starts import add_for_cluster, allocated
from repulsive_hmm_kit.results.posterior import state_of
from repulsive_hmm_kit.support.threads import Workers

from .common import fit, series


def stuck_sensor(seed, frames=()):
    rng = np.random.default_rng(seed)
    values, rows = rng.normal(size=(1200, *frames)), rng.choice(1200, 25, replace=False)
    values[rows] = rng.normal(0.8, 1e-4, values[rows].shape)
    return values, rows


@pytest.mark.parametrize(
    ("family", "frames", "transform"),
    [
        (rhk.Normal(), (), np.asarray),
        (rhk.StepAngle(), (), lambda x: np.abs(x + 5)),
        (rhk.MultivariateNormal(), (2,), np.asarray),
    ],
    ids=["normal", "steps", "vectors"],
)
def test_a_rare_narrow_state_inside_a_broad_one_is_found(family, frames, transform):
    values, rows = stuck_sensor(1, frames)
    posterior = fit(transform(values), family, rhk.Independent(3))
    narrow = rhk.decode(posterior)["modal"].values
    assert len(set(narrow[rows])) == 1 and (narrow == narrow[rows[0]]).sum() < 30


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_smooth_data_have_no_clusters_however_they_are_rounded(decimals):
    for seed in range(5):
        values = np.random.default_rng(seed).normal(0, 8, 3000).round(decimals)
        assert clusters(make_problem(values, rhk.Normal(), rhk.Independent())) == []


@pytest.mark.slow
def test_with_too_few_states_for_the_clusters_every_seed_finds_the_same_pooling():
    rng = np.random.default_rng(11)
    values = rng.normal(10.0 * rng.permutation(np.repeat(np.arange(8), 60)), 1)
    options = {"n_states": 6, "iterations": 30, "warmup": 2, "chains": 1}
    runs = [fit(values, prior=rhk.Independent(), seed=seed, **options) for seed in (1, 2, 3)]
    assert np.ptp([run["log_likelihood"].mean() for run in runs]) < 5


@pytest.fixture(scope="module")
def mirrored():
    """Three clusters, which two states can divide in two ways of exactly equal evidence."""
    rng = np.random.default_rng(0)
    half = rng.normal(10.0 * rng.integers(-1, 2, 150))
    return [half, -half]


def mode_cut_at(objective, place):
    path = (objective.problem.observations.values > place).astype(int)
    return laplace_mode(objective, climb(objective, allocated(objective, path, 2)))


def test_searches_agree_on_a_mode_and_not_on_its_height(mirrored):
    problem = make_problem(mirrored, rhk.Normal(), rhk.Independent(2))
    objective = Objective(problem, np.zeros(2), Workers(1), np.random.default_rng(0))
    low, again, high = (mode_cut_at(objective, place) for place in (-5, -4, 5))
    assert low.log_evidence == pytest.approx(high.log_evidence, abs=0.5)
    assert confirmations(objective, [[low], [high]]) == 1
    assert confirmations(objective, [[low], [again]]) == 2
    assert confirmations(objective, [[low, again], []]) == 1
    assert confirmations(objective, [[low]], others=[again]) == 1


def tied_mode(places, sd, n_states):
    """Simulate 400 broad steps, 40 near each place, and 10 zeros. The first places get states."""
    rng = np.random.default_rng(0)
    groups = [rng.gamma(16, 1 / 8, 400), *(x + sd * rng.normal(size=40) for x in places), [0] * 10]
    family = rhk.StepAngle(region=(0.1, 30), sd=(1e-9, 30))
    problem = make_problem(np.concatenate(groups), family, rhk.Strauss(-100, 3))
    objective = Objective(problem, np.zeros(20), Workers(1), rng)
    path = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    start = allocated(objective, np.where(path < n_states, path, 0), n_states)
    return objective, laplace_mode(objective, climb(objective, objective.settle(start, 50)))


def resting_with_ties(seed):
    """Simulate a dense band of resting steps that hides two tied values, and travelling steps."""
    rng = np.random.default_rng(seed)
    groups = [rng.uniform(1, 12, 900), [1.5] * 40, [2.5] * 15, rng.gamma(4, 100, 2000)]
    steps = np.concatenate(groups) + rng.normal(0, 1e-3, 2955)
    family = rhk.StepAngle(region=(0.4, 1e4), sd=(1e-3, 1e4))
    problem = make_problem(steps, family, rhk.Strauss(-100, 0.8, scale="log"))
    objective = Objective(problem, np.zeros(20), Workers(1), rng)
    best = single.Search.within_budget(objective, range(2, 3)).run(2).modes[0]
    return objective, best.optimum.hmm


@pytest.mark.parametrize("seed", range(5))
def test_tied_steps_among_resting_ones_get_a_narrow_state_and_no_other_state_moves(seed):
    objective, hmm = resting_with_ties(seed)
    ties = [rows for rows in objective.clusters if len(rows) < 60]
    assert np.isin(ties[0], np.arange(900, 940)).sum() > 30
    larger = add_for_cluster(objective, hmm, ties[0])
    assert np.exp(larger.points[-1, 0]) == pytest.approx(1.5, abs=0.01)
    np.testing.assert_array_equal(larger.coordinates[:-1], hmm.coordinates)


def test_a_larger_group_of_ties_takes_the_place_of_one_that_repels_it():
    objective, hmm = resting_with_ties(0)
    search = single.Search.within_budget(objective, range(1, 5))
    lesser = add_for_cluster(objective, hmm, np.arange(940, 955))
    swapped = search._swap_narrow(lesser, np.arange(900, 940), pairs=0)
    assert np.exp(swapped.points[2:, 0]) == pytest.approx([1.5], abs=0.01)
    assert search._swap_narrow(hmm, np.arange(900, 940), pairs=0) is None


@pytest.mark.parametrize("seed", range(3))
def test_trading_a_spare_state_for_a_close_pair_leaves_the_spaced_states_alone(seed):
    rng = np.random.default_rng(seed)
    values = np.append(rng.normal(np.repeat([0.0, 1.0], 200), 0.2), rng.normal(20, 3, 600))
    problem = make_problem(values, rhk.Normal(), rhk.Strauss(-1000, 4))
    objective = Objective(problem, np.zeros(20), Workers(1), rng)
    search = single.Search.within_budget(objective, range(4, 5))
    hmm = search.run(4).modes[0].optimum.hmm
    traded = search._split_in_place(hmm, int(hmm.points.argmin()), by_location=True)
    assert pairs_of(objective, hmm) == 0 and pairs_of(objective, traded) == 1
    assert np.isin(traded.points, hmm.points).sum() == 2


def test_the_evidence_of_a_state_is_right_however_narrow_it_is():
    """Its 40 rows each gain the log of the narrowing, and its two parameters each lose it."""
    wide, narrow = (tied_mode([11], sd, 2)[1].log_evidence for sd in (0.1, 2e-5))
    assert narrow - wide == pytest.approx(38 * np.log(0.1 / 2e-5), abs=1)


@pytest.mark.parametrize(("n_places", "counted"), [(2, [2, 4, 5]), (12, [1, 1, 5])])
def test_with_many_tied_values_five_searches_must_agree(n_places, counted):
    objective, mode = tied_mode([11, 15, *np.linspace(1.2, 3, n_places - 2)], 1e-4, 3)
    assert [confirmations(objective, [[mode]] * n) for n in (2, 4, 5)] == counted
    offers_zeros = np.array_equal(objective.clusters[0], zero_rows(objective.problem))
    assert offers_zeros == (n_places == 12)


def test_a_run_whose_searches_end_apart_fails_however_long_it_is(mirrored, monkeypatch):
    def end_in_one_mode(search, origin):
        search.modes, search.finished = [mode_cut_at(search.objective, next(places))], True
        return search

    places = iter([-5, 5])
    monkeypatch.setattr(single.Search, "run", end_in_one_mode)
    monkeypatch.setattr(pooled, "_FEW_STATES", (1,))
    posterior = fit(mirrored, prior=rhk.Independent(2), iterations=500, threads=1, start_states=1)
    for each in (posterior, rhk.resume(posterior, 5000, background=True).wait()):
        assert "Too few independent searches found the same" in rhk.diagnose(each).verdict


def test_whether_chains_do_their_own_searching_is_settled_in_warm_up():
    roaming = fit(series(12), prior=rhk.Independent(4), warmup=200)
    assert state_of(roaming).search_results.needless
    too_brief_to_tell = fit(series(12), prior=rhk.Independent(4), warmup=2)
    longer = rhk.resume(too_brief_to_tell, 10_000, background=True).wait()
    assert (longer["proposed"] * longer["acceptance"]).sel(move="birth").min() > 50
    assert not state_of(longer).search_results.needless


@pytest.mark.parametrize(("start", "pair"), [(None, [1, 10]), (2, [2, 10]), (12, [1, 12])])
def test_one_search_starts_from_few_states_and_one_from_many(start, pair, monkeypatch):
    origins, run = [], single.Search.run
    monkeypatch.setattr(survey, "_remembered", lambda key: [])
    monkeypatch.setattr(single.Search, "run", lambda s, o: origins.append(o) or run(s, 2))
    fit(series(200), prior=rhk.Strauss(-1000, 4, max_states=12), start_states=start, threads=1)
    assert origins[:2] == pair


@pytest.mark.parametrize(("n_states", "n_searches"), [(5, 2), (6, 6)])
def test_a_large_fixed_number_of_states_gets_every_search(n_states, n_searches):
    values = np.random.default_rng(0).normal(np.repeat(10.0 * np.arange(n_states), 30))
    posterior = fit(values, prior=rhk.Independent(), n_states=n_states, iterations=10, warmup=2)
    assert state_of(posterior).search_results.confirmations == n_searches


@pytest.mark.parametrize(("sizes", "is_offered"), [(range(4, 5), True), (range(1, 6), False)])
def test_without_room_for_a_state_a_spare_one_is_traded_for_a_close_pair(sizes, is_offered):
    rng = np.random.default_rng(0)
    values = rng.normal(np.repeat([0, 1, 20, 40], 100), np.repeat([0.1, 0.1, 1, 3], 100))
    problem = make_problem(values, rhk.Normal(), rhk.Strauss(-40, 3))
    objective = Objective(problem, np.zeros(20), Workers(1), rng)
    spaced = allocated(objective, np.searchsorted([10, 30, 40], values), 4)
    mode, search = (
        laplace_mode(objective, climb(objective, spaced)),
        single.Search(objective, sizes, 1),
    )
    search.modes = [mode]
    trades = [edit() for edit in search._edits_of(mode) if edit.func == search._split_in_place]
    assert pairs_of(objective, mode.optimum.hmm) == 0 and bool(trades) == is_offered
    if is_offered:
        best = max(filter(None, trades), key=objective.log_likelihood)
        means = climb(objective, best).hmm.points[:, 0]
        np.testing.assert_allclose(np.sort(means), [0, 1, 20, 40], rtol=0.03, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("n_rare", [0, 60])
def test_long_data_are_searched_in_part_yet_a_rare_state_is_found(n_rare):
    """The rare rows are a thousandth of all, and a search's part usually misses them."""
    values = series(60_000, seed=3)
    values[30_000 : 30_000 + n_rare] = np.random.default_rng(1).normal(3, 0.01, n_rare)
    posterior = rhk.sample(values, rhk.Normal(), rhk.Strauss(threshold=1), seed=1, progress=False)
    assert rhk.diagnose(posterior).ok
    expected = [0, 3, 6] if n_rare else [0, 6]
    np.testing.assert_allclose(rhk.relabel(posterior)["mu"].mean("draw"), expected, atol=0.05)
