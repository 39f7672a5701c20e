"""The disk cache works, and cannot go stale."""

import os
import subprocess
import sys

import pytest

from repulsive_hmm_kit.support import second_compiler
from repulsive_hmm_kit.support.compilation import source_digest

from .sampling.common import fit

COUNT_COMPILATIONS = """
import sys
from numba.core import event
import repulsive_hmm_kit as rhk
from tests.sampling.common import fit

with event.install_recorder("numba:compile") as recorder:
    rhk.diagnose(fit())
print([each.data["dispatcher"] for _, each in recorder.buffer])
print([name for name in ("holoviews", "panel", "arviz", "scipy.stats") if name in sys.modules])
"""


def test_a_new_process_compiles_nothing_and_imports_nothing_heavy(request):
    fit()
    command = [sys.executable, "-c", COUNT_COMPILATIONS]
    result = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[]\n[]\n", "")


@pytest.mark.parametrize(
    "line",
    [
        "from ..callee import (\n    step,\n)",
        "from .. import other, callee",
        "from .. import (  # two (modules)\n    other,\n    callee as renamed,\n)",
        "from .. import other, \\\n    callee",
        "from ..exporter import step",
        "from ..exporter import *",
        "from ..plain import relay",
        "from ..lazy import step",
        "from kit.callee import step",
        "from kit import callee",
        "import math, kit.callee as callee",
        "def late():\n    from ..callee import step",
        "if True: from ..callee import step",
    ],
)
def test_the_cache_key_follows_every_form_of_import(line, tmp_path):
    def digest(folder, callee, unrelated):
        files = {
            "inner/caller.py": f"{line}\n",
            "exporter/__init__.py": "from ..callee import step\n",
            "lazy/__init__.pyi": "from ..callee import step as step\n",
            "plain/relay.py": "from ..callee import step\n",
            "callee.py": callee,
            "unrelated.py": unrelated,
        }
        empty = ["other.py", *(f"{name}/__init__.py" for name in (".", "inner", "lazy", "plain"))]
        for name, text in (files | dict.fromkeys(empty, "")).items():
            (path := tmp_path / folder / "kit" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return source_digest(tmp_path / folder / "kit/inner/caller.py")

    before = digest("before", "step = 1", "")
    assert digest("unrelated", "step = 1", "step = 3") == before
    assert digest("edited", "step = 2", "") != before


TINY_KERNELS = """
import os, pathlib, resource
from numba.core import compiler, typed_passes
{fault}
from repulsive_hmm_kit.support.compilation import kernel, link

def double(x):
    return 2 * x

def halve(x):
    return x / 2

print(kernel(double)(21), link(halve, 1.0, 1.0) > 0)
{afterwards}
"""
CUT_SHORT = """
files = list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbi"))
assert len(files) == 2
for file in files:
    file.write_bytes(file.read_bytes()[:30])
print(kernel(double)(21), link(halve, 1.0, 1.0, borrows=True) > 0)
"""
TWO_PIPELINES = """
usual = compiler.Compiler.define_pipelines
compiler.Compiler.define_pipelines = lambda self: usual(self) * 2
"""


@pytest.mark.parametrize(
    ("fault", "afterwards"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))" + TWO_PIPELINES, ""),
        ("del typed_passes.NativeLowering", CUT_SHORT),
    ],
    ids=["full disk and other pipelines", "renamed pass and damaged cache"],
)
def test_kernels_compile_despite_a_failing_cache_and_a_changed_numba(fault, afterwards, tmp_path):
    pytest.importorskip("resource")
    (script := tmp_path / "tiny.py").write_text(
        TINY_KERNELS.format(fault=fault, afterwards=afterwards)
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", script]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout == "42 True\n" * (1 + bool(afterwards)), result.stderr


def test_a_second_process_that_fails_is_not_waited_for():
    second_compiler.start(os.stat, [".", "no such file", ".."], [])
    for name in (".", "..", "no such file"):
        second_compiler.wait_for(name)
    assert not second_compiler._pending


def test_turning_off_the_compiler_is_explained():
    command = [sys.executable, "-c", "from repulsive_hmm_kit import sample"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "cannot run with NUMBA_DISABLE_JIT set, because" in result.stderr


LOAD_AFTER_COMPILING = """
import warnings
from numba.core import event
import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.command_line.main import main

assert main(["--compile"]) == 0
warnings.simplefilter("ignore")
with event.install_recorder("numba:compiler_lock") as recorder:  # Loading takes this lock too.
    waits = rhk.sample(rhk.datasets.geyser(), rhk.Normal(), rhk.Strauss(), seed=1, progress=False)
    track = rhk.fit(rhk.datasets.buffalo().head(row=2000), seed=1, progress=False, quiet=True)
    rhk.decode(waits), rhk.decode(track), rhk.check_fit(track)
print(len(recorder.buffer))
"""


@pytest.mark.slow
def test_the_compile_flag_leaves_nothing_for_the_first_notebook_to_compile():
    result = subprocess.run(
        [sys.executable, "-c", LOAD_AFTER_COMPILING], capture_output=True, text=True
    )
    assert result.stdout.splitlines()[1:] == ["0"], result.stderr
