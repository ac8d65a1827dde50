"""A Bosch BME280: temperature, humidity and pressure, one forced conversion at a time."""

from struct import unpack

from sunnode.board.sensors.driver import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    import machine

    from sunnode.board.sensors.driver import Steps

CHIP_ID, IS_BME280 = 0xD0, b"\x60"
_TRIMMING, _HUMIDITY_TRIMMING, _CTRL_HUM, _CTRL_MEAS, _DATA = 0x88, 0xE1, 0xF2, 0xF4, 0xF7
_RESET, _RESET_WORD = 0xE0, b"\xb6"
_ONE_SAMPLE = b"\x01"
_FORCED = b"\x25"  # one sample each of temperature and pressure
_DONE = b"\x24"  # the same, and asleep again
_START_MS = 4  # 2 at most
_CONVERSION_MS = 11  # 9.3 at most


def read(bus: "machine.I2C", address: int) -> "Steps":
    fetch = bus.readfrom_mem
    if fetch(address, CHIP_ID, 1) != IS_BME280:  # a BMP280 is often sold as one
        raise OSError("not a BME280")
    # Each time: after a dip in its supply it may read about 700 hPa, which is true on a mountain.
    bus.writeto_mem(address, _RESET, _RESET_WORD)
    yield _START_MS
    bus.writeto_mem(address, _CTRL_HUM, _ONE_SAMPLE)  # takes effect with the next write
    bus.writeto_mem(address, _CTRL_MEAS, _FORCED)
    yield _CONVERSION_MS
    if fetch(address, _CTRL_MEAS, 1) != _DONE:  # it was reset, and holds no measurement
        return [None] * 3
    # The trimming is fetched each time: to keep it would take heap.
    t1, t2, t3, p1, p2, p3, p4, p5, p6, p7, p8, p9, _, h1 = unpack(
        "<HhhHhhhhhhhhBB", fetch(address, _TRIMMING, 26)
    )
    h2, h3, h4, nibbles, h5, h6 = unpack("<hBbBbb", fetch(address, _HUMIDITY_TRIMMING, 7))
    # In one burst, or the bytes could be of two conversions. The lowest bits need oversampling.
    raw_p, _, raw_t, _, raw_h = unpack(">HBHBH", fetch(address, _DATA, 8))

    # The datasheet's floating-point compensation, with its powers of two gathered.
    x = (raw_t - t1) / 1024
    fine = x * (t2 + x * t3 / 64)
    if not -40 <= fine / 5120 <= 85:  # the other two are worked out from it
        return [None] * 3
    x = (fine - 128000) / 1048576
    pa = 65536 - raw_p - p4 - x * (p5 * 4 + x * p6 * 32)
    pa *= 100000 / (p1 * (1 + x * (p2 + x * p3) / 32768))
    pa += (p7 + pa / 32768 * (p8 + pa / 65536 * p9)) / 16
    x = (fine - 76800) / 67108864
    percent = raw_h - (h4 * 16 + nibbles % 16) * 64 - (h5 * 16 + nibbles // 16) * x * 4096
    percent *= h2 / 65536 * (1 + h6 * x * (1 + h3 * x))
    percent *= 1 - h1 * percent / 524288
    return [fine / 5120, max(0, min(percent, 100)), within(pa / 100, 300, 1100)]
