"""Reading the notebooks, and running one as a user would."""

import re

import nbformat
from nbclient import NotebookClient

from ..test_manual import ROOT

NOTEBOOKS = {int(path.name[:2]): path for path in sorted((ROOT / "notebooks").glob("*.ipynb"))}


def read(number):
    return nbformat.read(NOTEBOOKS[number], as_version=4)


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def answers(notebook):
    """The code in the exercises' answers."""
    hidden = re.findall(r"<details>.*?</details>", "\n".join(sources(notebook, "markdown")), re.S)
    return re.findall(r"```python\n(.*?)```", "\n".join(hidden), re.S)


def execute(number, folder, then=(), **switches):
    """Run a notebook with its switches set, and then further cells. Return its outputs."""
    notebook = read(number)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    for name, value in switches.items():
        line = f"{name} = {value!r}"
        first.source, count = re.subn(rf"(?m)^{name} = .*", lambda _, new=line: new, first.source)
        assert count == 1
    notebook.cells += map(nbformat.v4.new_code_cell, then)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def complaints(outputs):
    """Warnings, and what HoloViews and Bokeh log before they carry on with a wrong picture."""
    text = "".join(output.text for output in outputs if output.output_type == "stream")
    return re.findall(r"(?m)^.*(?:Warning|WARNING|ERROR|Traceback).*$", text)


def shown(outputs, kind="text/markdown"):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]
