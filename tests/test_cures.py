"""Each place that shows a finding has its own words for the cure."""

import re

import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.command_line.flags import parser
from repulsive_hmm_kit.command_line.spelling import FlagVoice
from repulsive_hmm_kit.reporting.plain_cures import PlainVoice
from repulsive_hmm_kit.support.cures import CURES
from repulsive_hmm_kit.support.spelling import argument
from repulsive_hmm_widgets.display.spelling import PageVoice

from .sampling.common import fit

CODE = re.compile(r"\w[_=(.]\w|\w=|\(\)")


@pytest.mark.parametrize("spelling", [PlainVoice, FlagVoice, PageVoice])
def test_only_python_s_cures_name_code(spelling):
    assert spelling.cures.keys() == CURES.keys()
    assert [cure for cure, words in spelling.cures.items() if CODE.search(words)] == []
    assert CODE.search(CURES["run_longer"])


def test_the_command_line_s_cures_name_real_flags():
    named = set(re.findall(r"--[\w-]+", " ".join(FlagVoice.cures.values())))
    assert named and named <= set(re.findall(r"--[\w-]+", parser().format_help()))


def test_a_finding_is_data_and_each_place_words_its_cure():
    diagnosis = rhk.diagnose(fit(iterations=20))
    (problem,) = diagnosis.problems
    assert (problem.kind, problem.figures, problem.cure) == (
        "few_draws",
        {"draws": 20},
        "run_longer",
    )
    assert diagnosis.too_short
    for spelling, cure in [
        (PlainVoice, "Run the chains for longer."),
        (FlagVoice, "Run longer, with --resume and more --iterations."),
        (PageVoice, "Press Continue to run longer."),
    ]:
        with spelling().in_use():
            assert diagnosis.verdict.endswith(f"20 draws per chain are too few to judge. {cure}")
    assert diagnosis.verdict.endswith("Run longer, with resume(posterior, iterations=...).")


@pytest.mark.parametrize(
    ("given", "python", "flag"),
    [
        (["max_gap"], "max_gap=", "--max-gap"),
        (["time", False], "time=False", "--no-time"),
        (["positions", True], "positions=True", "--positions"),
        (["time", ["date", "x=1 h"]], "time=['date', 'x=1 h']", "--time date 'x=1 h'"),
        (["missing", [-9999.0]], "missing=[-9999.0]", "--missing -9999"),
    ],
)
def test_an_argument_is_spelt_for_its_reader(given, python, flag):
    with FlagVoice().in_use():
        assert argument(*given) == flag
    assert argument(*given) == python
