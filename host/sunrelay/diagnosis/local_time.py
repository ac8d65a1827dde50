"""Puts times into words, in the network's zone."""

from datetime import datetime

from sunrelay.log.snapshot import Snapshot

_MINUTE_MS = 60_000
_WITHOUT_YEAR_MS = 300 * 86_400_000


class LocalTime:
    def __init__(self, log: Snapshot) -> None:
        self._zone, self._now_ms = log.zone, log.now_ms()
        self.moments: dict[str, int] = {}  # all that were worded, for a page in another zone

    def day(self, time_ms: int) -> str:
        """Such as "3 May"."""
        local = datetime.fromtimestamp(time_ms / 1000, self._zone)
        year = f" {local.year}" if abs(self._now_ms - time_ms) > _WITHOUT_YEAR_MS else ""
        return f"{local.day} {local:%B}{year}"

    def moment(self, time_ms: int) -> str:
        """Such as "3 May at 14:30", to the nearest minute."""
        time_ms = round(time_ms / _MINUTE_MS) * _MINUTE_MS
        words = f"{self.day(time_ms)} at {datetime.fromtimestamp(time_ms / 1000, self._zone):%H:%M}"
        self.moments[words] = time_ms
        return words

    @property
    def zone_name(self) -> str:
        return str(self._zone or "this computer's time")
