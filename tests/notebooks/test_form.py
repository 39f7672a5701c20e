"""What every notebook has, without running it."""

import ast
import re

import nbformat
import pytest

from docs.course import NOTEBOOKS, ROOT, answers, read, sources

each_notebook = pytest.mark.parametrize("number", NOTEBOOKS)


def test_the_first_notebook_and_the_readme_lead_to_all_the_others():
    assert list(NOTEBOOKS) == list(range(1, 11))
    for text in (read(1).cells[0].source, (ROOT / "README.md").read_text(encoding="utf-8")):
        assert [path.name for path in list(NOTEBOOKS.values())[1:] if path.name not in text] == []


@each_notebook
def test_it_is_saved_without_outputs(number):
    notebook = read(number)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@each_notebook
def test_its_links_lead_somewhere(number):
    targets = re.findall(r"\]\(([^)#]+)", "\n".join(sources(read(number), "markdown")))
    assert targets
    assert [each for each in targets if not (NOTEBOOKS[number].parent / each).exists()] == []


@each_notebook
def test_every_exercise_has_its_answer(number):
    _, _, exercises = "\n".join(sources(read(number), "markdown")).partition("## Exercises")
    assert len(re.findall(r"(?m)^\*\*\d\.\*\*", exercises)) == exercises.count("<details>") >= 2
    # Text that follows in the same cell would be shown as raw Markdown, or crowd the answer.
    cells = [text for text in sources(read(number), "markdown") if "</details>" in text]
    assert all(text.partition("</details>")[2] == "" for text in cells)


@each_notebook
def test_it_uses_only_the_public_interface(number):
    code = "\n".join([*sources(read(number), "code"), *answers(read(number))])
    assert not re.search(r"(import|from) repulsive_hmm_\w+\.|\._[a-z]", code)


@each_notebook
def test_one_switch_lengthens_every_fit(number):
    code = "\n".join(sources(read(number), "code"))
    assert len(re.findall(r"(?m)^FULL_LENGTH = False\b", code)) == 1
    calls = [ast.unparse(node) for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    fits = [call for call in calls if call.startswith(("rhk.sample(", "rhk.fit(", "studies.run("))]
    assert fits
    assert [call for call in fits if "LENGTH" not in call and "too_short" not in call] == []
