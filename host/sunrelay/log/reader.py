"""`open_log`: a log's tables as pandas frames."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from sunrelay.log.snapshot import Moment, Span, parse_span, snapshot
from sunrelay.log.tables import Kind, read_table

_CHUNK_ROWS = 50_000  # rows as Python objects take several times the room of a frame


class Log:
    """Each frame is read when first used, and then kept. Open the log again for newer rows."""

    def __init__(self, path: Path, nodes: Sequence[str], span: Span) -> None:
        self.path, self._chosen, self._span = path, nodes, span
        with snapshot(path) as log:
            log.check_nodes(nodes)
            self.network = log.network
            self.nodes = log.nodes
            self.run = log.run
            self.counts = log.counts

    def __repr__(self) -> str:
        return f"<Log {str(self.path)!r}: {len(self.nodes)} nodes of {self.network!r}>"

    @cached_property
    def epochs(self) -> pd.DataFrame:
        return self._frame("epochs")

    @cached_property
    def readings(self) -> pd.DataFrame:
        return self._frame("readings")

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._frame("events")

    @cached_property
    def truth(self) -> pd.DataFrame:
        """What the emulated world saw. Empty for a field network."""
        return self._frame("truth")

    def _frame(self, name: str) -> pd.DataFrame:
        with snapshot(self.path) as log:
            columns, rows = read_table(log, name, self._chosen, self._span)
            chunks = []
            while chunk := list(islice(rows, _CHUNK_ROWS)):
                chunks.append(_typed(columns, zip(*chunk, strict=True)))
        return pd.concat(chunks or [_typed(columns, [()] * len(columns))], ignore_index=True)


def open_log(
    path: Path | str,
    *,
    nodes: str | Iterable[str] = (),
    since: Moment = None,
    until: Moment = None,
) -> Log:
    """Opens a log to read. Times without a zone are UTC, and `until` is left out."""
    names = [nodes] if isinstance(nodes, str) else list(nodes)
    return Log(Path(path), names, parse_span(since, until))


def _typed(columns: dict[str, Kind], cells: Iterable[Sequence[Any]]) -> pd.DataFrame:
    dtypes = {
        "text": "string",
        "integer": "Int64",
        "number": "float64",
        "time": "Int64",
        "boolean": "bool",
    }
    frame = {}
    for (name, kind), values in zip(columns.items(), cells, strict=True):
        series = pd.Series(values, dtype=dtypes[kind])
        if kind == "time":
            series = pd.to_datetime(series, unit="ms", utc=True).dt.as_unit("ms")
        frame[name] = series
    return pd.DataFrame(frame)
