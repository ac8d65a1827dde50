"""A consistent, read-only view of a log, which may be growing meanwhile."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from sunrelay.errors import InputError
from sunrelay.files.words import suggestion
from sunrelay.log import database
from sunrelay.mqtt.messages import END_OF_TIME_MS

Moment = str | date | None


class Span(NamedTuple):
    """From `since_ms` up to, but without, `until_ms`."""

    since_ms: int = 0
    until_ms: int = END_OF_TIME_MS

    def epochs(self, epoch_s: int) -> tuple[int, int]:
        """The first epoch that starts in the span, and the first that starts after it."""
        return -(-self.since_ms // (epoch_s * 1000)), -(-self.until_ms // (epoch_s * 1000))


ALL_TIME = Span()


def parse_span(since: Moment, until: Moment) -> Span:
    span = Span(_ms(since, "since", ALL_TIME.since_ms), _ms(until, "until", ALL_TIME.until_ms))
    if since is not None and until is not None and span.since_ms >= span.until_ms:
        raise InputError(f"since ({since}) must be before until ({until}), which is left out.")
    return span


def _ms(moment: Moment, option: str, default: int) -> int:
    if moment is None:
        return default
    try:
        parsed = datetime.fromisoformat(str(moment).strip())
    except ValueError:
        raise InputError(
            f"{option}: {moment!r} is not a date. Write 2026-05-03 or 2026-05-03T14:30 for UTC, "
            "or add an offset such as +02:00."
        ) from None
    return round(parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp() * 1000)


class Snapshot:
    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path, self.db = path, db
        self.network: str | None = database.get_meta(db, "network")
        self.description: dict[str, Any] = database.get_meta(db, "description", {})
        self.run: dict[str, Any] | None = database.get_meta(db, "run")
        self.epoch_lengths_s: list[int] = database.get_meta(db, "epoch_lengths_s", [])
        self.epoch_s: int = database.get_meta(db, "epoch_s", self.description.get("epoch_s", 900))
        self.counts: dict[str, int] = dict(db.execute("SELECT name, count FROM counts"))
        heard = dict(db.execute("SELECT node, gateway FROM nodes ORDER BY node"))
        found = next((name for name, gateway in heard.items() if gateway), None)
        self.gateway: str | None = self.description.get("gateway", found)
        self.nodes: list[str] = [  # in the network file's order, and without the gateway
            name
            for name in dict.fromkeys([*self.description.get("nodes", ()), *heard])
            if name != self.gateway and not heard.get(name)
        ]

    def last_heard_ms(self) -> int | None:
        return self.db.execute("SELECT max(heard_ms) FROM nodes").fetchone()[0]

    def now_ms(self) -> int:
        """The host's time for a field network. An emulated one lives in its own."""
        heard_ms = self.last_heard_ms() or 0
        return heard_ms if self.run is not None else max(heard_ms, int(time.time() * 1000))

    def check_nodes(self, names: Iterable[str]) -> None:
        known = [*self.nodes, *filter(None, [self.gateway])]
        for name in names:
            if name not in known:
                cure = suggestion(name, known) if known else "It has none yet."
                raise InputError(f"{self.path} has no node {name!r}. {cure}")


@contextmanager
def snapshot(path: Path | str) -> Iterator[Snapshot]:
    path = Path(path)
    with database.explained(path), closing(database.open_to_read(path)) as db:
        db.execute("BEGIN")
        yield Snapshot(path, db)
