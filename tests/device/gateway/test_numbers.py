from struct import pack

from sunnode.gateway.formats.numbers import add_exact
from support.mesh import Dice


def written(data):
    pieces, given = [], []
    add_exact(data, 0, pieces, given)
    return (b"".join(pieces) % tuple(given)).decode()


def test_a_value_has_the_digits_that_it_needs_and_no_more():
    for text in ("12345678", "21.37", "-3.5", "0", "0.001", "1013.25", "16777216", "0.33333334"):
        assert written(pack("<f", float(text))) == text
    assert written(pack("<f", float("nan"))) == written(pack("<f", float("-inf"))) == "null"


def test_any_float_lies_nearer_to_its_text_than_its_neighbours_do():
    """In whole numbers, so that the test does not lean on the interpreter's own floats."""

    def scaled(bits):  # times 2 ** 149
        exponent, mantissa = bits >> 23, bits & 0x7FFFFF
        return (mantissa | 1 << 23) << exponent - 1 if exponent else mantissa

    dice = Dice(4)
    edges = [exponent << 23 | low for exponent in range(1, 254, 7) for low in (0, 1, 0x7FFFFF)]
    for bits in edges + [1 + dice.below(0x7F000000) for _ in range(2000)]:
        whole, _, fraction = written(pack("<I", bits)).partition(".")
        twice = 2 * int(whole + fraction) << 149
        low, high = scaled(bits - 1) + scaled(bits), scaled(bits) + scaled(bits + 1)
        assert low * 10 ** len(fraction) < twice < high * 10 ** len(fraction), bits
