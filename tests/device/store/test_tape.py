from sunnode.store.kept import Kept
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Reader, Writer
from sunnode.timing import NEVER
from support.mesh import Dice, Memory, config_for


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


def slept(flash, rtc, state, size, before=None, **changes):
    outbox = Outbox()
    outbox.add(Dice(size).bytes(size))
    assert (before or Kept(config_for(1), flash, rtc)).put(bytearray(state), outbox)
    kept, woken = Kept(config_for(1, **changes), flash, rtc), Outbox()
    return kept, woken, outbox


def test_only_what_the_memory_has_no_room_for_goes_to_flash():
    for state, size, files in ((1200, 800, 0), (1200, 5000, 1), (3000, 100, 1), (3000, 5000, 2)):
        flash = Memory()
        kept, woken, outbox = slept(flash, Rtc(), b"s" * state, size)
        assert kept.take(woken) and len(flash.files) == files
        assert kept.state == b"s" * state and bytes(woken.held()) == bytes(outbox.held())
        assert not Kept(config_for(1), flash, kept.memory).take(Outbox())  # it is given once


def test_an_outbox_that_has_not_changed_is_not_written_again():
    flash, rtc = Memory(), Rtc()
    kept, woken, _ = slept(flash, rtc, b"s", 5000)
    assert kept.take(woken)
    flash.room = 0
    assert kept.put(bytearray(b"t"), woken)
    woken.release(1)
    assert not kept.put(bytearray(b"t"), woken)


def test_damage_anywhere_means_a_cold_boot():
    for name in ("kept-state", "kept-outbox", None):
        flash, rtc = Memory(), Rtc()
        kept, woken, _ = slept(flash, rtc, b"s" * 3000, 5000)
        if name:
            flash.files[name] = b"!" + bytes(flash.files[name])[1:]
        else:
            rtc.data = rtc.data[:-1] + b"!"
        assert not kept.take(woken) and not woken.size


def test_firmware_of_another_shape_gets_the_state_only_for_its_time():
    kept, woken, _ = slept(Memory(), Rtc(), b"s", 100, shape=4321)
    assert not kept.take(woken) and kept.state == b"s" and not woken.size
