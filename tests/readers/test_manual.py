import re
from pathlib import Path

import pytest

from repulsive_hmm_kit.readers.files import limits

PAGE = (Path(__file__).parents[2] / "docs/input.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_examples_run_and_print_what_the_page_shows(tmp_path, monkeypatch, capsys):
    pytest.importorskip("soundfile")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("python")), {})
    (shown,) = blocks("text")
    assert shown in capsys.readouterr().out


def test_the_page_states_the_limits_in_force():
    assert f"{limits.MAX_BYTES // 10**6} MB" in PAGE
    for name in ("ROWS", "COLUMNS", "LINE", "FRAMES", "SEGMENT_SAMPLES"):
        assert f" {getattr(limits, f'MAX_{name}'):,}" in PAGE
