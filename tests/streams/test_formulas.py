"""Formulas mean what they mean in R, and are never run."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.covariates.given import as_plain, checked_covariates, code_for
from repulsive_hmm_kit.inference.problem import make_problem

N_ROWS = 240
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "id": np.repeat(list("abcdef"), N_ROWS // 6),
        "time": pd.date_range("2024", periods=N_ROWS, freq="h"),
        "value": RNG.normal(size=N_ROWS),
        "sex": np.repeat(list("FM"), N_ROWS // 2),
        "cover": RNG.choice(["open", "wood"], N_ROWS),
        "x": RNG.normal(20, 5, N_ROWS),
        "dive.dur": RNG.gamma(3, 1, N_ROWS),
        "wind speed": RNG.gamma(3, 1, N_ROWS),
        "born": RNG.integers(2000, 2010, N_ROWS),
        "night": RNG.random(N_ROWS) < 0.5,
    }
)
COS, SIN = "cos(time, 24h)", "sin(time, 24h)"


def problem_with(covariates, table=TABLE):
    return make_problem(
        table,
        rhk.Streams({"value": rhk.streams.Normal()}),
        rhk.Independent(),
        covariates=covariates,
    )


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("~ 1", []),
        ("~x+x + 1 + (1|ID)", ["x"]),
        ("~ sex * x", ["sex[M]", "x", "sex[M]:x"]),
        ("~ x:sex + sex", ["sex[M]", "x:sex[F]", "x:sex[M]"]),
        ("~ sex / x", ["sex[M]", "sex[F]:x", "sex[M]:x"]),
        ("~ sex:x + cover:x", ["sex[F]:x", "sex[M]:x", "cover[wood]:x"]),
        ("~ sex:cover", ["sex[F]:cover[wood]", "sex[M]:cover[open]", "sex[M]:cover[wood]"]),
        (
            "~ (sex + cover + x)^2 - x:sex - cover:x",
            ["sex[M]", "cover[wood]", "x", "sex[M]:cover[wood]"],
        ),
        ("~ x * sex:cover - x:sex:cover - sex:cover", ["x"]),
        ("~ x * cycle(24h)", ["x", COS, SIN, f"x:{COS}", f"x:{SIN}"]),
        ("~ cycle('24h', harmonics = 2)", [COS, SIN, "cos(time, 24h/2)", "sin(time, 24h/2)"]),
        ("~ cosinor(x, period=7)", ["cos(x, 7)", "sin(x, 7)"]),
        ("~ poly(x, 2, raw=TRUE)", ["x", "x^2"]),
        ("~ x + I(x^2)", ["x", "x^2"]),
        ("~ poly(born, 2)", ["(born-2004)", "(born-2004)^2"]),
        ("~ log(dive.dur) + scale(`wind speed`)", ["log(dive.dur)", "scale(wind speed)"]),
        ("~ factor(night):x", ["night[0]:x", "night[1]:x"]),
    ],
)
def test_a_formula_gives_the_terms_that_r_would(formula, names):
    design = problem_with(formula).design
    assert design.names == names
    assert checked_covariates(list(map(as_plain, design.covariates))) == design.covariates
    code = [eval(code_for(each), {"rhk": rhk}) for each in design.covariates]
    assert problem_with(code).design.names == names


def test_a_formula_and_a_list_agree():
    listed = ["sex", rhk.Spline("x", 4), rhk.Cycle("24h", 2), rhk.Random("id")]
    for formula in (
        "~ sex + ns(x, df=4) + cycle(24h, 2) + (1 | id)",
        '~ sex + s(x, k=5) + cycle(time, "24h", 2) + s(id, bs="re")',
    ):
        assert checked_covariates(formula) == checked_covariates(listed)


def test_products_are_products_and_the_sampler_has_them_apart_from_their_factors():
    problem = problem_with("~ sex * x + I(x^2)")
    is_male, x = TABLE["sex"] == "M", TABLE["x"]
    raw = problem.design.centred(problem.observations) + problem.design.centre
    np.testing.assert_allclose(raw, np.column_stack([is_male, x, x**2, is_male * x]), atol=1e-9)
    np.testing.assert_allclose(np.cov(problem.standardised[0].T)[3], [0, 0, 0, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "at", "words"),
    [
        ("~ sex + + x", "+ x", "does not belong"),
        ("~ sex x", "x", "backticks"),
        ("~ poly(x, 2", "", "closing bracket"),
        ("~ sex +", "", "a term should follow"),
        ("step ~ x", "step ~ x", "begin with ~"),
        ("~ sex + 1 | id", "| id", "needs its brackets"),
        ("~ sex + (x | id)", "(x | id)", "Only intercepts"),
        ("~ sex + (1 | id/day)", "id/day)", "Only a name"),
        ("~ x * (1 | id)", "x * (1 | id)", "cannot be part of an interaction"),
        ("~ sex + x^2", "x^2", r"write I\(x\^2\)"),
        ("~ x - 1", "1", "has an intercept"),
        ("~ 0 + x", "0 + x", "has an intercept"),
        ("~ sex + poly(x, 2.5)", "poly(x, 2.5)", "whole number"),
        ("~ sex + poly(x, order=2)", "poly(x, order=2)", r"Write it as poly\(x, degree"),
        ("~ sex + cycle(soon)", "cycle(soon)", "Write it as cycle"),
        ("~ sex + log(x + 1)", "x + 1)", "new column"),
        ("~ sex + eval('1')", "eval('1')", "no function eval"),
        ("~ (a+b+c+d+e+f+g)^6", "(a+b+c+d+e+f+g)^6", "over 40 terms"),
    ],
)
def test_a_fault_is_pointed_at(formula, at, words):
    with pytest.raises(ValueError, match=words) as error:
        checked_covariates(formula)
    *_, line, arrow = str(error.value).splitlines()
    assert line[arrow.index("^") :] == at


def test_an_interaction_with_a_truth_alone_is_ambiguous():
    with pytest.raises(ValueError, match=r"Write factor\(night\)"):
        problem_with("~ night:x")
    assert problem_with("~ night * x").design.names == ["night", "x", "night:x"]


def test_code_in_a_formula_is_not_run(tmp_path):
    mark = tmp_path / "ran"
    for formula in (f"~ open({str(mark)!r}, 'w')", f"~ I(__import__('os').mkdir({str(mark)!r}))"):
        with pytest.raises(ValueError, match="cannot be read"):
            checked_covariates(formula)
    assert not mark.exists()


PIECES = [*"xIs()+-*:/^|,=120~", "`a b`", "'c'", "24h", "TRUE", "df", "poly", "cycle", "ns", "log"]


@settings(max_examples=1500, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_text_gives_covariates_or_a_pointed_error(pieces):
    try:
        found = checked_covariates("~ " + " ".join(pieces))
    except ValueError as error:
        assert str(error).endswith("^")
    else:
        assert checked_covariates([f"~ {each.formula}" for each in found]) == found
