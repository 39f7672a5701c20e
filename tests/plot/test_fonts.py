import shutil
import subprocess

import holoviews as hv
import matplotlib as mpl
import pytest
from matplotlib import font_manager
from matplotlib.image import imread

from repulsive_hmm_kit import plot

from ..conftest import skip_or_fail

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # Matplotlib warns of each box.


def need_font(language, package):
    command = ["fc-list", f":lang={language}"]
    if not shutil.which("fc-list") or not subprocess.run(command, capture_output=True).stdout:
        skip_or_fail(f"needs fontconfig, and a font such as that of {package}")


def saying(words):
    """Two panels with these words in a title, an axis, a tick and their shared legend."""
    ticks = [(0, words), (1, "b")]
    curves = hv.Curve([0, 1], label=words) * hv.Curve([1, 0], label="b")
    curves.opts(backend="matplotlib", title=words, ylabel=words, xticks=ticks)
    return (curves + curves).opts(title=words)


@pytest.fixture
def stale_font_list(monkeypatch):
    """Matplotlib's list, as if it was made before any font was installed."""
    manager = font_manager.fontManager
    own = [each for each in manager.ttflist if each.fname.startswith(mpl.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    manager._findfont_cached.cache_clear()
    yield
    manager._findfont_cached.cache_clear()


@pytest.mark.usefixtures("stale_font_list")
def test_chinese_japanese_and_korean_are_drawn_by_a_newly_installed_font(tmp_path):
    need_font("ja", "fonts-wqy-microhei")
    plot.save(saying("休息 のんびり 휴식 отдых ύπνος"), tmp_path / "a.png", dpi=50)
    assert imread(tmp_path / "a.png").min() < 0.5


@pytest.mark.slow
@pytest.mark.usefixtures("stale_font_list")
@pytest.mark.parametrize("ending", ["svg", "pdf"])
def test_one_text_may_need_several_fonts(tmp_path, ending):
    need_font("ja", "fonts-wqy-microhei")
    need_font("hi", "fonts-lohit-deva")
    if mpl.__version_info__ < (3, 11):
        skip_or_fail("needs Matplotlib 3.11, which joins and orders such letters")
    plot.save(saying("休息 आराम راحة מנוחה"), path := tmp_path / f"a.{ending}")
    assert b"DejaVu" in path.read_bytes() and b"LastResort" not in path.read_bytes()


@pytest.mark.usefixtures("stale_font_list")
@pytest.mark.parametrize(
    ("words", "cure"),
    [("休息", "No installed font has the letter '休'.*Noto"), ("休息 $x$", r"Leave out the \$")],
)
def test_boxes_are_never_drawn(words, cure, tmp_path, monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.raises(ValueError, match=cure):
        plot.save(hv.Curve([0, 1]).opts(title=words), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


def test_an_old_matplotlib_may_not_write_hebrew_backwards(tmp_path, monkeypatch):
    monkeypatch.setattr(mpl, "__version_info__", (3, 10, 7))
    with pytest.raises(ValueError, match=r"would misplace the letters.*matplotlib>=3\.11"):
        plot.save(hv.Curve([0, 1]).opts(title="מנוחה"), tmp_path / "a.png")
