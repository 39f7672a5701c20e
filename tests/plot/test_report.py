import io
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.analysis.decoding import fitted_model
from repulsive_hmm_kit.command_line.spelling import FlagVoice
from repulsive_hmm_kit.emissions.family import Family
from repulsive_hmm_kit.reporting import states, verdicts
from repulsive_hmm_kit.reporting.block import estimate
from repulsive_hmm_kit.reporting.contents import contents
from repulsive_hmm_kit.reporting.plain_cures import PlainVoice

from ..browser import chromium, tab  # noqa: F401
from .conftest import HOSTILE, fit

# The middle of the first mark of the renderer that has a column `variable`, on the screen.
FIRST_LOADING = """() => {
    const has = (renderer) => renderer.data_source?.get_column("variable");
    const views = [...Bokeh.index.all_views()];
    const view = views.find((each) => each.frame && each.model.renderers?.some?.(has));
    view.el.scrollIntoView();
    const data = view.model.renderers.find(has).data_source, box = view.el.getBoundingClientRect();
    return [
        box.left + view.frame.x_scale.compute(data.get_column("pc1")[1]),
        box.top + view.frame.y_scale.compute(data.get_column("pc2")[1]),
    ];
}"""


@pytest.mark.slow
def test_the_report_opens_offline_draws_and_keeps_text_as_text(tab, animals, tmp_path):  # noqa: F811
    rhk.report(animals, tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    page = tab.page
    page.goto((tmp_path / "report.html").as_uri())
    assert tab.wait_for_plots(27) == 27
    assert (tab.refused, tab.errors, page.evaluate("window.hacked")) == ([], [], None)
    assert page.inner_text("h1") == page.title() == f"Hidden states of {HOSTILE}"
    with PlainVoice().in_use():
        assert page.inner_text("#verdict") == rhk.diagnose(animals).verdict
        assert page.inner_text("#fit") == rhk.check_fit(animals).verdict
    assert "behaviour" in page.inner_text("#behaviours")
    assert page.locator("th", has_text="$a_$ <b>{}").count() == 1
    assert "fixed at 3" in page.inner_text(".headline")

    cell = page.locator("main tr", has_text="mean step (m)").locator("td").nth(1).inner_text()
    shown = [float(number) for number in re.findall(r"[\d.]+", cell)]
    expected = rhk.summary(animals).loc[(2, "step_mean"), ["median", "lower", "upper"]]
    assert shown == pytest.approx(list(expected), abs=0.5)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_a_column_name_stays_text_in_a_tooltip(tab, multivariate, tmp_path):  # noqa: F811
    rhk.report(multivariate, tmp_path / "report.html")
    tab.page.goto((tmp_path / "report.html").as_uri())
    tab.wait_for_plots(29)
    tab.page.mouse.move(*tab.page.evaluate(FIRST_LOADING), steps=3)
    assert tab.page.locator(".bk-tooltip-row-value").first.inner_text() == "<i>@b</i>"
    assert tab.errors == []


@pytest.mark.slow
def test_the_report_of_another_n_says_so_and_goes_to_an_open_file(counts):
    file = io.BytesIO()
    rhk.report(counts, file, 4, title="Mine & more")
    page, shares = file.getvalue().decode(), rhk.p_states(counts)
    assert "<h1>Mine &amp; more</h1>" in page and "Zucchini and MacDonald" in page
    assert f"This page describes 4 states ({float(shares[3]):.3f})" in page
    assert f"<td>{float(shares[2]):.3f}</td>" in page and "state 4</th>" in page
    assert f"<dt>threshold</dt><dd>{rhk.prior_of(counts).threshold:.4g}: " in page


def test_draws_that_cannot_be_trusted_make_no_claim(counts):
    page = contents(counts.isel(iteration=slice(20)), None, None)
    assert page["sampling"][0].tone == "fault" and page["headline"].startswith("No answer yet")


def test_unsound_draws_are_not_said_to_favour_the_number_that_the_user_chose(normal):
    short = normal.isel(iteration=slice(20))
    block = verdicts.behaviours(rhk.behaviours(short, 1, overlap=0.333), rhk.diagnose(short))
    assert "mostly have 2 behaviours" in block.text


def test_draws_from_the_prior_are_not_decoded(simulated):
    page = contents(fit(simulated, rhk.Normal(), prior_only=True), None, None)
    assert "prior alone" in page["headline"]
    assert not [heading for heading in page["sections"] if "over time" in heading]


@dataclass(frozen=True)
class Bare(rhk.Normal):
    _chances = Family._chances


def test_a_family_without_densities_still_has_a_report(simulated):
    rhk.report(fit(simulated, Bare(), n_states=2), page := io.BytesIO())
    assert len(re.findall(b"left out[^<]*Bare does not define", page.getvalue())) == 3


def test_numbers_keep_the_digits_that_their_intervals_support():
    assert str(estimate(1031.44, 1007.2, 1053.4)) == "1,031 (1,007 to 1,053)"
    assert str(estimate(-0.0001, -0.21, 0.2)) == "0.00 (-0.21 to 0.20)"
    assert str(estimate(2e-9, 1e-9, 4e-9)) == "2e-09 (1e-09 to 4e-09)"
    assert str(estimate(*[float("inf")] * 3)) == "∞"
    assert [verdicts.probability(p) for p in (1e-4, 0.25, 1.0)] == ["<0.001", "0.250", ">0.999"]


def test_a_report_never_replaces_data(normal, tmp_path):
    with pytest.raises(ValueError, match=r"ends in \.html"):
        rhk.report(normal, tmp_path / "collar.csv")
    with pytest.raises(ValueError, match="visited N = 2"):
        rhk.report(normal, tmp_path / "report.html", 5)
    with pytest.raises(ValueError, match="whole posterior"):
        rhk.report(rhk.given(normal), tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


def test_a_refusal_on_the_command_line_names_the_flag():
    data = rhk.read_series(pd.DataFrame({"lat": np.sin(np.arange(40))}), values="lat", quiet=True)
    posterior = fit(data, rhk.Normal(), n_states=2)
    with FlagVoice().in_use(), pytest.raises(ValueError, match="give --positions"):
        rhk.report(posterior, io.BytesIO())


def test_the_methods_state_what_was_fitted_and_stays_are_in_time():
    track = rhk.datasets.simulated_muskox(300).isel(row=slice(None, None, 2))
    prior = rhk.Strauss(-4, np.log(2.5), scale="log")
    posterior = fit(track, rhk.StepAngle(), prior, n_states=2, covariates=[rhk.Cycle("24h", 2)])
    page = contents(posterior, None, None)
    text = page["sections"]["Methods, to adapt"][0].text
    priors, low_and_high = page["sections"]["Priors"][0].facts, rhk.emission_of(posterior).region
    for words in (
        "150 observations in 1 sequence, 2 h apart",
        "a cycle of 24h with 2 harmonics",
        "fixed at 2",
        "mean step by less than a factor of 2.5 lowered the log prior by 4.",
        "Mean step (m): log-uniform from {:.4g} to {:.4g};".format(*low_and_high),
        rhk.check_fit(posterior).verdict,
    ):
        assert words in text
    r_hat, draws = re.search(r"at most ([\d.]+), and there were at least (\d+)", text).groups()
    convergence = rhk.diagnose(posterior).convergence.drop(["n_states", "close_pairs"])
    assert 0 <= float(r_hat) - convergence["r_hat"].max() < 0.001
    assert int(draws) == int(convergence["effective_size"].min())
    assert priors["mean step (m)"] == "log-uniform from {:.4g} to {:.4g}".format(*low_and_high)
    assert priors["concentration of angle"] == "uniform from 0 to 100" and priors[
        "penalty"
    ].startswith("4, ")
    assert ("SHOULD NOT BE REPORTED" in text) != rhk.diagnose(posterior).ok
    stay = page["sections"]["The states, given 2 states"][0].table.loc["mean stay (h)", "state 1"]
    in_rows = rhk.summary(posterior).loc[(1, "dwell_time"), "median"]
    assert float(stay.value) == pytest.approx(2 * in_rows, abs=0.5)


def all_text(page):
    blocks = [page["portrait"], *page["sampling"], *page["model"]]
    for block in [*blocks, *(b for each in page["sections"].values() for b in each)]:
        table = "" if block.table is None else block.table_as_html()
        yield f"{block.text} {table} {block.facts or ''}"


@pytest.mark.parametrize("name", ["normal", "counts", "animals", "multivariate"])
def test_a_page_has_words_in_place_of_the_names_in_code(name, request):
    with PlainVoice().in_use():
        text = " ".join(all_text(contents(request.getfixturevalue(name), None, None)))
    assert set(re.findall(r"\b(?:[a-z]+_\w+|mu|sigma)\b", text)) == {"repulsive_hmm_kit"}


def test_the_methods_repeat_the_reasons_of_fit_even_after_a_save_and_a_resume(tmp_path, capsys):
    short = {"iterations": 60, "warmup": 0, "chains": 1, "seed": 1, "progress": False}
    with warnings.catch_warnings(action="ignore"):
        first = rhk.fit(rhk.datasets.earthquakes(), n_states=2, **short)
        rhk.save(first, tmp_path / "fit.nc")
        resumed = rhk.resume(tmp_path / "fit.nc", 70, progress=False)
    printed = " ".join(capsys.readouterr().out.split())
    page = contents(resumed, None, None)
    quoted = re.search("these reasons: “(.*?)”", page["sections"]["Methods, to adapt"][0].text)[1]
    assert "as counts" in quoted and quoted in printed
    assert page["portrait"].table.index[0] == "mean major earthquakes"


def test_the_methods_name_the_release_that_fitted_and_years_have_no_hours(counts):
    old = counts.assign_attrs(created_by="repulsive_hmm_kit 0.0.1")
    sections = contents(old, None, None)["sections"]
    assert "in repulsive_hmm_kit 0.0.1," in sections["Methods, to adapt"][0].text
    assert not [block for block in sections["Time budgets"] if "Hours" in block.text]


def test_a_sweep_is_shown_if_it_is_given(counts):
    with pytest.raises(TypeError, match="what sweep"):
        rhk.report(counts, io.BytesIO(), sweep=counts)
    grid = rhk.sweep(counts, log_penalties=[-2], thresholds=[4], seed=1, progress=False)
    blocks = contents(counts, None, None, grid)["sections"]["Number of states"]
    assert "other penalties" in blocks[-1].text and "call sweep" not in blocks[0].text


@pytest.mark.slow
def test_it_takes_the_user_s_own_behaviours_and_refuses_another_fit_s():
    model = rhk.datasets.geyser(), rhk.Normal(), rhk.Strauss(max_states=3)
    own, other = (rhk.start(*model, iterations=300, chains=1, seed=s).wait() for s in (1, 2))
    named, page = rhk.behaviours(own, 1, names=["<b>waiting"]), io.BytesIO()
    rhk.report(own, page, behaviours=named)
    assert b"&lt;b&gt;waiting" in page.getvalue() and b"we chose to describe 1" in page.getvalue()
    with pytest.raises(TypeError, match="for this posterior"):
        rhk.report(other, page, behaviours=named)


@pytest.mark.parametrize(("times_too_long", "made"), [(1, 200), (4, 50), (100, 40)])
def test_long_data_get_fewer_replicates(animals, monkeypatch, times_too_long, made):
    rows, counts = animals.sizes["row"], []
    monkeypatch.setattr(fitted_model, "_LONG", -(-rows // times_too_long))
    monkeypatch.setattr(rhk.plot, "predictive", lambda each: counts.append(each.sizes["replicate"]))
    block = states.replicates(rhk.relabel(animals))
    block.draw()
    assert counts == [made] and f"beside {made} replicates" in block.text
