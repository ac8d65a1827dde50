"""A Sensirion SHT40, SHT41 or SHT45 thermometer and hygrometer."""

from struct import unpack

from sunnode.board.sensors.driver import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    import machine

    from sunnode.board.sensors.driver import Steps

_MEASURE_PRECISELY = b"\xfd"
_CONVERSION_MS = 10  # 8.3 at most
_POLYNOMIAL = 0x131


def crc(data: bytes) -> int:
    """0 for a word that is followed by its own CRC."""
    rest = 0xFF
    for byte in data:
        rest ^= byte
        for _ in range(8):
            rest = rest << 1 ^ _POLYNOMIAL * (rest >> 7)
    return rest


def read(bus: "machine.I2C", address: int) -> "Steps":
    bus.writeto(address, _MEASURE_PRECISELY)
    yield _CONVERSION_MS
    answer = bus.readfrom(address, 6)
    if crc(answer[:3]) or crc(answer[3:]):
        raise OSError("wrong CRC")
    raw_t, _, raw_h, _ = unpack(">HBHB", answer)
    # A sound part may give a little under 0 or over 100 %, which the datasheet says to crop.
    return [within(175 * raw_t / 65535 - 45, -40, 125), max(0, min(125 * raw_h / 65535 - 6, 100))]
