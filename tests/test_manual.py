"""The manual's examples run, as do those of each release, and its links lead somewhere."""

import ast
import re
from pathlib import Path

import pytest

import repulsive_hmm_kit as rhk

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def code_of(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    )


def shortened(readme):
    """Six weeks and two states keep a test short. benchmarks/recommended.py fits the whole."""
    assert "buffalo()" in readme and "seed=1" in readme
    readme = readme.replace("buffalo()", "buffalo().isel(row=slice(1000))")
    return readme.replace("seed=1", "seed=1, n_states=2")


def examples():
    """Give the code of today's pages, and that of a release's wherever today's differs."""
    programs = {page.stem: code_of(page) for page in PAGES if code_of(page)}
    # tests/newest.py runs today's README. Comments and layout make no difference.
    seen = {ast.dump(ast.parse(code)) for code in (*programs.values(), code_of(ROOT / "README.md"))}
    for path in sorted(ROOT.glob("tests/released/*/examples/*.txt")):
        code = path.read_text(encoding="utf-8")
        if (tree := ast.dump(ast.parse(code))) not in seen:
            seen.add(tree)
            name = f"{path.stem} of {path.parents[1].name}"
            programs[name] = shortened(code) if path.stem == "README" else code
    return programs


@pytest.mark.slow
@pytest.mark.filterwarnings("error::repulsive_hmm_kit.SamplingWarning")
@pytest.mark.parametrize(("name", "code"), (found := examples()).items(), ids=list(found))
def test_the_examples_run_offline(name, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RHK_OFFLINE", "1")
    exec(compile(code, name, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_in_the_manual():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in rhk.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
