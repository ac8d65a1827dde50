"""What the energy code has learned, as bytes that outlive a reboot."""

import struct
from binascii import crc32

from sunnode.energy.forecast import Forecast
from sunnode.energy.gauge import Gauge

_VERSION = 1


def _layout(forecast: Forecast) -> str:
    return "<B%df%ds" % (3 + forecast.slots, forecast.slots)


def _seal(body: bytes, hardware: str) -> bytes:
    return struct.pack("<I", crc32(hardware.encode() + body))


def pack(hardware: str, gauge: Gauge, forecast: Forecast) -> bytes:
    values = [gauge.idle_scale, gauge.packet_scale, gauge.gain] + forecast.usual_w
    body = struct.pack(_layout(forecast), _VERSION, *(values + [bytes(forecast.days)]))
    return body + _seal(body, hardware)


def restore(saved: bytes, hardware: str, gauge: Gauge, forecast: Forecast) -> None:
    """Ignores what is damaged, of another version, or learned with other `hardware`."""
    body, layout = saved[:-4], _layout(forecast)
    sound = len(body) == struct.calcsize(layout) and saved[-4:] == _seal(body, hardware)
    if sound and body[0] == _VERSION:
        _, idle_scale, packet_scale, gain, *usual_w, days = struct.unpack(layout, body)
        gauge.trust(idle_scale, packet_scale, gain)
        forecast.usual_w = usual_w
        forecast.days = list(days)
