from sunnode.store.kept import put, take
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Reader, Writer
from sunnode.timing import NEVER
from support.mesh import Dice, Memory


class Rtc:
    data = b""

    def take(self):
        data, self.data = self.data, b""
        return data

    def put(self, data):
        assert len(data) < 2048
        self.data = bytes(data)


def any_value(dice, depth=0):
    kind = dice.below(9 if depth < 2 else 6)
    if kind > 5:
        inner = [any_value(dice, depth + 1) for _ in range(dice.below(4))]
        return (inner, tuple(inner), dict(enumerate(inner)))[kind - 6]
    number = int.from_bytes(dice.bytes(8), "little") >> 1 + dice.below(64)
    plain = (None, True, False, NEVER, -NEVER, 0.0, "é", "")[dice.below(8)]
    return (number, -number, dice.below(999) / 8 - 9, dice.bytes(dice.below(300)), plain, 219)[kind]


def test_values_come_back_as_they_went_in():
    dice = Dice(3)
    for _ in range(60):
        values = [any_value(dice) for _ in range(5)]
        tape = Writer()
        assert list(tape.swap(*values)) == values
        back = Reader(bytes(tape.data)).swap(*[0] * 5)
        assert back == values and list(map(type, back)) == list(map(type, values))


SHAPE = 7


def slept(flash, rtc, state, size):
    outbox = Outbox()
    outbox.add(Dice(size).bytes(size))
    assert put(rtc, flash, SHAPE, bytearray(state), outbox, -1)
    return outbox


def test_only_what_the_memory_has_no_room_for_goes_to_flash():
    for state, size, files in ((1200, 800, 0), (1200, 5000, 1), (3000, 100, 1), (3000, 5000, 2)):
        flash, rtc, woken = Memory(), Rtc(), Outbox()
        outbox = slept(flash, rtc, b"s" * state, size)
        assert take(rtc, flash, SHAPE, woken)[:2] == (b"s" * state, True)
        assert len(flash.files) == files and bytes(woken.held()) == bytes(outbox.held())
        assert take(rtc, flash, SHAPE, Outbox())[:2] == (b"", False)  # it is given once


def test_an_outbox_that_has_not_changed_is_not_written_again():
    flash, rtc, woken = Memory(), Rtc(), Outbox()
    slept(flash, rtc, b"s", 5000)
    _, resumed, on_flash = take(rtc, flash, SHAPE, woken)
    flash.room = 0
    assert resumed and put(rtc, flash, SHAPE, bytearray(b"t"), woken, on_flash)
    woken.release(1)
    assert not put(rtc, flash, SHAPE, bytearray(b"t"), woken, on_flash)


def test_damage_anywhere_means_a_cold_boot():
    for name in ("kept-state", "kept-outbox", None):
        flash, rtc, woken = Memory(), Rtc(), Outbox()
        slept(flash, rtc, b"s" * 3000, 5000)
        if name:
            flash.files[name] = b"!" + bytes(flash.files[name])[1:]
        else:
            rtc.data = rtc.data[:-1] + b"!"
        assert not take(rtc, flash, SHAPE, woken)[1] and not woken.size


def test_firmware_of_another_shape_gets_the_state_only_for_its_time():
    flash, rtc, woken = Memory(), Rtc(), Outbox()
    slept(flash, rtc, b"s", 100)
    assert take(rtc, flash, SHAPE + 1, woken)[:2] == (b"s", False) and not woken.size
