"""Users' text as a CSV cell that no spreadsheet takes for a formula, and back."""

import re
from functools import lru_cache

_FORMULA = r"'*\s*[=+\-@]"
_NUMBER = re.compile(r"-\d+(\.\d+)?", re.ASCII)


@lru_cache(maxsize=4096)
def text_cell(name: object) -> str:
    """Quoted where a separator needs it, and after an apostrophe if it starts like a formula."""
    text = str(name)
    if re.match(_FORMULA, text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"\t\r\n]', text) else text


def without_apostrophe(text: str) -> str:
    return re.sub(rf"^\s*'(?={_FORMULA})", "", text)
