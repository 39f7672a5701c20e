"""Turn a file's bytes into text."""

import codecs
import math
import re
import unicodedata

import charset_normalizer

from ...support.spelling import argument

# In order of preference. The library's own ranking can take sound UTF-8 for Western European.
_USUAL = ["utf_32", "utf_16", "utf_8", "cp1252", "utf_16_le"]
_CONTROL_CODES = [chr(code) for code in (*range(9), *range(14, 26))]
# What other code pages look like when taken for the Western one: runs of accents, words of
# nothing but accents, and signs that no name holds.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])|[^\x00-\x7fÀ-ÿŠšŽžŒœ°µ²‰–—‘’“”€\xa0]"
)


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """Give the text, with plain line ends, and whether its code page was a guess."""
    given = None if content.startswith(codecs.BOM_UTF8) else encoding
    tried = [re.sub("(?i).sig$", "", given)] if given else _USUAL
    found = charset_normalizer.from_bytes(
        content, cp_isolation=tried, threshold=math.inf, preemptive_behaviour=False
    )
    # UTF-16 without its mark passes for the others, but with a NUL after each letter.
    sound = [each for each in found if str(each)[1:2] != "\0"]
    match = min(sound, key=lambda each: 0 if given else _USUAL.index(each.encoding), default=None)
    if match is None:
        problem = f"is not valid in {argument('encoding', given)}" if given else "is not UTF-8"
        raise ValueError(f"{name} {problem}, or is not text. Save it as UTF-8, or {_cure()}.")
    # Some programs save a letter and its accent apart.
    text = unicodedata.normalize("NFC", str(match)).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if controls := [text.index(code) for code in _CONTROL_CODES if code in text]:
        line = text.count("\n", 0, min(controls)) + 1
        raise ValueError(
            f"{name}, line {line} holds the control code {text[min(controls)]!r}: the file is "
            "damaged, or is not text, an xlsx workbook or R data. Save it again as CSV or xlsx."
        )
    return text, not given and match.encoding == "cp1252"


def remark_on_guess(text: str, place: str) -> str:
    """Say that `text` rests on a guessed code page, or refuse it if the guess looks wrong."""
    if _GARBLED.search(text):
        raise ValueError(
            f"{place}: the file is not UTF-8, and {text!r} does not look Western European "
            f"either. Save it as UTF-8, or {_cure()}."
        )
    return f"Took the encoding for Western European. If {text!r} is misspelt, {_cure()}."


def _cure() -> str:
    central, cyrillic = argument("encoding", "cp1250"), argument("encoding", "cp1251")
    return f"give its code page, such as {central} (Central European) or {cyrillic} (Cyrillic)"
