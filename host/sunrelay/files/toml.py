"""Reads TOML, forgives the slips that have only one meaning, and finds the line of a key."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.text import read_text
from sunrelay.files.words import plain, shown, suggestion

_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_TOKEN = re.compile(rf"""(?s:\"\"\".*?\"\"\"|'''.*?''')|{_STRING}|#.*|[\[\]{{}}.=,\n]""")
_HEADER = re.compile(rf"""\s*\[((?:{_STRING}|[^\[\]"'#=,])++)\]\s*(?:#.*)?""")
_PAIR = re.compile(rf"""((?:{_STRING}|[^\[\]{{}}"'#=])++)=\s*(.*)""")
_KEY_PART = re.compile(rf"""\s*({_STRING}|[^."']+)""")
_DECIMAL_COMMA = re.compile(r"(-?(?:0,\d+|\d+,(?!\d{3}\b)\d+)(?:[eE][-+]?\d+)?)\s*(?:#.*)?")
_SEMICOLON_LIST = re.compile(r"(\[[-\d.,\s]+(?:;[-\d.,\s]+)+\])\s*(?:#.*)?")
_BOOLEAN = re.compile(r"(true|false)\s*(?:#.*)?", re.IGNORECASE)
_INTERVAL = re.compile(r"(every [\w., ]*\w)\s*(?:#.*)?", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212", '"""\'\'-')


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    return Document(read_text(path), str(path)).data


def quoted(text: str) -> str:
    """`text` as a TOML string or key."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


class Document:
    """A parsed file that can say where each of its keys stands."""

    def __init__(self, text: str, source: str, *, secret: bool = False) -> None:
        self.source = source
        self._secret = secret  # never quote it, and never alter a password by mending it
        self._refuse_deep_nesting(text)
        self._lines = text.split("\n")
        try:
            self.data = tomllib.loads(text)
        except ValueError as error:
            if secret:
                raise self._syntax_error(error) from None
            self.data = self._parse_mended()

    def error(self, keys: Sequence[str], message: str) -> InputError:
        line = self._line_of(keys)
        place = f"{self.source}, line {line}" if line else self.source
        dotted = ".".join(key if key.isprintable() else repr(key) for key in keys)[:120]
        return InputError(f"{place}: {dotted}: {message}" if keys else f"{place}: {message}")

    def table(self, keys: Sequence[str], value: Any, known: Iterable[str]) -> dict[str, Any]:
        """The table at `keys`, with its keys respelled as in `known`. Refuses all others."""
        if not isinstance(value, dict):
            raise self.error(keys, f"must be a table. Start it with [{'.'.join(keys)}].")
        spellings = {plain(key): key for key in known}
        table = {}
        for key, item in value.items():
            name = spellings.get(plain(key))
            if name is None:
                cure = suggestion(key, spellings.values())
                raise self.error([*keys, key], f"unknown key. {cure}")
            if name in table:
                raise self.error([*keys, key], "is given twice. Remove one.")
            table[name] = item
        return table

    def _refuse_deep_nesting(self, text: str) -> None:
        """tomllib recurses on brackets, and takes quadratic time on dotted keys."""
        depth = dots = 0
        for token in _TOKEN.finditer(text):
            depth += (token[0] in "[{") - (token[0] in "]}")
            dots = 0 if token[0] in "=,\n" else dots + (token[0] == ".")
            if max(depth, dots) > limits.NESTING:
                line = text.count("\n", 0, token.start()) + 1
                raise InputError(
                    f"{self.source}, line {line}: nested more than {limits.NESTING} levels deep. "
                    "Check the brackets and dots."
                )

    def _parse_mended(self) -> dict[str, Any]:
        original = self._lines
        in_title = any(_HEADER.fullmatch(line) for line in original)
        self._lines = []
        for line in original:
            in_title = in_title and not ("=" in line or line.lstrip().startswith("["))
            self._lines.append("" if in_title else _mend(line))
        try:
            return tomllib.loads("\n".join(self._lines))
        except ValueError as error:
            self._lines = original
            raise self._syntax_error(error) from None

    def _syntax_error(self, error: ValueError) -> InputError:
        found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        cause = found[1] if found else "a number is too long"
        number = int(found[2]) if found and found[2] else len(self._lines)
        line = self._lines[number - 1].strip()
        place = f"{self.source}, line {number}"
        if self._secret:
            return InputError(f"{place}: not valid TOML. Write each line as key = 'text'.")
        if "twice" in cause or "overwrite" in cause or "Duplicate" in cause:
            return InputError(f"{place}: {shown(line)} is a duplicate. Rename or remove one.")
        if re.search(r"=\s*-?\d+,\d{3}\b", line):
            cure = "The comma could mark thousands or decimals: write 1500 or 1.5."
        else:
            cure = 'Write key = value, with text in "quotes" and numbers without units.'
        return InputError(f"{place}: not valid TOML at {shown(line)}: {cause}. {cure}")

    def _line_of(self, keys: Sequence[str]) -> int | None:
        """The first line that spells the most of `keys`, by preference letter for letter."""
        best, best_score = None, 0.0
        table: list[str] = []
        for number, line in enumerate(self._lines, 1):
            if header := _HEADER.fullmatch(line):
                path = table = _key_parts(header[1])
            elif pair := _PAIR.fullmatch(line):
                path = table + _key_parts(pair[1])
            else:
                continue
            both = list(zip(path, keys, strict=False))
            if all(plain(written) == plain(key) for written, key in both):
                score = sum(1.01 if written == key else 1 for written, key in both)
                if score > best_score:
                    best, best_score = number, score
        return best


def _key_parts(dotted: str) -> list[str]:
    return [part.strip().strip("\"'") for part in _KEY_PART.findall(dotted) if part.strip()]


def _mend(line: str) -> str:
    if '"' not in line and "'" not in line:
        line = line.translate(_TYPOGRAPHY)
    if header := _HEADER.fullmatch(line):
        return f"[{_quote_key(header[1])}]"
    if pair := _PAIR.fullmatch(line):
        return f"{_quote_key(pair[1])} = {_mend_value(pair[2])}"
    return line


def _quote_key(dotted: str) -> str:
    """TOML wants quotes around a key with spaces or accents."""
    parts = [part.strip() for part in _KEY_PART.findall(dotted) if part.strip()]
    return ".".join(part if part[0] in "\"'" else quoted(part) for part in parts)


def _mend_value(value: str) -> str:
    if found := _DECIMAL_COMMA.fullmatch(value) or _SEMICOLON_LIST.fullmatch(value):
        return found[1].replace(",", ".").replace(";", ",")
    if found := _BOOLEAN.fullmatch(value):
        return found[1].lower()
    if found := _INTERVAL.fullmatch(value):  # as a table shows it, without quotes
        return quoted(found[1])
    return value
