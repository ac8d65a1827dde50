import struct

from sunnode.store.backlog import Backlog, items_of
from sunnode.store.outbox import Outbox
from sunnode.store.runs import ON_LINK, rows_of
from sunnode.store.shelf import FILE_BYTES, Shelf
from sunnode.wire import items
from sunnode.wire.items import readings
from support.mesh import START_MS, Dice, Memory, config_for

EPOCH = 15


def row(seq, gap_ms=60_000):
    return 7, 2 * 345, seq, START_MS + gap_ms * seq, struct.pack("<4f", seq, 1, 2, 3)


def fill(shelf, first, end):
    dropped = 0
    for start in range(first, end, EPOCH):
        shelf.append([row(seq) for seq in range(start, start + EPOCH)])
        dropped, shelf.thinned = dropped + shelf.thinned[1], (0, 0, 0)
    return dropped


def stored(flash):
    """As the gateway would get them, after a boot."""
    shelf = Shelf(flash, 99)
    shelf.open()
    found = []
    for run in shelf.runs():
        for item in items_of(run, 3, 255):
            assert len(item) <= items.MOST_BYTES and readings.tag_of(item) == 345
            assert (items.head(item).kind, items.head(item).node) == (readings.STORED_KIND, 3)
            found.extend(rows_of(item, ON_LINK))
    return found


def test_readings_come_back_exactly_whatever_their_gaps():
    for gap_ms in (10, 60_000, 900_000, 86_400_000, -5):
        flash, rows = Memory(), [row(seq, gap_ms) for seq in range(40)]
        Shelf(flash, 9).append(rows)
        assert stored(flash) == rows


def test_two_weeks_of_four_values_a_minute_fit_with_room_to_spare():
    flash = Memory()
    assert not fill(Shelf(flash, 96), 0, 1440)
    assert 14 * sum(map(len, flash.files.values())) < 0.7 * 96 * FILE_BYTES


def test_past_its_bound_it_covers_the_whole_outage_evenly_and_counts_what_it_drops():
    flash, count = Memory(), 9000
    dropped = fill(Shelf(flash, 8), 0, count)
    numbers = [one[2] for one in stored(flash)]
    assert len(flash.files) <= 8 and len(numbers) + dropped == count and dropped > count // 2
    assert stored(flash) == [row(seq) for seq in numbers] and numbers == sorted(set(numbers))
    gaps = [numbers[at] - numbers[at - 1] for at in range(1, len(numbers))]
    assert (numbers[0], numbers[-1]) == (0, count - 1) and max(gaps) <= 3 * count // len(numbers)


class Cut(Exception):
    pass


class Failing(Memory):
    """The power goes at one change, and in the middle of it if it is an append."""

    left = 1 << 20

    def append(self, name, data):
        self.left -= 1
        super().append(name, data if self.left else data[: len(data) // 2])
        if not self.left:
            raise Cut

    def remove(self, name):
        self.left -= 1
        if not self.left:
            raise Cut
        super().remove(name)


def test_a_power_cut_at_any_step_of_thinning_loses_only_what_thinning_may():
    full, end = Memory(), 0
    shelf = Shelf(full, 4)
    while len(full.files) < 4 or len(full.files[max(full.files)]) < FILE_BYTES:
        fill(shelf, end, end + EPOCH)
        end += EPOCH
    cuts = 0
    for step in range(1, 30):
        flash = Failing(full.files)
        flash.left = step
        for _ in range(2):
            shelf = Shelf(flash, 4)
            shelf.open()
            try:
                fill(shelf, end, end + EPOCH)
            except Cut:
                cuts += 1
        if flash.left > 0:
            break
        assert {one[2] for one in stored(flash)} >= set(range(0, end + EPOCH, 4))
    assert cuts > 10


def test_a_file_goes_only_when_the_broker_has_all_of_it():
    flash = Memory()
    shelf = Shelf(flash, 99)
    fill(shelf, 0, 900)
    before, runs = len(flash.files), shelf.runs()
    for _ in range(50):
        next(runs)
    shelf.release(shelf.cursor)
    assert len(flash.files) == before - 1 and stored(flash)[-1] == row(899)
    assert list(runs) and not shelf.unread
    shelf.release(shelf.cursor)
    assert not flash.files
    fill(shelf, 900, 915)
    assert [one[2] for one in stored(flash)] == list(range(900, 915))


def test_damaged_files_give_only_readings_that_were_stored():
    dice, sound = Dice(5), Memory()
    fill(Shelf(sound, 9), 0, 45)
    for _ in range(40):
        flash = Memory({name: dice.mutate(data) for name, data in sound.files.items()})
        flash.files["readings-x-1"] = flash.files["readings-1-99"] = dice.bytes(50)
        assert all(one == row(one[2]) for one in stored(flash))


def test_readings_that_are_stuck_at_the_parent_are_stored_though_none_follows():
    flash, outbox = Memory(), Outbox()
    backlog = Backlog(config_for(3), Shelf(flash, 9), outbox)
    backlog.open()
    for seq in range(2):
        body = readings.write(START_MS + seq, 345, False, [struct.pack("<Hf", 0, seq)])
        backlog.add(items.write(readings.KIND, 3, 7, seq, body))
        backlog.took(0)
    outbox.acknowledge(outbox.size, outbox.size // 2)  # the broker has only the first
    for now in range(60_000, 1_200_000, 60_000):
        backlog.visited(now, True, False)
        if backlog.at <= now:
            backlog.secure(now, START_MS + now, now, False, 240_000)
    assert [found[2] for found in stored(flash)] == [1]
