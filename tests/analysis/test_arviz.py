"""What `to_arviz` gives for comparing models. tests/newest.py tries ArviZ 1.x."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.analysis.diagnostics import pointwise
from repulsive_hmm_kit.inference.densities import Densities
from repulsive_hmm_kit.kernels.log_recursions import log_arrivals
from repulsive_hmm_kit.model.observations import Observations, by_column
from repulsive_hmm_kit.model.parameters import Parameters
from repulsive_hmm_kit.results.posterior import layout_of, problem_of

from ..sampling.common import fit, series

pytestmark = pytest.mark.filterwarnings(
    "ignore:Estimated shape parameter",
    "ignore:Do not compare",
    "ignore:invalid value encountered in scalar",
)
BRIEF = {"iterations": 4, "warmup": 20, "moves": "paper", "prior": rhk.Independent(3)}


@pytest.fixture(autouse=True)
def nothing_read_yet(monkeypatch):
    monkeypatch.setattr(pointwise, "_last_read", {})


def table(count=24):
    """Simulate two animals, with gaps, a zero step and an outlier."""
    rng, is_slow = np.random.default_rng(3), np.arange(count) % 8 < 4
    columns = {
        "id": np.repeat(["a", "b"], count // 2),
        "step": rng.gamma(4, np.where(is_slow, 5, 100)),
        "angle": rng.vonmises(np.pi * is_slow, 2),
        "depth": rng.normal(3 * is_slow),
        "calls": rng.poisson(1 + 5 * is_slow).astype(float),
        "heat": rng.normal(size=count),
        "seen": np.where(np.arange(count) % 3, "", np.where(is_slow, "rest", "walk")),
    }
    rows = pd.DataFrame(columns)
    rows.loc[5, ["step", "angle", "depth", "calls"]] = np.nan
    rows.loc[9, "step"], rows.loc[14, "angle"], rows.loc[16, "depth"] = np.nan, np.nan, np.nan
    rows.loc[2, "step"], rows.loc[19, "depth"] = 0, 15
    return rows


def uneven_track(durations=(0.4, 1, 1, 1, 2.7)):
    rng = np.random.default_rng(1)
    hours = rng.choice(durations, 30).cumsum()
    fixes = pd.DataFrame(rng.normal(0, 15, (30, 3)), columns=["x", "y", "heat"])
    fixes.loc[8, ["x", "y"]] = fixes.loc[7, ["x", "y"]]
    fixes = fixes.assign(time=hours, id=np.repeat(["a", "b"], 15))
    return rhk.read_track(fixes, units="m", keep="heat", uneven=True, interval=1, quiet=True)


def frames():
    values = np.random.default_rng(0).normal(size=(15, 3, 2))
    values[4], values[7, 2] = np.nan, np.nan
    return values


def of(correlated=(), **columns):
    return rhk.Streams(columns, correlated)


def exported(posterior, *arguments, **options):
    (values,) = rhk.to_arviz(posterior, *arguments, **options).log_likelihood.data_vars.values()
    return values


def parameters_of(posterior):
    layout = layout_of(posterior)
    named = layout.named_in(posterior.stack(draw=["chain", "iteration"]).transpose("draw", ...))
    return [Parameters(layout, layout.trimmed(named, k)) for k in range(len(named["initial"]))]


def one_step_ahead(densities, parameters):
    trellis = densities.trellis(parameters)
    return np.logaddexp.reduce(log_arrivals(trellis) + trellis.log_densities, axis=1)


def columns_of(posterior, name):
    columns = rhk.emission_of(posterior).columns
    return [columns.index(each) for each in name.split("_and_")] if columns else slice(None)


TURNS = streams.WrappedCauchy()
GROWING = of(step=streams.PowerNormal(), angle=TURNS)
WILD = streams.Normal(outliers=True)
WITHOUT_MEMORY = {
    "sequences": lambda: fit([series(9), [np.nan, 1, np.nan], [4.0]], **BRIEF),
    "counts": lambda: fit(table()["calls"], rhk.Poisson(), **BRIEF),
    "awkward name": lambda: fit({"observation": series(12)}, of(observation=WILD), **BRIEF),
    "turns": lambda: fit(table(), rhk.StepAngle(), **BRIEF),
    "unused turns": lambda: fit(table(), rhk.StepAngle(angles=False), **BRIEF),
    "frames": lambda: fit(frames(), rhk.MultivariateNormal(), **BRIEF),
    "outliers": lambda: fit(table(), of(depth=WILD, calls=streams.Poisson(), angle=TURNS), **BRIEF),
    "positive": lambda: fit(table(), of(step=streams.Weibull(), angle=TURNS), **BRIEF),
    "correlated": lambda: fit(table(), of(True, depth=WILD, heat=WILD), **BRIEF),
    "covariates": lambda: fit(
        table(), of(step=streams.Gamma(covariates=["heat"])), covariates=["heat"], **BRIEF
    ),
    "random": lambda: fit(
        table(),
        of(depth=streams.Normal(covariates="~ (1 | id)")),
        covariates="~ heat + (1 | id)",
        n_states=2,
        iterations=4,
    ),
    "known": lambda: fit(table(), of(depth=WILD, seen=streams.Categorical()), **BRIEF),
    "labelled": lambda: fit(table(60), of(depth=WILD), labels="seen", n_states=2, **BRIEF),
    "distinct": lambda: fit(series(30), prior=rhk.Distinct(), iterations=4),
    "uneven": lambda: fit(uneven_track(), GROWING, covariates=["heat"], n_states=2, iterations=4),
    "uneven, without growth": lambda: fit(uneven_track([1, 1, 1, 2]), rhk.StepAngle(), **BRIEF),
}
QUICK = ("sequences", "turns", "outliers")


def marked(cases):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in cases]


@pytest.mark.parametrize("kind", marked(WITHOUT_MEMORY))
def test_each_value_is_what_the_likelihood_loses_when_the_observation_goes_missing(kind):
    posterior = WITHOUT_MEMORY[kind]()
    problem, parameters = problem_of(posterior), parameters_of(posterior)[-1]

    def log_likelihood(values):
        rows = replace(problem.observations, values=values)
        return Densities(problem.family, rows, problem.design).log_likelihood(parameters)

    values, found = problem.observations.values, exported(posterior)[-1, -1]
    whole, left = log_likelihood(values), by_column(values).copy()
    assert whole == pytest.approx(float(posterior["log_likelihood"][-1, -1])) and found.size > 8
    for each in found:
        place = int(each["row"]), slice(None), columns_of(posterior, each["column"].item())
        by_column(without := values.copy())[place] = left[place] = np.nan
        assert not np.array_equal(without, values, equal_nan=True)  # A gap is no observation.
        assert float(each) == pytest.approx(whole - log_likelihood(without))
    assert log_likelihood(left.reshape(values.shape)) == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_one_of_several_correlated_columns_is_predicted_from_the_others():
    family = of(True, depth=WILD, heat=WILD, calls=WILD)
    posterior, rows = fit(table(), family, **BRIEF), table()
    draw = posterior.isel(chain=0, iteration=2)
    whole = rhk.log_likelihood(rows, family, draw)
    for each in exported(posterior, log_likelihood="heat")[0, 2, 4:17:4]:
        without = rows.assign(heat=rows["heat"].mask(rows.index == int(each["row"])))
        assert float(each) == pytest.approx(whole - rhk.log_likelihood(without, family, draw))


def test_named_columns_are_left_out_together_and_in_the_data_s_units():
    posterior, rows = WITHOUT_MEMORY["turns"](), table()
    draw = posterior.isel(chain=0, iteration=2)
    whole = rhk.log_likelihood(rows, rhk.StepAngle(), draw)
    for columns in ("step", ["angle", "step"]):
        for each in exported(posterior, log_likelihood=columns)[0, 2, :6]:
            without = rows.copy()
            without.loc[int(each["row"]), columns] = np.nan
            expected = whole - rhk.log_likelihood(without, rhk.StepAngle(), draw)
            assert float(each) == pytest.approx(expected)
    with pytest.raises(ValueError, match="names 'depth', but this model describes 'step'"):
        rhk.to_arviz(posterior, log_likelihood="depth")


WITH_MEMORY = {
    "plain": of(depth=streams.Normal(memory=True)),
    "recommended": of(step=streams.PowerNormal(memory=True, outliers=True), angle=TURNS),
    "sloped": of(depth=streams.Normal(memory=True, outliers=True, covariates=["heat"])),
    "two": of(
        depth=streams.Normal(memory=True), step=streams.LogNormal(memory=True, outliers=True)
    ),
    "random": of(step=streams.PowerNormal(memory=True, outliers=True, covariates="~ (1 | id)")),
}


def quadrature(column, count):
    """Return values that cover all that a column could hold, and the width of each."""
    places, width = np.linspace(-1, 1, count, retstep=True)
    if column == "angle":
        return np.pi * places[1:], np.full(count - 1, np.pi * width)
    nodes, widths = 3 + 2 * np.sinh(4 * places), 8 * width * np.cosh(4 * places)
    if column == "step":  # A zero has a probability of its own.
        return np.append(np.exp(nodes), 0), np.append(widths * np.exp(nodes), 1)
    return nodes, widths


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_MEMORY)
def test_with_memory_each_value_is_the_likelihood_over_its_integral(kind):
    family = WITH_MEMORY[kind]
    posterior = fit(table(), family, covariates=["heat"], n_states=2, iterations=4)
    for column in (each for each in family.by_column if each.has_memory):
        posterior[column.called("memory")][:] = [0.8, -0.5]
    if "outlier_probability" in posterior:
        posterior["outlier_probability"][:] = 0.1
    if kind == "two":  # A coarser grid then serves for both at once.
        posterior["depth_sd"][:], posterior["step_sd"][:] = 2, posterior["step_mean"]
    problem = problem_of(posterior)
    parameters, values = parameters_of(posterior)[-1], problem.observations.values

    def of_sequences(rows, row, changes):
        """Return the log-likelihood of these rows, with each of the changes made to one."""
        copies, count = np.tile(values[rows], (len(changes), 1, 1)), len(changes)
        copies[:, row - rows[0], changes.columns] = changes
        source = problem.observations.source.isel(row=np.tile(rows, count))
        many = Observations(np.vstack(copies), np.arange(count + 1) * rows.size, source)
        densities = Densities(problem.family, many, problem.design)
        return one_step_ahead(densities, parameters).reshape(count, -1).sum(axis=1)

    errors_if_missing = []
    for names in [[name] for name in family.columns] + [list(family.columns)] * (kind == "two"):
        grids = [quadrature(name, 1500 if len(names) == 1 else 150) for name in names]
        nodes, widths = (np.array(np.meshgrid(*each)) for each in zip(*grids, strict=True))
        columns = list(map(family.columns.index, names))
        found = exported(posterior, log_likelihood=names)[-1, -1].swap_dims(observation="row")
        # These lie beside a zero, a gap and an outlier, and at the ends of sequences.
        for row in (1, 2, 3, 6, 11, 12, 18, 19, 20) if len(names) == 1 else (20,):
            changes = [
                values[row, columns],
                [np.nan] * len(names),
                *nodes.reshape(len(names), -1).T,
            ]
            rows = np.arange(12) + row // 12 * 12
            whole, missing, *logs = of_sequences(rows, row, pd.DataFrame(changes, columns=columns))
            expected = whole - logsumexp(logs, b=widths.prod(axis=0).ravel())
            assert float(found.sel(row=row)) == pytest.approx(expected, abs=1e-4)
            errors_if_missing.append(whole - missing - expected)
    assert np.abs(errors_if_missing).max() > 0.02


def test_each_draw_keeps_its_place_whatever_is_selected(monkeypatch):
    posterior = fit(series(12), iterations=60, moves="paper")
    sizes = posterior["n_states"].values
    assert np.ptp(sizes) and (sizes == 2).any(axis=1).all()
    whole, two = exported(posterior).values, exported(posterior, 2).values
    for chain in range(2):
        np.testing.assert_allclose(two[chain], whole[chain, sizes[chain] == 2][: two.shape[1]])
    np.testing.assert_allclose(exported(posterior.isel(chain=1))[0], whole[1])
    monkeypatch.setattr(pointwise, "_MOST_DRAWS", 20)
    thinned = exported(posterior)
    assert thinned.shape == (2, 10, 12) and rhk.to_arviz(posterior).posterior.sizes["draw"] == 60
    np.testing.assert_allclose(thinned, whole[:, thinned["draw"]])


@pytest.mark.slow
def test_nothing_is_computed_until_it_is_read_and_then_only_once(monkeypatch, tmp_path):
    import arviz

    posterior, calls, original = fit(n_states=2), [], pointwise.LeftOut
    monkeypatch.setattr(pointwise, "LeftOut", lambda *given: calls.append(1) or original(*given))
    data = rhk.to_arviz(posterior)
    assert repr(data) and data._repr_html_() and len(arviz.summary(data)) and not calls
    copy = pickle.loads(pickle.dumps(data))
    arviz.compare({"one": data, "same": data})
    score = arviz.loo(data, pointwise=True)
    assert len(calls) == 1
    data.to_netcdf(str(tmp_path / "draws.nc"))
    for each in (copy, arviz.from_netcdf(str(tmp_path / "draws.nc"))):
        np.testing.assert_allclose(arviz.loo(each, pointwise=True).pareto_k, score.pareto_k)


@pytest.mark.slow
def test_compare_prefers_the_true_number_of_states():
    import arviz

    models = {str(n): rhk.to_arviz(fit(n_states=n)) for n in (1, 2)}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Do not compare")
        ranks = arviz.compare(models)
    assert list(ranks.index) == ["2", "1"] and abs(ranks["elpd_diff"]["1"]) > 3 * ranks["dse"]["1"]


def test_models_with_and_without_turns_are_compared_only_on_their_steps():
    import arviz

    brief = BRIEF | {"iterations": 40}
    fits = {str(a): fit(table(), rhk.StepAngle(angles=a), **brief) for a in (True, False)}
    with pytest.raises(ValueError, match="number of observations"):
        arviz.compare({name: rhk.to_arviz(each) for name, each in fits.items()})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Do not compare")
        models = {name: rhk.to_arviz(each, log_likelihood="step") for name, each in fits.items()}
        assert len(arviz.compare(models)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("other", ["units", "probabilities"])
def test_scoring_other_measurements_of_the_same_rows_warns(other):
    import arviz

    counts, brief = np.round(series(20) + 5), {"n_states": 1, "iterations": 60}
    second = (counts / 1000, rhk.Normal()) if other == "units" else (counts, rhk.Poisson())
    models = {"a": rhk.to_arviz(fit(counts, **brief)), "b": rhk.to_arviz(fit(*second, **brief))}
    with pytest.warns(UserWarning, match="Do not compare"):
        arviz.compare(models)


@pytest.mark.slow
@pytest.mark.parametrize("reason", ["correlates", "fill the memory"])
def test_what_cannot_be_done_right_is_left_out_with_the_reason(reason, monkeypatch):
    if reason == "correlates":
        family = of(True, depth=streams.Normal(memory=True), heat=streams.Normal())
    else:
        family = of(depth=streams.Normal())
        monkeypatch.setattr(pointwise, "_MOST_VALUES", 4000)
    posterior = fit(table(), family, n_states=2)
    with pytest.warns(UserWarning, match=reason):
        assert not hasattr(rhk.to_arviz(posterior), "log_likelihood")
    with pytest.raises(ValueError, match=reason):
        rhk.to_arviz(posterior, log_likelihood=True)


@pytest.mark.filterwarnings("error::UserWarning")
def test_draws_from_the_prior_have_no_group_and_any_can_do_without():
    prior = fit(prior_only=True, **BRIEF)
    assert not hasattr(rhk.to_arviz(prior), "log_likelihood")
    assert not hasattr(rhk.to_arviz(fit(**BRIEF), log_likelihood=False), "log_likelihood")
    with pytest.raises(ValueError, match="prior_only"):
        rhk.to_arviz(prior, log_likelihood=True)


@pytest.mark.parametrize(
    "family", [rhk.StepAngle(), of(angle=streams.VonMises()), of(depth=WILD, angle=TURNS)]
)
def test_angles_are_unwrapped_around_one_centre(family):
    import arviz

    posterior = fit(table(), family, **BRIEF | {"n_states": 1, "iterations": 100})
    noise = np.random.default_rng(0).normal(0, 0.2, posterior["angle_mean"].shape)
    for apart, agree in ((0, True), (0.5, False)):
        angles = np.pi + noise + np.array([-apart, apart])[:, None, None]
        posterior["angle_mean"][:] = np.angle(np.exp(1j * angles))
        data = rhk.to_arviz(posterior)
        for name in ["angle_mean", *["mean_location"] * (family.columns[0] == "angle")]:
            found = data.posterior[name].values.reshape(angles.shape)
            np.testing.assert_allclose(found % (2 * np.pi), angles)
            assert found.std() == pytest.approx(angles.std())
        assert (arviz.rhat(data)["angle_mean"].item() < 1.05) == agree


@pytest.mark.slow
def test_leaving_out_by_importance_sampling_agrees_with_true_refits():
    import arviz

    family, rows = rhk.Normal(region=(-4, 7), sd=(0.3, 4)), np.arange(0, 60, 3)
    truth = {"mu": [0, 2.5], "sigma": [1, 1], "initial": [0.5, 0.5]}
    truth["transition"] = [[0.9, 0.1], [0.1, 0.9]]
    values = rhk.simulate(family, truth, 60, seed=2)["value"].values
    settings = {"prior": rhk.Independent(3), "chains": 4, "iterations": 500, "warmup": 100}

    densities = Densities(family, Observations(values, np.array([0, 60])))

    def ahead(posterior):
        terms = [one_step_ahead(densities, each) for each in parameters_of(posterior)]
        return np.reshape(terms, (4, -1, 60))

    def log_mean(logs):
        """Return the log of the mean of exp(logs), and its Monte Carlo variance."""
        ratios = np.exp(logs - (mean := logsumexp(logs) - np.log(logs.size)))
        return mean, ratios.var() / arviz.ess(ratios, method="mean")

    refits = []
    for row in rows:
        without = np.where(np.arange(60) == row, np.nan, values)
        refit = fit(without, family, **settings, thin=2, seed=int(row) + 2)
        logs = ahead(refit).sum(axis=2) - refit["log_likelihood"].values
        refits.append(log_mean(logs))
    exact, variances = np.transpose(refits)

    posterior = fit(values, family, **settings)
    data = rhk.to_arviz(posterior)
    variances += [log_mean(-data.log_likelihood["value"].values[..., row])[1] for row in rows]
    found = arviz.loo(data, pointwise=True).loo_i.values[rows]
    data.log_likelihood["value"].values = ahead(posterior)
    wrong = arviz.loo(data, pointwise=True).loo_i.values[rows]
    for each in (exact, found, wrong):
        print(each.sum(), np.abs(each - exact).max(), np.abs((each - exact) / variances**0.5).max())
    print("Monte Carlo error of the sum:", variances.sum() ** 0.5)
    assert (np.abs(found - exact) < 4 * np.sqrt(variances)).all()
    assert (np.abs(wrong - exact) > 4 * np.sqrt(variances)).mean() > 0.5
