"""What MkDocs adds to the manual: the README, the changelog, the notebooks and the reference."""

import base64
import html
import itertools
import logging
import os
import re
from types import ModuleType
from typing import Any

import course
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import repulsive_hmm_kit as rhk

ROOT = course.ROOT
_MODULES = ("streams", "plot", "datasets", "emissions", "studies")
_NOT_RUN = "*This page has no outputs, because its notebook has not been run. `make site` runs it.*"
_FOLDED = '<details class="quote" markdown><summary>Code</summary>\n\n{}\n\n</details>'
_WIDGET = "*A widget appears here when you run the notebook in JupyterLab.*"


def on_config(config: Any) -> None:
    """List the notebooks in the navigation."""
    (section,) = (entry for entry in config.nav if "The course" in entry)
    section["The course"] = [f"notebooks/{path.stem}.md" for path in course.NOTEBOOKS.values()]


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that are not kept in docs/."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    pages: dict[str, Any] = {"index.md": readme, "reference/index.md": _reference(rhk)}
    for name in ("CHANGELOG.md", "repulsive_hmm_kit/datasets/bundled/README.md"):
        pages[name] = (ROOT / name).read_text(encoding="utf-8")
    pages |= {f"reference/{name}.md": _reference(getattr(rhk, name)) for name in _MODULES}
    pages["reference/widgets.md"] = "# repulsive_hmm_widgets\n\n::: widgets.Explorer\n"
    for number in course.NOTEBOOKS:
        pages |= _notebook(number)
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point the links that enter or leave docs/ at the site's copies."""
    markdown = re.sub(r"(\]\([\w./]+)\.ipynb", r"\1.md", markdown)
    if page.file.src_uri.startswith("notebooks/"):
        return markdown.replace("](../docs/", "](../").replace("](../README.md", "](../index.md")
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](")


def on_page_content(content: str, **_: Any) -> str:
    """Turn formulas into MathML, which a browser draws without fetching a script."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    formula = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(formula, mathml, content, flags=re.S)


def _reference(module: ModuleType) -> str:
    """Ask mkdocstrings for each public name, where it is defined."""
    named = [getattr(module, name) for name in sorted(module.__all__, key=str.lower)]
    entries = [f"::: {each.__module__}.{each.__name__}" for each in named if callable(each)]
    return "\n\n".join([f"# {module.__name__}", *entries])


def _is_folded(cell: Any) -> bool:
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def _notebook(number: int) -> dict[str, str | bytes]:
    """Give a notebook's page, with the outputs of its last run, and the page's figures."""
    notebook, runs, name = course.read(number), course.kept(number), course.NOTEBOOKS[number].stem
    if runs is None and os.environ.get("RHK_WHOLE_SITE"):
        logging.getLogger("mkdocs.hooks").warning(f"{name} has not been run since it changed.")
    n_cells = len(course.sources(notebook, "code"))
    of_cells, of_answers = iter((runs or [])[:n_cells]), iter((runs or [])[n_cells:])
    files: dict[str, str | bytes] = {}

    def shown(kind: str, content: str) -> str:
        if kind == "image/png":
            figure = f"figures/{number:02}_{len(files) + 1}.png"
            files[f"notebooks/{figure}"] = base64.b64decode(content)
            return f"![The plot that the code above draws]({figure}){{.plot}}"
        if kind == "text/plain":
            content = f"<pre>{html.escape(content.rstrip())}</pre>"
        elif kind != "text/html":
            return f'<div class="output" markdown>\n\n{content or _WIDGET}\n\n</div>'
        return f'<div class="output">{content}</div>'

    def with_outputs(code: str, outputs: list[tuple[str, str]], is_folded: bool = False) -> str:
        source = f"```python\n{code.rstrip()}\n```"
        parts = [_FOLDED.format(source) if is_folded else source]
        for kind, run in itertools.groupby(outputs, key=lambda output: output[0]):
            contents = [content for _, content in run]  # Printed text comes in arbitrary pieces.
            joined = ["".join(contents)] if kind == "text/plain" else contents
            parts += [shown(kind, content) for content in joined]
        return "\n\n".join(parts)

    def answered(found: re.Match[str]) -> str:
        text = course.ANSWER.sub(lambda code: with_outputs(code[1], next(of_answers, [])), found[0])
        return text.replace("<details>", "<details markdown>")

    parts = [
        with_outputs(cell.source, next(of_cells, []), _is_folded(cell))
        if cell.cell_type == "code"
        else re.sub(r"<details>.*?</details>", answered, cell.source, flags=re.S)
        for cell in notebook.cells
    ]
    if runs is None:
        parts.insert(1, _NOT_RUN)
    return files | {f"notebooks/{name}.md": "\n\n".join(parts)}
