"""The same file as different people and programs would save it, and the public sample files."""

import re
from pathlib import Path

import pytest

_SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "data"


def sample_file(name):
    """Public data that is not ours to ship. Skips the test where it is absent."""
    if not (_SAMPLES / name).is_file():
        pytest.skip(f"{name} is not in ../shared/data")
    return _SAMPLES / name


def _header(change):
    def spell(text):
        header, rest = text.split("\n", 1)
        return f"{change(header)}\n{rest}"

    return spell


def _european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def _each_row(change):
    return lambda text: "".join(
        ",".join(change(line.split(","))) + "\n" for line in text.splitlines()
    )


ENCODED = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "utf-16-le without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "decomposed accents": lambda text: text.replace("é", "e\u0301").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n  \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "title": lambda text: ("Poirée orchard, as of spring\n\n" + text).encode(),
}
_TABULATED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": _european,
    "tabs": lambda text: text.replace(",", "\t"),
    "upper case": _header(str.upper),
    "spaced header": _header(lambda line: " " + line.replace(",", " , ").replace("_", " ")),
    "quoted": _each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "reversed": _each_row(reversed),
    "extra column": _each_row(lambda cells: [*cells, "note"]),
    "trailing commas": _each_row(lambda cells: [*cells, "", ""]),
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "excel's sep line": lambda text: "sep=;\n" + _european(text),
    "comment": _header(lambda line: line + "\n# checked, twice"),
}
TABLES = ENCODED | {
    name: (lambda text, spell=spell: spell(text).encode()) for name, spell in _TABULATED.items()
}
TABLES["german excel"] = lambda text: ENCODED["windows-1252"](_european(text).replace("\n", "\r\n"))


def saved(folder, content, name="file.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
