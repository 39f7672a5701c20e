"""The README's fit as a new user meets it, which `make test-newest` runs on the newest Python."""

import subprocess
import sys

import pytest

from .test_manual import ROOT, code_of, shortened


@pytest.mark.slow
def test_the_installed_package_runs_the_readme(tmp_path):
    program = shortened(code_of(ROOT / "README.md")) + "\nprint(rhk.__file__)"
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "Compiling the sampler" in result.stderr
    for expected in ("The draws look sound", "step_median", "site-packages"):
        assert expected in result.stdout
    assert (tmp_path / "buffalo.html").stat().st_size
