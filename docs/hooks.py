"""What MkDocs adds to the manual: the README, the changelog, the notebooks and the reference."""

from pathlib import Path
from types import ModuleType
from typing import Any

from mkdocs.structure.files import File, Files

import repulsive_hmm_kit as rhk

ROOT = Path(__file__).parents[1]
_MODULES = ("streams", "plot", "datasets", "emissions", "studies")


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that are not kept in docs/."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    credits = "repulsive_hmm_kit/datasets/bundled/README.md"
    pages = {"index.md": readme, "reference/index.md": _reference(rhk)}
    pages["CHANGELOG.md"] = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    pages |= {f"reference/{name}.md": _reference(getattr(rhk, name)) for name in _MODULES}
    pages["reference/widgets.md"] = "# repulsive_hmm_widgets\n\n::: widgets.Explorer\n"
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    for path in [*ROOT.glob("notebooks/*.ipynb"), ROOT / credits]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point the links that leave docs/ at the site's copies."""
    return markdown.replace("](../notebooks/", "](notebooks/").replace(
        "](../README.md", "](index.md"
    )


def _reference(module: ModuleType) -> str:
    """Ask mkdocstrings for each public name, where it is defined."""
    named = [getattr(module, name) for name in sorted(module.__all__, key=str.lower)]
    entries = [f"::: {each.__module__}.{each.__name__}" for each in named if callable(each)]
    return "\n\n".join([f"# {module.__name__}", *entries])
