"""The disk cache works, and cannot go stale."""

import subprocess
import sys

from repulsive_hmm_kit.compiled import source_digest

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


def test_the_cache_key_follows_callees_in_other_files(tmp_path):
    (tmp_path / "inner").mkdir()
    caller = tmp_path / "inner" / "caller.py"
    caller.write_text("from . import sibling\n")
    (tmp_path / "inner" / "sibling.py").write_text("from ..callee import (\n    step,\n)\n")
    (tmp_path / "callee.py").write_text("step = 1\n")
    before = source_digest(caller)
    (tmp_path / "unrelated.py").write_text("step = 3\n")
    assert source_digest(caller) == before
    (tmp_path / "callee.py").write_text("step = 2\n")
    assert source_digest(caller) != before
