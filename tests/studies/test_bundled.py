"""The tables that come with the package, and the page that shows them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import studies
from repulsive_hmm_kit.studies.catalogue import STUDIES

PAGE = Path(__file__).parents[2] / "docs/studies.md"


@pytest.mark.parametrize("name", STUDIES)
def test_a_table_can_be_extended_and_skips_no_replication(name):
    study, results = STUDIES[name], studies.load(name)
    assert results.attrs["settings"] == json.loads(json.dumps({"study": name, **study.settings}))
    for _, numbers in results.groupby(list(study.levels))["replication"]:
        assert numbers.tolist() == list(range(1, len(numbers) + 1))


@pytest.mark.parametrize(
    ("name", "emission"), [("paper", rhk.Normal()), ("misspecified", rhk.StepAngle())]
)
def test_the_data_and_the_threshold_rule_are_still_those_of_the_table(name, emission):
    rows = studies.load(name).query("replication == 1 and method in ['strauss', 'strauss_5']")
    assert len(rows) >= 5
    for row in rows.to_dict("records"):
        data = studies.simulate(name, **{factor: row[factor] for factor in STUDIES[name].factors})
        chosen = rhk.choose_threshold(data, emission)
        assert chosen.value == pytest.approx(row["threshold"], abs=1e-4)
        assert chosen.from_valley == row["from_valley"]


def test_strauss_finds_five_well_separated_states():
    lines = studies.summary(studies.load("paper")).sort_index().loc[3, 100, 10]
    strauss = lines.loc[["strauss_2.5", "strauss_5"]]
    assert strauss["replications"].max() >= 25
    assert (strauss["found_five"] >= 0.75).all()
    assert (strauss["kl"] < 0.035).all()
    assert (strauss["misclassification"] < 0.08).all()


def test_the_papers_study_is_whole():
    lines = studies.summary(studies.load("paper"))
    assert lines["replications"].tolist() == [100] * (4 * 2 * 2 * 3)


def test_the_default_is_a_rung_of_the_ladder_of_thresholds():
    rows = studies.load("thresholds").query("replication == 1 and method.str.endswith('_0.5')")
    assert len(rows) == 14
    for row in rows.itertuples():
        steps = studies.simulate("thresholds", departure=row.departure)["step"].values
        spread = (np.log(steps) if row.method == "log_0.5" else steps).std()
        assert row.threshold == pytest.approx(spread / 2, abs=1e-4)


def test_the_controls_are_counted_against_their_own_truth():
    results = pd.DataFrame({"departure": ["none", "four_states", "five_states"], "n_states": 4})
    lines = studies.summary(results.assign(replication=1, method="log_1", diagnose_ok=True))
    assert lines[["more", "found_true", "fewer"]].to_numpy().tolist() == np.eye(3).tolist()


def test_a_summary_averages_each_line_and_sets_the_published_figures_beside_it():
    cell = {"overlap": 3, "n": 100, "T": 10, "method": "strauss_2.5"}
    results = pd.DataFrame(
        {"replication": [1, 2, 3, 4], "n_states": [5, 5, 5, 7], "kl": [0.0, 0.1, 0.2, 0.3]}
    ).assign(**cell, misclassification=0.5, diagnose_ok=[True, False, True, False])
    expected = {"replications": 4, "diagnose_ok": 0.5, "found_five": 0.75, "n_states": 5.5}
    expected |= {"kl": 0.15, "kl_low": 0.0075, "kl_high": 0.2925, "misclassification": 0.5}
    expected |= {"paper_n_states": 4, "paper_kl": 0.0652, "paper_misclassification": 0.1839}
    assert studies.summary(results).iloc[0][list(expected)].to_dict() == pytest.approx(expected)


def test_a_summary_counts_too_few_and_too_many():
    results = pd.DataFrame({"replication": range(1, 6), "n_states": [2, 3, 3, 3, 6]})
    line = studies.summary(results.assign(departure="none", method="strauss", diagnose_ok=True))
    assert line[["fewer", "found_three", "more"]].to_numpy().tolist() == [[0.2, 0.6, 0.2]]


def test_the_figures_in_the_page_s_prose_are_those_of_the_tables():
    paper, ladder = studies.load("paper"), studies.load("thresholds").query("replication > 8")
    five = studies.summary(paper).sort_index().loc[3, "found_five"].unstack()
    strauss, fresh = five.filter(like="strauss").values, studies.summary(ladder)
    counted = studies.summary(studies.load("scenarios").query("method == 'strauss'"))
    grouped = paper.dropna(subset="n_behaviours").query("n_states >= 5")
    errors = fresh.loc["four_states", "mean_error"]
    sentences = [
        f"in {strauss.min():.0%} to {strauss.max():.0%} of data sets",
        f"five in {five['independent'].max():.0%} at most",
        f"{1 - paper['diagnose_ok'].mean():.0%} fail `diagnose`",
        "N in {:.0%} and {:.0%}".format(*fresh["found_true"].xs("linear_0.5", level="method")),
        f"off by {errors['linear_0.5']:.0%} and {errors['log_0.5']:.0%}",
        f"right in {counted['found_behaviours'].min():.0%} or more",
        f"{len(grouped)} grouped fits",
    ]
    page = " ".join(PAGE.read_text(encoding="utf-8").split())
    assert [each for each in sentences if each not in page] == []
    assert (grouped["n_behaviours"] < 5).sum() == 4
