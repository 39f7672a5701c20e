"""Run the notebooks, and keep their outputs in build/course, from which the site shows them.

python docs/course.py [number ...]

The tests of the notebooks call `execute` too, so that one run serves both them and the site.
"""

import json
import re
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

ROOT = Path(__file__).parents[1]
NOTEBOOKS = {int(path.name[:2]): path for path in sorted((ROOT / "notebooks").glob("*.ipynb"))}
KEPT = ROOT / "build" / "course"
ANSWER = re.compile(r"```python\n(.*?)```", re.S)
_PANEL = "application/vnd.holoviews_exec.v0+json"

# Each plot is shown as JupyterLab shows it, and also as the PNG that `plot.save` would write.
_WITH_STATIC_FIGURES = """
%config InlineBackend.print_figure_kwargs = {"bbox_inches": "tight", "dpi": 150}
def _png(figure):
    import pathlib, tempfile, repulsive_hmm_kit as rhk
    with tempfile.TemporaryDirectory() as folder:
        rhk.plot.save(figure, path := pathlib.Path(folder, "figure.png"), dpi=150)
        return path.read_bytes()
_formatter = get_ipython().display_formatter.formatters["image/png"]
_formatter.for_type_by_name("holoviews.core.dimension", "Dimensioned", _png)
"""


def read(number: int) -> NotebookNode:
    """Open a notebook of the course."""
    return nbformat.read(NOTEBOOKS[number], as_version=4)


def sources(notebook: NotebookNode, kind: str) -> list[str]:
    """Give the text of its cells of one kind."""
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def answers(notebook: NotebookNode) -> list[str]:
    """Give the code in the exercises' answers."""
    hidden = re.findall(r"<details>.*?</details>", "\n".join(sources(notebook, "markdown")), re.S)
    return ANSWER.findall("\n".join(hidden))


def execute(notebook: NotebookNode, folder: Any, then: Iterable[str] = ()) -> list[NotebookNode]:
    """Run a notebook in `folder`, and then further code. Return all those cells."""
    first, *last = map(nbformat.v4.new_code_cell, [_WITH_STATIC_FIGURES, *then])
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"] + last
    whole = nbformat.v4.new_notebook(cells=[first, *cells], metadata=notebook.metadata)
    NotebookClient(whole, timeout=900, resources={"metadata": {"path": folder}}).execute()
    return whole.cells[1:]


def keep(number: int, cells: list[NotebookNode]) -> None:
    """Store the outputs of a notebook's cells and answers, without Bokeh's megabytes."""
    KEPT.mkdir(parents=True, exist_ok=True)
    runs = [(cell.source, list(filter(None, map(_static, cell.outputs)))) for cell in cells]
    (KEPT / f"{number:02}.json").write_text(json.dumps(runs), encoding="utf-8")


def kept(number: int) -> list[list[tuple[str, str]]] | None:
    """Give the kinds and contents of each cell's outputs, unless the code has changed since."""
    notebook, path = read(number), KEPT / f"{number:02}.json"
    runs = json.loads(path.read_text(encoding="utf-8")) if path.exists() else []
    if [code for code, _ in runs] != [*sources(notebook, "code"), *answers(notebook)]:
        return None
    return [outputs for _, outputs in runs]


def _static(output: NotebookNode) -> tuple[str, str] | None:
    """Choose the form of an output that a page without a kernel can show."""
    if output.output_type == "stream":
        return "text/plain", re.sub(r"(?m)^\S*ipykernel_\S+ ", "", output.text)  # A warning's file
    data = output.get("data", {})
    if "image/png" in data:
        return "image/png", data["image/png"]
    # What has no plain form only loads scripts, and a Jupyter widget here is a progress bar.
    if "text/plain" not in data or "application/vnd.jupyter.widget-view+json" in data:
        return None
    if _PANEL in data:
        return "widget", ""
    kind = next(each for each in ("text/markdown", "text/html", "text/plain") if each in data)
    return kind, data[kind] + "\n"


if __name__ == "__main__":
    for number in map(int, sys.argv[1:] or NOTEBOOKS):
        print(f"Running {NOTEBOOKS[number].name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            notebook = read(number)
            keep(number, execute(notebook, folder, answers(notebook)))
