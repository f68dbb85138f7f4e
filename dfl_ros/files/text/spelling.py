"""Makes text that looks the same equal, whatever program saved it."""

import re
import unicodedata
from contextlib import suppress

# Bytes that are not UTF-8 arrive as lone surrogates.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\ufeff": "", "\u200b": ""}
_ALPHABETS = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman")
_CODE_PAGES = (*_ALPHABETS, "gbk", "big5", "cp932", "cp949")


def is_legacy(text: str) -> bool:
    """Whether text decoded as UTF-8 with "surrogateescape" held other bytes."""
    return not text.isascii() and bool(_STRAY_BYTE.search(text))


def plain_text(text: str) -> str:
    """Reads stray bytes as Windows-1252, joins accents, and undoes typographic characters."""
    if text.isascii():
        return text
    if is_legacy(text):
        text = text.translate(_WINDOWS_1252)
    for fancy, plain in _LOOKALIKES.items():
        text = text.replace(fancy, plain)
    return unicodedata.normalize("NFKC", text)


def misreadings(name: str) -> list[str]:
    """How a name comes out of files in other code pages, which cannot be told from their bytes."""
    found = []
    for page in () if name.isascii() else _CODE_PAGES:
        with suppress(UnicodeEncodeError):
            found.append(plain_text(name.encode(page).decode("utf-8", "surrogateescape")))
    return found
