"""Behaviours that are learnt from labels, and scores that never see them. Data are simulated."""

import functools
import runpy

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.analysis.labels.given import along_rows
from repulsive_hmm_kit.model.observations import observe

QUICK = {"chains": 2, "iterations": 200, "seed": 1, "progress": False}
NAMES = np.array(["rest", "forage", "travel"])
pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")


def stays(rng, count, shares, rate=0.12):
    choices = rng.choice(len(shares), count, p=shares)
    return choices[np.maximum.accumulate(np.arange(count) * (rng.random(count) < rate))]


def three(seed, count=1500):
    """Travel is rare. Each behaviour has a clear level of its own."""
    states = stays(rng := np.random.default_rng(seed), count, [0.6, 0.33, 0.07])
    table = pd.DataFrame({"id": np.arange(count) // 300, "level": rng.normal(6 * states, 1)})
    return table, NAMES[states]


def fit(data, labels=None):
    return rhk.fit(data, labels=labels, quiet=True, **QUICK)


@functools.cache
def from_thirty():
    table, truth = three(1)
    rows = rhk.suggest(fit(table), 30)["row"]
    return fit(table, dict(zip(rows, truth[rows], strict=True))), table, truth


def test_thirty_suggested_labels_name_the_behaviours():
    named, _, truth = from_thirty()
    decoded = rhk.decode(named, paths=2)
    assert decoded["state"].values.tolist() == [*NAMES] and set(decoded["paths"].values[0]) == {
        *NAMES
    }
    assert (decoded["modal"].values == truth).mean() > 0.98
    budget, shares = rhk.budget(named), (truth[:, None] == NAMES).mean(axis=0)
    np.testing.assert_allclose(budget["mean"], shares, atol=0.03)
    levels = rhk.summary(named).xs("level_mean", level="parameter")
    np.testing.assert_allclose(levels["median"], [0, 6, 12], atol=0.5)
    assert (
        rhk.p_behaviours(named).idxmax() == 3
        and "30 labelled rows" in rhk.behaviours(named).verdict
    )


@pytest.mark.slow
def test_a_labelled_fit_decodes_new_data_and_survives_a_file_and_a_longer_run(tmp_path):
    named, (table, truth) = from_thirty()[0], three(2)
    rhk.save(named, tmp_path / "named.nc")
    decoded = rhk.decode(
        rhk.resume(rhk.load(tmp_path / "named.nc"), 250, progress=False), data=table
    )
    assert (decoded["modal"].values == truth).mean() > 0.98 and (decoded["unaided"] == "").all()
    np.testing.assert_array_equal(
        decoded["probability"], rhk.decode(named, data=table)["probability"]
    )
    assert rhk.decode(fit(rhk.data_of(named)))["state"].values.tolist() == [1, 2, 3]
    rhk.report(named, tmp_path / "report.html")
    assert "learnt from 30 labelled rows" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_suggestions_add_to_the_labels_and_can_be_found_in_the_users_table():
    named, table, _ = from_thirty()
    more = rhk.suggest(named, 10, among=table["id"] > 2)
    assert (more["id"].astype(int) > 2).all() and (
        named["data_label"][more["row"].values] == ""
    ).all()
    shuffled = table.assign(time=pd.date_range("2024", periods=1500, freq="h")).sample(
        frac=1, random_state=0
    )
    rows = rhk.suggest(fit(shuffled), 12)
    assert (
        rows["row"].is_unique
        and shuffled["time"].iloc[rows["row"]].tolist() == rows["time"].tolist()
    )


@pytest.mark.parametrize("slips", [0, 1])
def test_a_state_that_nobody_labelled_stays_unnamed(slips):
    table, truth = three(3)
    rows = [*np.flatnonzero(truth == "rest")[::90], *np.flatnonzero(truth == "forage")[::50]]
    labels = {row: truth[row] for row in rows} | dict.fromkeys(
        np.flatnonzero(truth == "travel")[:slips], "rest"
    )
    modal = rhk.decode(fit(table, labels))["modal"].values
    assert (modal == np.where(truth == "travel", "unnamed", truth)).mean() > 0.97


def test_one_label_each_will_do_and_a_few_may_be_wrong():
    table, truth = three(4)
    middles = [np.flatnonzero(truth == name)[(truth == name).sum() // 2] for name in NAMES]
    noisy = {row: truth[row - 750 * (row % 200 == 0)] for row in range(0, 1500, 20)}
    for labels in (dict(zip(middles, NAMES, strict=True)), noisy):
        assert (rhk.decode(fit(table, labels))["modal"].values == truth).mean() > 0.9


def test_a_behaviour_may_be_a_slow_layer_above_the_states():
    rng = np.random.default_rng(5)
    forages = stays(rng, 2000, [0.5, 0.5], 0.02) == 1
    depth = rng.normal(6 * (forages & (rng.random(2000) < 0.4)), 1)
    truth = NAMES[forages.astype(int)]
    named = fit(
        pd.DataFrame({"depth": depth, "seen": np.where(np.arange(2000) % 20, "", truth)}), "seen"
    )
    assert rhk.emission_of(named).columns == ("depth",)
    shallow = forages & (depth < 3)  # No state tells these dives from rest.
    assert (rhk.decode(named)["modal"].values[shallow] == "forage").mean() > 0.8
    scores = rhk.cross_validate(named)
    assert (
        scores.hidden == "stretches of time" and scores.accuracy > 0.85 and scores.auc.min() > 0.9
    )


@pytest.mark.slow
def test_labels_that_the_measurements_cannot_foretell_score_as_chance():
    """Each animal has one label and a level of its own, so only a leak could score well."""
    rng, ids = np.random.default_rng(6), np.arange(1200) // 100
    table = pd.DataFrame({"id": ids, "level": rng.normal(5 * ids, 1), "label": NAMES[ids % 2]})
    named = rhk.sample(table, rhk.Normal(), rhk.Independent(), n_states=2, labels="label", **QUICK)
    decoded, scores = rhk.decode(named), rhk.cross_validate(named)
    assert (decoded["modal"] == decoded["label"]).mean() > 0.9
    assert scores.hidden == "whole animals" and scores.accuracy < 0.65
    assert scores.confusion.sum(axis=None) == 1200
    for again in (decoded, rhk.decode(named, data=table[300:].round(6))):
        assert rhk.agreement(again).accuracy < 0.65


@pytest.mark.slow
def test_the_scores_are_those_of_their_definitions():
    table, truth = three(7, 900)
    table["level"] += np.random.default_rng(0).normal(0, 6, 900)
    scores = rhk.cross_validate(fit(table), truth)
    chances, own = scores.probability["forage"].to_numpy(), truth == "forage"
    assert scores.auc["forage"] == pytest.approx(
        (chances[own, None] > chances[~own]).mean(), abs=1e-4
    )
    assert scores.recall["forage"] == (scores.probability.idxmax(axis=1)[own] == "forage").mean()
    assert rhk.plot.confusion(scores) is not None


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["rest", "forage"] * 10, "one label for each of the 100 rows"),
        (["rest"] * 100, "only the label 'rest'"),
        ([None] * 100, "no label"),
        (["rest", "forage"] * 49 + ["Resst ", ""], "'Resst'.*is almost 'rest'"),
        (["rest", "forage"] * 49 + ["forrage", ""], "'forrage', first at row 98.*almost 'forage'"),
        (np.linspace(0, 1, 100), "100 different labels"),
        ({100: "rest", 3: "forage"}, "Each row of labels"),
        ("behaviour", "no column 'behaviour'"),
    ],
)
def test_faulty_labels_are_refused(labels, words):
    table = three(1, 100)[0]
    for data in (table, rhk.read_series(table, quiet=True)):
        with pytest.raises(ValueError, match=words):
            rhk.start(data, rhk.Normal(), rhk.Independent(), labels=labels)


@pytest.mark.slow
def test_labels_follow_the_rows_of_a_table_that_is_sorted_and_are_never_fitted():
    table, truth = three(8, 900)
    table = table.assign(time=np.arange(900) % 300, code=pd.factorize(truth)[0]).sort_values("time")
    truth, named = truth[table.index], fit(table, table["code"])
    assert rhk.emission_of(named).columns == ("level",)
    scores = rhk.cross_validate(named, dict(enumerate(truth[:600])))
    assert scores.accuracy > 0.9 and scores.probability.index.max() == 599
    with pytest.raises(ValueError, match="another order"):
        fit(rhk.read_series(table, values="level", quiet=True), pd.Series(truth))
    with pytest.raises(ValueError, match="foretell themselves"):
        fit(series := rhk.read_series(table, quiet=True), series["value"][:, 1])


@pytest.mark.slow
def test_watching_each_behaviour_alike_does_not_bias_the_budget():
    states = stays(rng := np.random.default_rng(9), 2000, [0.83, 0.17], 0.2)
    heat = pd.DataFrame({"level": rng.normal(2.5 * states, 1), "heat": rng.normal(size=2000)})
    labels = np.full(2000, "nan", object)
    for state in (0, 1):
        labels[rng.choice(np.flatnonzero(states == state), 50, False)] = NAMES[state]
    named = rhk.fit(heat, labels=labels, covariates=["heat"], quiet=True, **QUICK)
    assert rhk.budget(named).loc["forage", "mean"] == pytest.approx(states.mean(), abs=0.05)
    assert rhk.effects(named).attrs["of"] == "state"


def test_labels_are_never_fitted_as_a_measurement(shared):
    series = rhk.read_series(shared / "cases/more_files/46_label_codes.csv")
    assert series["value"].ndim == 1 and set(series["label"].values) == {"1", "2"}
    coded = rhk.read_series(
        series[["value", "label"]]
        .to_dataframe()
        .set_axis(["a", "b", *series.coords], axis=1)[["a", "b"]]
    )
    with pytest.raises(ValueError, match="'b' is fitted as a measurement"):
        fit(coded, "b")


def test_one_stray_label_names_no_state(shared):
    table = pd.read_csv(shared / "cases/more_files/47_one_stray_label.csv")
    family = rhk.Streams({"step": streams.Gamma(), "label": streams.Categorical()})
    budget = rhk.budget(rhk.sample(table, family, rhk.Independent(), n_states=3, **QUICK))
    assert budget.index[0] == "unnamed" and budget.loc["feed", "mean"] == pytest.approx(
        0.47, abs=0.03
    )


def case(shared, name):
    return runpy.run_path(shared / f"cases/answers/{name}.py")


def test_agreement_hides_a_stream_of_labels_and_keeps_the_states_names(shared):
    noise = case(shared, "agreement_is_circular")
    assert rhk.agreement(rhk.decode(noise["post"], data=noise["new"], draws=50)).accuracy < 0.7
    swapped = case(shared, "agreement_ignores_names")
    assert rhk.agreement(swapped["decoded"], swapped["opposite"]).accuracy < 0.02


@pytest.mark.slow
def test_a_stream_of_labels_groups_the_states_and_splits_none(shared):
    split = case(shared, "labels_split_not_group")
    budget = rhk.budget(rhk.behaviours(split["post"], draws=100))["mean"]
    assert budget.to_dict() == pytest.approx(
        {"rest": 1 - split["forage"].mean(), "forage": split["forage"].mean()}, abs=0.03
    )
    assert case(shared, "few_labels_add_a_behaviour")["shares"].idxmax() == 3


def test_check_fit_says_that_the_states_do_not_match_the_labels():
    rng = np.random.default_rng(1)
    labels = np.where(np.arange(1000) % 200 < 40, NAMES[stays(rng, 1000, [0.5, 0.5], 0.06)], None)
    table = pd.DataFrame({"depth": rng.normal(6 * (rng.random(1000) < 0.4)), "label": labels})
    family = rhk.Streams({"depth": streams.Normal(), "label": streams.Categorical()})
    check = rhk.check_fit(rhk.sample(table, family, rhk.Independent(), n_states=2, **QUICK))
    assert list(check.findings) == ["labels"] and "labels=" in check.findings["labels"].advice


def test_none_is_a_behaviour_and_labels_fit_a_table_whose_last_row_is_dropped():
    table = pd.DataFrame({"time": [*range(60), 59], "level": [*np.sin(np.arange(60)), np.nan]})
    data = observe(table, rhk.Normal()).source
    texts = along_rows(["none", "None", *["call"] * 59], data)
    assert texts.tolist() == ["none", "", *["call"] * 58]
