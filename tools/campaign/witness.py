"""Keeps the world's own account of one node: what it read, wrote to flash, and spent."""

from dataclasses import dataclass

from sunnode.store.journal import MAGIC
from sunnode.wire import items
from sunnode.wire.items import event, record
from sunrelay.emulator.frames.node import NodeBoard


@dataclass(frozen=True)
class Written:
    """An epoch record as it went to flash, beside what the node had truly spent in that epoch."""

    entry: bytes
    boot: int
    seq: int
    budget_j: float
    capacity: float
    used_j: float
    seconds: float


class Witness:
    def __init__(self, board: NodeBoard) -> None:
        self._board = board
        self.readings: list[tuple[int, int]] = []  # (which life, which reading of that life)
        self.records: list[Written] = []
        self._mark = (0.0, 0.0)
        board.sensor = self._read
        board.flash.on_write = self._wrote

    def _read(self) -> dict[str, float]:
        """Each reading's value is its serial number, so the log can be matched to the world."""
        boots = self._board.boots
        if self._board.rehearsing:
            return {"battery_v": -1}
        self.readings.append((len(boots) - 1, boots[-1][1]))
        return {"battery_v": len(self.readings) - 1}

    def _wrote(self, name: str, data: bytes) -> None:
        entry = data.removeprefix(MAGIC)
        if not name.startswith("journal") or (self.records and self.records[-1].entry == entry):
            return
        board = self._board
        head = items.head(entry)
        mark = (board.used_j(), board.called_at / 1000)
        if head.kind == record.KIND:
            got = record.read(entry)[0]
            used_j, seconds = mark[0] - self._mark[0], mark[1] - self._mark[1]
            self.records.append(
                Written(
                    entry, head.boot, head.seq, got.budget_j, got.capacity / 1e6, used_j, seconds
                )
            )
            self._mark = mark
        elif event.read(entry).what == event.BOOT:
            self._mark = mark  # it has the time now, and its first budget begins

    def start(self) -> None:
        """The first epoch begins. Those of the warm-up leave no record to mark their end."""
        self._mark = (self._board.used_j(), self._board.called_at / 1000)

    def on_flash(self) -> list[Written]:
        """The records that reached flash and have not been spoiled since."""
        files = self._board.flash.files.values()
        return [one for one in self.records if any(one.entry in data for data in files)]
