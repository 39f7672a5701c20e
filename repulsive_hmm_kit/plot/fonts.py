"""Finding an installed font for letters that Matplotlib's own font lacks."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import matplotlib as mpl
from matplotlib import cbook, font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# Hebrew, Arabic, the scripts of India, Tibetan, Burmese and Khmer: letters move or change shape.
_SHAPED = re.compile("[\u0590-\u0dff\u0f00-\u109f\u1780-\u17ff]")
_UNSEEN = re.compile("[\ufe00-\ufe0f]")  # These only choose a variant of the letter before.
_STAND_INS = re.compile("last ?resort|blank", re.IGNORECASE)  # They have a box for every letter.
_SANS_SERIF = re.compile("sans|gothic|hei|arial", re.IGNORECASE)


class _Candidate(NamedTuple):
    entry: FontEntry
    letters: set[str]  # those of the wanted ones that it has
    rank: tuple[bool, ...]  # how well it goes with the other text


def supply_fonts(page: Figure) -> None:
    """Give each text on the page fonts that have all of its letters, or refuse to draw boxes."""
    for axes in page.axes:  # Ticks get their words only when asked.
        axes.get_xticklabels(), axes.get_yticklabels()
    lacking: dict[Text, set[str]] = {}
    for text in page.findobj(Text):
        if text.get_visible() and not text.get_text().isascii():
            letters = _lacking(text)
            _refuse_garbled(text, letters)
            lacking |= {text: letters} if letters else {}
    if not lacking:
        return
    wanted = set().union(*lacking.values())
    fonts, families = list(_installed_with(wanted)), []
    while wanted:  # As few fonts as will do, so that a word is not pieced together from several.
        entry, letters, _ = max(fonts, key=lambda font: (len(font.letters & wanted), font.rank))
        if not letters & wanted:
            raise ValueError(_no_font(next(t for t in lacking if lacking[t] & wanted), wanted))
        if entry.fname not in {each.fname for each in font_manager.fontManager.ttflist}:
            font_manager.fontManager.addfont(entry.fname)
        families.append(entry.name)
        wanted -= letters
    for text in lacking:
        text.set_fontfamily([*text.get_fontfamily(), *families])


def is_truetype(page: Figure) -> bool:
    """Say whether all its fonts are TrueType. A PDF that embeds another kind as one is faulty."""
    families = {family for text in page.findobj(Text) for family in text.get_fontfamily()}
    return all(_is_truetype(_font_of(family)) for family in families)


def _is_truetype(font: FT2Font) -> bool:
    table = font.get_sfnt_table("maxp")
    return table is not None and table["version"] == (1, 0)


def _font_of(family: str) -> FT2Font:
    return font_manager.get_font(font_manager.findfont(FontProperties(family=[family])))


def _refuse_garbled(text: Text, lacking: set[str]) -> None:
    words = text.get_text()
    if (lacking or _SHAPED.search(words)) and text.get_parse_math() and cbook.is_math_text(words):
        raise ValueError(
            f"Matplotlib cannot set the letters of {words!r} beside mathematics. Leave out the $ "
            "signs, and type a symbol such as μ as it is."
        )
    if _SHAPED.search(words) and mpl.__version_info__ < (3, 11):
        raise ValueError(
            f"Matplotlib {mpl.__version__} would misplace the letters of {words!r}. Run pip "
            'install "matplotlib>=3.11", and start Python again.'
        )


def _lacking(text: Text) -> set[str]:
    letters = {
        c for c in _UNSEEN.sub("", text.get_text()) if unicodedata.category(c) not in ("Cc", "Cf")
    }
    for family in text.get_fontfamily():
        font = _font_of(family)
        letters = {each for each in letters if not font.get_char_index(ord(each))}
    return letters


def _installed_with(letters: set[str]) -> Iterator[_Candidate]:
    """Yield every font. Matplotlib's own list lacks those that were installed after it was made."""
    known = {each.fname for each in font_manager.fontManager.ttflist}
    for path in sorted(known | set(font_manager.findSystemFonts())):
        try:
            font = FT2Font(path)
            entry = font_manager.ttfFontProperty(font)
        except (OSError, RuntimeError):  # A broken file, or a font of pictures.
            continue
        if not _STAND_INS.search(entry.name):
            is_regular = entry.style == "normal" and entry.weight in (400, "normal")
            rank = is_regular, _is_truetype(font), bool(_SANS_SERIF.search(entry.name))
            yield _Candidate(entry, {c for c in letters if font.get_char_index(ord(c))}, rank)


def _no_font(text: Text, wanted: set[str]) -> str:
    letter = next(each for each in text.get_text() if each in wanted)
    name = unicodedata.name(letter, f"U+{ord(letter):04X}")
    return (
        f"No installed font has the letter {letter!r} ({name}) of {text.get_text()!r}, so it would "
        "be drawn as a box. Install a font for that script, such as one of the free Noto fonts (on "
        "Debian or Ubuntu, apt install fonts-noto-core fonts-noto-cjk), and save again. Or change "
        "the text."
    )
