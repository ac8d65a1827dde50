"""DS18B20 thermometers on one wire, each asked by its own address."""

from binascii import unhexlify

import ds18x20
import machine
import onewire

from sunnode.board.sensors.driver import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.board.sensors.driver import Steps

# Some parts take 750 ms at any resolution, and a sleeping board's clock may run fast.
_CONVERSION_MS = 780
_POWER_ON_C = 85


def read(pin: int, probes: list) -> "Steps":
    """`probes` are addresses in hex. If there is none, the first that is found is kept there."""
    wire = ds18x20.DS18X20(onewire.OneWire(machine.Pin(pin)))
    if not probes:  # twice, since a probe can miss a scan and leave its place to another
        probes += [rom.hex() for rom in max(wire.scan(), wire.scan(), key=len)[:1]]
    wire.convert_temp()
    yield _CONVERSION_MS
    values: list = []
    for probe in probes:
        try:
            celsius = wire.read_temp(unhexlify(probe))
        except Exception:  # the stock driver raises no narrower kind for a wrong CRC
            celsius = _POWER_ON_C
        # A wire that is shorted to ground reads as zeros, and their CRC is right.
        sound = celsius != _POWER_ON_C and any(wire.buf)  # type: ignore[attr-defined]
        values.append(within(celsius, -55, 125) if sound else None)
    return values or [None]
