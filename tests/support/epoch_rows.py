"""A run of the epochs engine, with its rows in memory."""

from sunrelay.emulator.epochs.engine import run_epochs
from sunrelay.emulator.run import Run
from sunrelay.log.schema import EPOCH_COLUMNS

FIRST_DAY = 20_160  # on which a Sun of 5 or 12 days begins


class Rows:
    def __init__(self, net, sun, days, **options):
        self.records, self.truths = [], []
        per_day = 86_400 // net.epoch_s
        self.tally = run_epochs(Run(net, sun, FIRST_DAY * per_day, days * per_day, **options), self)

    def add_epochs(self, rows):
        self.records += [dict(zip(EPOCH_COLUMNS, row, strict=True)) for row in rows]

    def add_truth(self, rows):
        self.truths += rows

    def rates(self, node):
        return [record["rate"] for record in self.records if record["node"] == node]

    def last(self, node):
        return next(record for record in reversed(self.records) if record["node"] == node)

    def last_day_j(self, node):
        """With epochs of 15 minutes."""
        return sum([truth.consumed_j for truth in self.truths if truth.node == node][-96:])
