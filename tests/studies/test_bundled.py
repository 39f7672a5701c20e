"""The tables that come with the package, and the page that shows them."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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


@pytest.mark.parametrize("name", STUDIES)
def test_nine_fits_in_ten_pass_diagnose(name):
    assert studies.load(name)["diagnose_ok"].mean() >= 0.9


def test_strauss_finds_five_well_separated_states():
    lines = studies.summary(studies.load("paper")).sort_index().loc[3, 100, 10]
    strauss = lines.loc[["strauss_2.5", "strauss_5"]]
    assert (strauss["found_five"] >= 0.75).all()
    assert (strauss["kl"] < 0.035).all()
    assert (strauss["misclassification"] < 0.08).all()


def test_the_papers_study_has_every_cell():
    lines = studies.summary(studies.load("paper"))
    assert len(lines) == lines["paper_kl"].count() == 4 * 2 * 2 * 3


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


@pytest.mark.parametrize("successes", [0, 3, 8])
def test_a_pooled_share_has_wilsons_interval(successes):
    results = pd.DataFrame(
        {"rows": [5000, 12_000] * 4, "n_states": 3 + (np.arange(8) >= successes)}
    )
    results = results.assign(replication=1, scenario="none", method="strauss", diagnose_ok=True)
    line = studies.summary(results, pool="rows").loc["none", "strauss"]
    interval = stats.binomtest(successes, 8).proportion_ci(method="wilson")
    assert line["replications"] == 8
    assert line[["found_true_low", "found_true_high"]].tolist() == pytest.approx(interval, abs=1e-4)
    with pytest.raises(ValueError, match="pool must be 'scenario' or 'rows'"):
        studies.summary(results, pool="overlap")


def test_the_control_is_not_set_beside_published_figures():
    lines = studies.summary(studies.load("sticky"))
    assert lines.index.names[0] == "stay" and lines.filter(like="paper_").empty


def found(results, name, pool=()):
    """Word a share of each line as the page does."""
    lines = studies.summary(results, pool=pool)
    figures = lines[["replications", name, f"{name}_low", f"{name}_high"]].dropna()
    return figures.apply(
        lambda line: "{1:.0f} of {0:.0f} ({2:.0f}–{3:.0f}%)".format(
            *(line * [1, line["replications"], 100, 100])
        ),
        axis=1,
    )


def tables_of_the_page():
    """Give the cells of each of the page's tables of results, without their headings."""
    paper, control, wrong, ladder, scenarios = map(studies.load, STUDIES)
    five = found(paper, "found_five", ["n", "T"]).unstack(sort=False)
    lasting = found(control, "found_five", ["n", "T"]).unstack(sort=False)
    strauss = scenarios.query("method == 'strauss'")
    counts = found(scenarios.query("method != 'told'"), "found_true", "rows").unstack(sort=False)
    counts.insert(1, "grouped", found(strauss, "found_behaviours", "rows").droplevel("method"))
    three = found(wrong, "found_three").unstack(sort=False).drop(columns=["AIC", "strauss_log"])
    three.insert(1, "grouped", found(wrong, "found_behaviours").xs("strauss", level="method"))
    kinds = ladder.groupby(ladder["departure"].str.endswith("_states"))
    thresholds = pd.concat([found(rows, "found_true", "departure") for _, rows in kinds], axis=1)
    return pd.concat([five, lasting]).fillna("not run"), three, thresholds, counts


def test_the_page_s_figures_are_those_of_the_tables():
    page = PAGE.read_text(encoding="utf-8")
    cells = [cell for table in tables_of_the_page() for cell in table.to_numpy().ravel()]
    assert re.findall(r"\d+ of \d+ \(\d+–\d+%\)|not run(?= \|)", page) == cells
    for name in STUDIES:
        passed = studies.load(name)["diagnose_ok"]
        assert f"| {passed.sum()} of {passed.count()} |" in page


def test_the_page_lists_every_figure_and_table_of_the_paper(shared):
    paper, page = ((path.read_text("utf-8")) for path in (shared / "paper.tex", PAGE))
    for part, prefix in zip(paper.split("Supporting Information for"), ("", "S"), strict=True):
        for kind in ("figure", "table"):
            for number in range(part.count(f"\\begin{{{kind}}}")):
                assert f"| {kind.title()} {prefix}{number + 1} |" in page
