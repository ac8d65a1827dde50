"""Finds the table in a text file: its delimiter, its header, its rows and its decimal mark."""

import csv
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.numbers import DECIMAL_MARKS, doubtful_mark, parse_number, proven_mark
from sunrelay.files.words import plain, shown

# Given a line's cells, says which position holds which column; None if it is not the header.
ColumnFinder = Callable[[list[str]], dict[str, int] | None]

_DELIMITERS = ";\t,| "
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")
_UNIT_CELL = re.compile(
    r"[(\[].*[)\]]|-?|[mk]?wh?(\W*m\W*[2²])?|m|s|hz|\w*/s|ts|utc|[ymdhs:/. -]{5,}|units?",
    re.IGNORECASE,
)
_TOTALS = ("total", "totals", "grandtotal", "sum")
_UNIT_ROWS = 4
_NUMBERS_IN_A_DATE = 3
_SHARED_CELLS = 100_000


def named_columns(aliases: Mapping[str, Sequence[str]], required: Iterable[str]) -> ColumnFinder:
    """Finds columns by name, whatever their case and spacing, and with or without a unit."""
    names = {plain(alias): name for name, others in aliases.items() for alias in (name, *others)}
    needed = set(required)

    def find(cells: list[str]) -> dict[str, int] | None:
        found: dict[str, int] = {}
        for position, cell in enumerate(cells):
            if name := names.get(plain(_UNIT.sub("", cell[:100]))):
                found.setdefault(name, position)
        return found if needed <= found.keys() else None

    return find


