"""Turn a file's bytes into text."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0e-\x19]")
# What other code pages look like when taken for the Western one: runs of accents, words of
# nothing but accents, and signs that no name holds.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])|[^\x00-\x7fÀ-ÿŠšŽžŒœ°µ²‰–—‘’“”€\xa0]"
)


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """Give the text, with plain line ends, and whether its code page was a guess."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from error
    except UnicodeError as error:
        if known:
            raise ValueError(
                f"{name} is not valid {known} ({error}). Save it again as UTF-8, or give the "
                "right encoding=."
            ) from error
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    if control := _CONTROL_CODES.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"{name}, line {line} holds the control code {control[0]!r}: the file is damaged, or "
            "is not text, an xlsx workbook or R data. Save it again as CSV or xlsx."
        )
    return text, guessed


def remark_on_guess(text: str, place: str) -> str:
    """Say that `text` rests on a guessed code page, or refuse it if the guess looks wrong."""
    cure = "give encoding=, such as 'cp1250' (Central European) or 'cp1251' (Cyrillic)"
    if _GARBLED.search(text):
        raise ValueError(
            f"{place}: the file is not UTF-8, and {text!r} does not look Western European "
            f"either. Save it as UTF-8, or {cure}."
        )
    return f"Took the encoding for Western European. If {text!r} is misspelt, {cure}."


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 by the zero in every other byte of Latin text."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
