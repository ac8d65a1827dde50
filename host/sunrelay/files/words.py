"""Compares words as people type them, and quotes them back in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_LONGEST_SHOWN = 60


def plain(word: str) -> str:
    """One spelling for "Panel W", "panel-w", "panelW" and "PANEL_W"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", word).casefold())


def shown(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists some."""
    by_spelling = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:_LONGEST_SHOWN].casefold(), by_spelling, n=1)
    if nearest:
        return f"Did you mean {by_spelling[nearest[0]]!r}?"
    listed = list(by_spelling.values())
    return f"Use one of: {', '.join(listed[:30])}{', ...' if len(listed) > 30 else '.'}"
