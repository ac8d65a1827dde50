"""Numbers as people write them: with decimal commas, grouped thousands or a typeset minus."""

import re
from collections.abc import Iterable

DECIMAL_MARKS = {"point": ".", "comma": ","}

_TIDY = str.maketrans("\u2212\u2013\uff0d\uff0e", "---.")
_GROUP_GAP = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 is about one, or over a thousand
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def parse_number(cell: str, mark: str) -> float | None:
    """None if the cell is no number. The mark that is not the decimal one groups thousands."""
    cell = _GROUP_GAP.sub("", cell.translate(_TIDY))
    if not _NUMBER[mark].fullmatch(cell):
        return None
    return float(cell.replace(",", "") if mark == "." else cell.replace(".", "").replace(",", "."))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def doubtful_mark(cell: str) -> str | None:
    """The cell's one mark, if that could stand for decimals or for thousands."""
    found = _EITHER.fullmatch(cell)
    return found[1] if found else None