def split_lines(text: str) -> Iterator[str]:
    """Lazily and with their ends, so that a large file is not held twice."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def split_cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line], delimiter), [])]


def _reader(lines: Iterable[str], delimiter: str):  # type: ignore[no-untyped-def]
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


class Table:
    """The wanted columns of a file, as stripped text, and the line that each row came from."""

    def __init__(
        self,
        text: str,
        source: str,
        find_columns: ColumnFinder,
        expected: str,
        *,
        decimal: str | None = None,
        find_unnamed: ColumnFinder | None = None,
        is_footer: Callable[[list[str]], bool] = lambda cells: False,
        keys: Sequence[str] = (),
    ) -> None:
        """`find_unnamed` knows a first row of data, for files that may have no header.

        The first of the columns `keys` that is there has one shape in every row, as times have.
        Closing lines that break that shape are a footer.
        """
        self.source = source
        self._mark = DECIMAL_MARKS[decimal] if decimal else None
        top = [
            line[: limits.LINE_CHARACTERS]
            for line in islice(split_lines(text), limits.HEADER_LINES)
        ]
        named = _find_line(top, find_columns)
        found = named or (find_unnamed and _find_line(top, find_unnamed))
        if not found:
            problem = "has no header that fits" if text.strip() else "is empty"
            raise InputError(f"{source}: {problem}. It needs {expected}.")
        start, self.delimiter, self._positions = found
        self.preamble = [split_cells(line, self.delimiter) for line in top[:start]]
        self.header = split_cells(top[start], self.delimiter)
        self.has_header = bool(named)
        if not named:
            self._refuse_unknown_header(expected)
        self.headings = {name: self.header[at] for name, at in self._positions.items()}
        self.columns: dict[str, list[str]] = {name: [] for name in self._positions}
        self.lines = array("i")
        too_wide = self._read_rows(text, start + bool(named), bool(named), is_footer)
        key = next((self.columns[name] for name in keys if name in self.columns), None)
        self._drop_units_and_total(key)
        if key:
            self._drop_footer(key)
        if too_wide and self.lines and too_wide[0] <= self.lines[-1]:
            raise InputError(f"{source}, line {too_wide[0]}: {too_wide[1]}")
        if not self.lines:
            raise InputError(
                f"{source}: has a header but no rows. Add them below line {start + 1}."
            )

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {self.lines[row]}: {message}")

    def drop(self, row: int) -> None:
        del self.lines[row]
        for column in self.columns.values():
            del column[row]

    def keep(self, rows: Sequence[int]) -> None:
        self.lines = array("i", (self.lines[row] for row in rows))
        for column in self.columns.values():
            column[:] = [column[row] for row in rows]

    def numbers(
        self, name: str, missing: Callable[[str], bool] = lambda cell: False
    ) -> list[float]:
        """A column's values, with NaN for the cells that `missing` accepts."""
        cells = self.columns[name]
        distinct = dict.fromkeys(cells)
        mark = self._mark or proven_mark(distinct) or self._likely_mark(name)
        values = {}
        for cell in distinct:
            value = math.nan if missing(cell) else parse_number(cell, mark)
            if value is None or math.isinf(value):
                raise self.error(
                    cells.index(cell),
                    f"{name} is {shown(cell)}, which is not a finite number. "
                    f"Write one such as 2{mark}5.",
                )
            values[cell] = value
        return [values[cell] for cell in cells]

    def _refuse_unknown_header(self, expected: str) -> None:
        """Above rows without a header, a line as wide as they are is no title. It names other
        columns, such as latitude and longitude, or it is a damaged row."""
        for number, cells in enumerate(self.preamble, 1):
            if sum(map(bool, cells)) >= len(self._positions) == len(cells):
                raise InputError(
                    f"{self.source}, line {number}: is no header that fits, and no row. "
                    f"The file needs {expected}."
                )

    def _likely_mark(self, name: str) -> str:
        """For a column that does not show its own: that of the others, or the customary one."""
        customary = "," if self.delimiter == ";" else "."
        cells = self.columns[name]
        marks = {doubtful_mark(cell): cell for cell in dict.fromkeys(cells)}
        if not marks.keys() - {None}:
            return customary
        if proven := proven_mark(chain(self._first_row, *self.columns.values())):
            return proven
        if cell := marks.get("." if customary == "," else ","):
            raise self.error(
                cells.index(cell),
                f"the mark in {shown(cell)} could stand for decimals or for thousands. "
                "Say which mark is the decimal one with --decimal point or --decimal comma.",
            )
        return customary

    def _read_rows(
        self, text: str, start: int, named: bool, is_footer: Callable[[list[str]], bool]
    ) -> tuple[int, str] | None:
        """Gives the first line with too many cells and its fault, which a footer is forgiven."""
        too_wide = None
        reader = _reader(islice(split_lines(text), start, None), self.delimiter)
        width = len(self.header)
        while named and not self.header[width - 1]:
            width -= 1
        wanted = [(self.columns[name].append, at) for name, at in self._positions.items()]
        first = min(self._positions.values())
        pick, unusual = itemgetter(first, *self._positions.values()), ("", self.header[first])
        lines = self.lines
        shared: dict[str, str] = {}  # equal cells share one string, which halves the memory
        try:
            for cells in reader:
                # Most rows are full, and no header or comment, and need no closer look.
                full = len(cells) == width and "" not in pick(cells)
                if not full or cells[first].strip() in unusual or cells[0][:1] == "#":
                    if not self._is_row(cells, width, is_footer):
                        continue
                    if not too_wide and any(map(str.strip, cells[width:])):
                        too_wide = (start + reader.line_num, self._too_wide(len(cells), width))
                if not lines:
                    self._first_row = cells
                lines.append(start + reader.line_num)
                if len(lines) > limits.TABLE_ROWS:
                    raise self.error(
                        -1, f"passes the limit of {limits.TABLE_ROWS:,} rows. Shorten the file."
                    )
                for append, at in wanted:
                    cell = cells[at].strip()
                    append(shared.setdefault(cell, cell))
                if len(shared) > _SHARED_CELLS:
                    shared.clear()
        except csv.Error as error:
            raise InputError(
                f"{self.source}, line {start + reader.line_num}: {error}. "
                "Look for a quote that is never closed."
            ) from None
        return too_wide

    def _is_row(self, cells: list[str], width: int, is_footer: Callable[[list[str]], bool]) -> bool:
        """Also pads `cells` to `width`."""
        if not any(map(str.strip, cells)) or cells[0].startswith("# ") or cells[0] == "#":
            return False
        cells += [""] * (width - len(cells))
        full = all(map(cells.__getitem__, self._positions.values()))
        # The first row stays even so: it may be one of units, with none for the time.
        if not full and self.lines and is_footer(cells):
            return False
        return not (self.has_header and self._is_header(cells))  # of files joined end to end

    def _drop_footer(self, cells: list[str]) -> None:
        words, numbers = _shape(cells[0])
        for count, cell in enumerate(islice(reversed(cells), limits.HEADER_LINES)):
            its_words, its_numbers = _shape(cell)
            # A spreadsheet writes midnight as the date alone.
            if its_words <= words and its_numbers >= min(numbers, _NUMBERS_IN_A_DATE):
                for _ in range(count):
                    self.drop(-1)
                return

    def _drop_units_and_total(self, key: list[str] | None) -> None:
        """A row of units joins the headings. A last row of sums is no node and no time."""
        for _ in range(_UNIT_ROWS):
            if not self.lines or not self._starts_with_units(key):
                break
            for name, cells in self.columns.items():
                if unit := cells[0].strip("()[]- "):
                    self.headings[name] += f" ({unit})"
            self.drop(0)
        last = [cells[-1] for cells in self.columns.values() if cells]
        words = [cell for cell in last if re.search(r"[^\W\d]", cell)]
        if len(words) == 1 and plain(words[0]) in _TOTALS:
            self.drop(-1)

    def _starts_with_units(self, key: list[str] | None) -> bool:
        """A row with no key and no number is taken for units, even ones that nobody knows."""
        first = [cells[0] for cells in self.columns.values()]
        if key and (_UNIT_CELL.fullmatch(key[0]) or not re.search(r"\d", key[0])):
            return not any(re.fullmatch(r"[-+]?\d[\d.,]*", cell) for cell in first)
        return all(map(_UNIT_CELL.fullmatch, first))

    def _is_header(self, cells: list[str]) -> bool:
        return all(cells[at].strip() == self.header[at] for at in self._positions.values())

    def _too_wide(self, count: int, width: int) -> str:
        return (
            f"has {count} cells where {width} are expected. Put quotes around a cell "
            f"that holds {self.delimiter!r}, or save the file with semicolons."
        )


def _shape(cell: str) -> tuple[int, int]:
    """How many words and numbers it has. The T, Z and PM of a time are no words."""
    return len(re.findall(r"[^\W\d_]{3,}", cell)), len(re.findall(r"\d+", cell))


def _find_line(lines: list[str], find: ColumnFinder) -> tuple[int, str, dict[str, int]] | None:
    # A title such as "node parent capacity of the orchard" looks like a header split at spaces.
    for delimiters in (_DELIMITERS[:-1], " "):
        for number, line in enumerate(lines):
            for delimiter in delimiters:
                fits = delimiter in line if delimiter != " " else line.count(",") < 4
                if fits and (positions := find(split_cells(line, delimiter))):
                    return number, delimiter, positions
    return None
