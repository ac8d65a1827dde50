"""`open_log`: a log's tables as pandas frames."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from sunrelay.log.query import Query
from sunrelay.log.selection import Kind
from sunrelay.log.snapshot import Moment, snapshot

_CHUNK_ROWS = 50_000  # rows as Python objects take several times the room of a frame


class Log:
    """Each frame is read when first used, and then kept. Open the log again for newer rows."""

    def __init__(self, path: Path, query: Query) -> None:
        self.path, self._query = path, query
        with snapshot(path) as log:
            query.check(log)
            self.network = log.network
            self.node_names = log.nodes
            self.run = log.run
            self.counts = log.counts

    def __repr__(self) -> str:
        return f"<Log {str(self.path)!r}: {len(self.node_names)} nodes of {self.network!r}>"

    @cached_property
    def epochs(self) -> pd.DataFrame:
        return self._frame("epochs")

    @cached_property
    def readings(self) -> pd.DataFrame:
        return self._frame("readings")

    @cached_property
    def values(self) -> pd.DataFrame:
        return self._frame("values")

    @cached_property
    def days(self) -> pd.DataFrame:
        return self._frame("days")

    @cached_property
    def nodes(self) -> pd.DataFrame:
        return self._frame("nodes")

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._frame("events")

    @cached_property
    def truth(self) -> pd.DataFrame:
        """What the emulated world saw. Empty for a field network."""
        return self._frame("truth")

    def _frame(self, name: str) -> pd.DataFrame:
        with snapshot(self.path) as log:
            (columns, rows), zone = self._query.read(log, name), self._query.zone(log)
            chunks = []
            while chunk := list(islice(rows, _CHUNK_ROWS)):
                chunks.append(_typed(columns, zip(*chunk, strict=True), zone))
        return pd.concat(chunks or [_typed(columns, [()] * len(columns), zone)], ignore_index=True)


def open_log(
    path: Path | str,
    *,
    nodes: str | Iterable[str] = (),
    since: Moment = None,
    until: Moment = None,
    timezone: str | None = None,
) -> Log:
    """Opens a log to read. The arguments are the options of `sunrelay export`."""
    names = [nodes] if isinstance(nodes, str) else list(nodes)
    return Log(Path(path), Query(names, since, until, timezone))


def _typed(columns: dict[str, Kind], cells: Iterable[Sequence[Any]], zone: tzinfo) -> pd.DataFrame:
    dtypes = {
        "text": "string",
        "integer": "Int64",
        "number": "float64",
        "time": "Int64",
        "day": "datetime64[ms]",
        "boolean": "bool",
    }
    frame = {}
    for (name, kind), values in zip(columns.items(), cells, strict=True):
        series = pd.Series(values, dtype=dtypes[kind])
        if kind == "time":
            series = (
                pd.to_datetime(series, unit="ms", utc=True).dt.as_unit("ms").dt.tz_convert(zone)
            )
        frame[name] = series
    return pd.DataFrame(frame)
