"""The firmware's AES-SIV against OpenSSL's, and the emulator's AES against MicroPython's."""

import os
import random
import subprocess
from itertools import count

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from sunnode.wire.siv import Siv
from sunrelay.bundled import FIRMWARE
from sunrelay.emulator.micropython import interpreter
from sunrelay.emulator.world.aes import aes

SEALER = """
import sys
from cryptolib import aes
from sunnode.wire.siv import Siv
for line in sys.stdin:
    key, header, plain = [bytes.fromhex(part) for part in line.strip().split(",")]
    sealed = Siv(key, aes).seal(header, plain)
    assert Siv(key, aes).open(header, sealed) == plain
    print(sealed.hex())
"""
USES = """
def both_ways():
    one = aes(bytes(16), 1)
    one.decrypt(one.encrypt(bytes(16)))
def chained():
    one, out = aes(bytes(32), 2, bytes(range(16))), bytearray(20)
    return one.encrypt(bytes(32)) + bytes(one.encrypt(bytes(16), out))
for use in (
    chained,
    lambda: aes(bytes(16), 2, bytes(16)).decrypt(bytes(32)),
    both_ways,
    lambda: aes(bytes(24), 1),
    lambda: aes(bytes(16), 6, bytes(16)),
    lambda: aes(bytes(16), 2),
    lambda: aes(bytes(16), 2, bytes(8)),
    lambda: aes(bytes(16), 1).encrypt(bytes(15)),
    lambda: aes(bytes(16), 1).encrypt(bytes(32), bytearray(16)),
):
    try:
        print(use().hex())
    except ValueError as error:
        print(error)
"""


def micropython(script, given=""):
    env = os.environ | {"MICROPYPATH": str(FIRMWARE.parent)}
    command = [*interpreter.command(), "-c", script]
    return subprocess.check_output(command, input=given, env=env, text=True)


@pytest.fixture(scope="module")
def cases():
    """Key, header, text and the sealed text."""
    rng = random.Random(0)
    given = [
        (rng.randbytes(32), rng.randbytes(size % 50), make(size))
        for size in (*range(260), 4096)
        for make in (rng.randbytes, bytes)
    ]
    key, plain = bytes(32), bytes(220)
    sealer, headers = AESSIV(key), (b"%d" % number for number in count())
    carries = next(h for h in headers if sealer.encrypt(plain, [h])[14:16] > b"\xff\xf8")
    given.append((key, carries, plain))  # the counter's low half overflows
    return [(*case, AESSIV(case[0]).encrypt(case[2], [case[1]])) for case in given]


def test_under_cpython(cases):
    for key, header, plain, sealed in cases:
        siv = Siv(key, aes)
        assert siv.seal(header, plain) == sealed and siv.open(header, sealed) == plain
        assert siv.open(header, sealed[:-1]) is None


def test_under_micropython(cases):
    given = "".join(",".join(part.hex() for part in case[:3]) + "\n" for case in cases)
    assert micropython(SEALER, given).split() == [case[3].hex() for case in cases]


def test_the_emulators_aes_answers_and_refuses_as_micropythons_does(capsys):
    exec(USES, {"aes": aes})
    assert capsys.readouterr().out == micropython("from cryptolib import aes" + USES)
