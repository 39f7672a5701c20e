"""The package works where users install it: outside the checkout."""

import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

import repulsive_hmm_kit as rhk

from .conftest import skip_or_fail
from .test_manual import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"soxr": "soxr-python", "matplotlib": "matplotlib-base", "pyviz-comms": "pyviz_comms"}
CONDA_NAMES |= {"jupyter-bokeh": "jupyter_bokeh", "soundfile": "pysoundfile"}


def test_the_conda_environment_agrees_with_pyproject():
    extras = PROJECT["optional-dependencies"]
    wanted = [*PROJECT["dependencies"], *extras["lab"], *extras["audio"], "python>=3.11", "pip"]
    for pypi, conda in CONDA_NAMES.items():
        wanted = [requirement.replace(pypi, conda) for requirement in wanted]
    *listed, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert sorted(listed) == sorted({each for each in wanted if "repulsive" not in each})
    assert from_pip == {"pip": ["."]}


def test_the_version_is_one():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert rhk.__version__ == PROJECT["version"] == citation["version"]


def install(source, target):
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, "--target", target, source], check=True
    )
    files = (path for path in target.glob("repulsive*/**/*") if path.is_file())
    files = (path for path in files if "dist-info" not in str(path))
    return {path.relative_to(target).as_posix(): path.read_bytes() for path in files}


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_everything(tmp_path):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        skip_or_fail("needs a git checkout")
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    tracked = subprocess.check_output(
        ["git", "ls-files"], cwd=tmp_path / "clone", text=True
    ).split()
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", tmp_path / "clone"], check=True
    )
    (wheel,) = (tmp_path / "clone" / "dist").glob("*.whl")

    installed = install(wheel, tmp_path / "site")
    assert installed == install(f"git+{ROOT.as_uri()}", tmp_path / "site_from_git")
    sources = {name for name in tracked if name.startswith("repulsive_hmm_kit/")}
    sources |= {f"repulsive_hmm_{name}" for name in tracked if name.startswith("widgets/")}
    assert set(installed) == sources
    commands = {path.stem for path in (tmp_path / "site" / "bin").iterdir()}
    assert commands == set(PROJECT["scripts"])
