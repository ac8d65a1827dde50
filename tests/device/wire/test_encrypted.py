"""Frames of version 2. Never remake their sample, which another AES-SIV than ours sealed."""

from binascii import unhexlify
from struct import unpack_from

from sunnode.ports import Ports
from sunnode.wire import envelope, up
from sunnode.wire.endpoints import endpoint_for
from sunnode.wire.siv import Siv
from support.mesh import DATA, Dice, Memory, config_for

try:
    from cryptolib import aes
except ImportError:
    from sunrelay.emulator.world.aes import aes


def end(node, encrypt=True, **changes):
    config = config_for(node, **changes)
    if encrypt:
        config["encrypt"] = True
    return endpoint_for(config, Ports(Memory(), lambda size: b"abcd", aes=aes))


def sent(sender, *body):
    sender.send(None, 2, up.KIND, *body)
    return sender.outgoing.pop()[1]


def sample(version):
    with open(DATA + "formats/frames-%d.txt" % version) as file:
        return [unhexlify(line.split()[2]) for line in file]


def test_the_example_of_rfc_5297():
    siv = Siv(bytes(range(0xFF, 0xEF, -1)) + bytes(range(0xF0, 0x100)), aes)
    header, plain = bytes(range(0x10, 0x28)), unhexlify("112233445566778899aabbccddee")
    sealed = unhexlify("85632d07c6e8f37f950acd320a2ecc9340c02b9690c4dc04daef7f6afe5c")
    assert siv.seal(header, plain) == sealed and siv.open(header, sealed) == plain
    assert siv.open(header[1:], sealed) is None


def test_the_samples_of_both_versions_open_and_are_made_again_byte_for_byte():
    bodies = [envelope.peek(frame).body for frame in sample(1)]
    for version in (1, 2):
        frames = sample(version)
        assert len(frames) == len(bodies) > 60
        for frame, body in zip(frames, bodies):
            _, kind, sender, receiver, session, counter = unpack_from("<BBHHII", frame)
            assert end(receiver, version == 2).open(frame).body == body
            again = end(sender, version == 2)
            again.session, again.counter = session, counter - 1
            again.send(None, receiver, kind, body)
            assert again.outgoing[0][1] == frame


def test_a_body_of_any_length_comes_back_and_the_longest_fills_a_frame():
    one, other, data = end(1), end(2), Dice(1).bytes(220)
    for size in range(one.body_bytes + 1):
        frame = sent(one, data[: size // 2], memoryview(data)[size // 2 : size])
        assert other.open(frame).body == data[:size]
    assert (size, len(frame)) == (220, envelope.MOST_BYTES)


def test_each_version_refuses_the_other_whatever_it_is_called():
    for encrypt in (True, False):
        frame, other = sent(end(1, encrypt), b"a body of 20 bytes.."), end(2, not encrypt)
        assert other.open(frame) is None and other.counts[envelope.FOREIGN] == 1
        assert other.open(bytes([3 - frame[0]]) + frame[1:]) is None
        assert other.counts[envelope.FORGED] == 1


def test_no_changed_bit_and_no_other_key_gets_through():
    frame, other = sent(end(1), bytes(20)), end(2)
    for bit in range(8 * len(frame)):
        changed = bytearray(frame)
        changed[bit // 8] ^= 1 << bit % 8
        assert other.open(bytes(changed)) is None
    assert other.counts[envelope.FORGED] == 8 * len(frame) - 8
    assert end(2, key="5b" * 32).open(frame) is None and other.open(frame)


def test_a_session_that_repeats_does_not_repeat_its_keystream():
    blocks = set()
    for number in range(50):  # each a board that has started afresh, with no entropy
        body = bytes(207) + bytes([number])
        frame = sent(end(1), body)
        assert frame[:14] == sent(end(1), b"")[:14]
        stream = bytes(a ^ b for a, b in zip(frame[30:], body))
        blocks.update(stream[at : at + 16] for at in range(0, 208, 16))
    assert len(blocks) == 50 * 13


def test_whatever_is_not_a_sealed_frame_is_counted_once_and_raises_nothing():
    dice, one, other = Dice(2), end(1), end(2)
    refused = 0
    for _ in range(400):
        frame = sent(one, dice.bytes(dice.below(221)))
        for data in (dice.mutate(frame), frame[:2] + dice.bytes(dice.below(40))):
            assert (other.open(data) is None) == (data != frame)
            refused += data != frame
    assert sum(other.counts) == refused > 700
