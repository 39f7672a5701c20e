import ast
import re
import socket
from pathlib import Path

import pytest

import repulsive_hmm_kit as rhk
import repulsive_hmm_widgets
from repulsive_hmm_widgets.server import main

ROOT = Path(__file__).parents[2]
# The explorer shares the library's descriptions, but fits and analyses by public names alone.
DESCRIBING = ["reporting", "support", "results", "covariates"]
DESCRIBING += ["model.priors", "model.threshold", "model.units"]
ALLOWED = (
    "import repulsive_hmm_kit as rhk",
    *(f"from repulsive_hmm_kit.{part}" for part in DESCRIBING),
)


def private_uses(source):
    """List the ways in which some code reaches past the library's public names."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom | ast.Import):
            line = ast.unparse(node)
            if "repulsive_hmm_kit" in line and not line.startswith(ALLOWED):
                yield line
        elif isinstance(node, ast.Attribute) and (path := ast.unparse(node)).startswith("rhk."):
            owner = rhk
            for name in re.match(r"[\w.]*", path)[0].split(".")[1:]:
                if name == "__all__":
                    break
                if name.startswith("_") or name not in getattr(owner, "__all__", [name]):
                    yield path
                    break
                owner = getattr(owner, name)


@pytest.mark.parametrize("file", sorted((ROOT / "widgets").rglob("*.py")), ids=lambda f: f.name)
def test_only_the_public_interface_is_used(file):
    assert list(private_uses(file.read_text(encoding="utf-8"))) == []


@pytest.mark.parametrize(
    "line",
    ["from repulsive_hmm_kit.problem import pose", "rhk.problem.pose()", "rhk.plot.style.panel"],
)
def test_a_private_use_would_be_noticed(line):
    assert list(private_uses(line))


def test_the_manual_names_every_panel():
    manual = (ROOT / "docs" / "explorer.md").read_text(encoding="utf-8")
    assert [name for name in repulsive_hmm_widgets.__all__ if f"`{name}" not in manual] == []


def test_the_command_refuses_a_missing_file_and_a_taken_port(capsys):
    assert main(["no such file.csv"]) == 1
    assert "There is no file" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--port", str(taken.getsockname()[1]), "--no-browser"]) == 1
    assert "is in use. Choose another with --port" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["--port", "99999"])
    assert "from 1 to 65535" in capsys.readouterr().err
