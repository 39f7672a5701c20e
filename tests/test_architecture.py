"""The rules of docs/architecture.md that the check of imports does not cover."""

import ast
from collections import Counter
from pathlib import Path

import grimp

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.compilation import modules_reached

from .test_manual import ROOT

LIBRARY = ROOT / "repulsive_hmm_kit"
FOLDERS = [path.parent for path in LIBRARY.glob("*/__init__.py")]
TREES = {
    path.relative_to(ROOT).as_posix().removeprefix("repulsive_hmm_kit/"): ast.parse(
        path.read_text("utf-8")
    )
    for folder in (LIBRARY, ROOT / "widgets")
    for path in folder.rglob("*.py")
}


def test_only_the_entry_points_lie_loose():
    assert {path.name for path in LIBRARY.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_no_folder_hides_a_public_function():
    namespaces = {"datasets", "emissions", "plot", "streams", "studies"}
    assert {folder.name for folder in FOLDERS} & set(rhk.__all__) == namespaces


def test_the_manual_shows_every_folder():
    manual = (ROOT / "docs/architecture.md").read_text("utf-8")
    folders = {Path(name).parent.name for name in TREES} - {""}
    assert {name for name in folders if f" {name}/" not in manual} == set()


def test_no_class_name_has_two_meanings():
    # The public streams share their names with priors and families, in a namespace of their own.
    trees = (tree for name, tree in TREES.items() if not name.startswith("streams/"))
    classes = (n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []


def test_few_files_know_that_families_are_exponential():
    def knows(tree):
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        return used & {"features", "featurised", "natural", "sums"}

    found = {name for name, tree in TREES.items() if knows(tree)}
    folders = "streams/", "kernels/extended/", "kernels/herd/", "kernels/uneven/"
    assert {name for name in found if not name.startswith(folders)} == {
        "inference/herd.py",
        "inference/problem.py",
        "inference/reference.py",
        "kernels/backward.py",
        "kernels/forward.py",
        "kernels/hmm.py",
        "kernels/likelihood.py",
        "inference/densities.py",
    }


def test_the_cache_key_covers_all_that_each_module_imports():
    graph = grimp.build_graph("repulsive_hmm_kit", cache_dir=None)

    def file_of(module):
        path = ROOT.joinpath(*module.split("."))
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")

    for module in graph.modules:
        imported = {str(file_of(each)) for each in graph.find_upstream_modules(module)}
        assert imported <= modules_reached(file_of(module)), module
