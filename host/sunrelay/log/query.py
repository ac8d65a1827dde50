"""What a user asks of a log's tables: which nodes, which span, and on whose clock."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

from sunrelay.errors import InputError
from sunrelay.files.zones import zone_named
from sunrelay.log.description import local_zone
from sunrelay.log.selection import Selection
from sunrelay.log.snapshot import Moment, Snapshot, parse_span
from sunrelay.log.tables import read_table

LOCAL = "local"  # as a zone: the network's own


class Query(NamedTuple):
    nodes: Sequence[str] = ()
    since: Moment = None
    until: Moment = None
    timezone: str | None = None

    def check(self, log: Snapshot) -> None:
        log.check_nodes(self.nodes)
        parse_span(self.since, self.until, self.zone(log))

    def zone(self, log: Snapshot) -> tzinfo:
        """Of the times in a table."""
        if self.timezone is None:
            return UTC
        if self.timezone.lower() != LOCAL:
            return zone_named(self.timezone)
        if not (log.description.get("timezone") or log.run):
            raise InputError(
                f"{log.path} knows no local time. Name a zone, as in --timezone Europe/Rome, or "
                "set timezone in [network] and restart the logger."
            )
        return local_zone(log.description, log.run)

    def read(self, log: Snapshot, table: str) -> Selection:
        """Days are always local, and a date that bounds them is one of those days."""
        by_network = table == "days" and self.timezone is None
        zone = local_zone(log.description, log.run) if by_network else self.zone(log)
        return read_table(log, table, self.nodes, parse_span(self.since, self.until, zone), zone)
