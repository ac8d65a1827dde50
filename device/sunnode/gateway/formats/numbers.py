"""Numbers as JSON, on a board whose floats have 32 bits."""

_MOST_FLOAT = 3.5e38
_NOT_FINITE = 0xFF
_HIDDEN_BIT = 1 << 23
_WHOLE_EXPONENT = 150  # at which the mantissa's last bit is worth one


def decimal(whole: int, places: int) -> str:
    """Written from the integer, since a float would lose digits of a rate."""
    digits = ("0" * places + str(whole))[-max(places + 1, len(str(whole))) :]
    return digits[:-places] + "." + digits[-places:]


def number(value: float) -> str:
    return "%.7g" % value if abs(value) < _MOST_FLOAT else "null"


def add_exact(data: bytes, at: int, pieces: "list[bytes]", given: list) -> None:
    """Adds the float at that offset to a format, in the fewest digits that give it back.

    It works from the bits, since a board's own formatting can be out in the last digits.
    """
    exponent = data[at + 3] << 1 & 0xFF | data[at + 2] >> 7
    if exponent == _NOT_FINITE:
        pieces.append(b"null")
        return
    if data[at + 3] & 0x80:
        pieces.append(b"-")
    mantissa = (data[at + 2] & 0x7F) << 16 | data[at + 1] << 8 | data[at]
    margin = 2 if mantissa else 1  # half way to the nearer neighbour, in quarters of the last bit
    if exponent:
        mantissa |= _HIDDEN_BIT
    bits = _WHOLE_EXPONENT + 2 - max(1, exponent)  # after the point, in those quarters
    if bits <= 2 or not mantissa:
        pieces.append(b"%d")
        given.append(mantissa and mantissa << 2 - bits)
        return
    given.append(mantissa << 2 >> bits)
    mask = (1 << bits) - 1
    rest = mantissa << 2 & mask
    digits = places = 0
    while margin <= rest <= mask + 1 - margin:
        rest *= 10
        margin *= 10
        digits = digits * 10 + (rest >> bits)
        rest &= mask
        places += 1
    pieces.append(b"%d.%0*d" if places else b"%d")
    if places:
        given.append(places)
        given.append(digits + (rest > mask >> 1))
