"""A DS18B20 thermometer, with a 4.7 kOhm resistor from its data line to 3.3 V."""

import time

import ds18x20
import machine
import onewire

UNITS = {"temperature": "°C"}

# Steps of 0.25 °C, half the chip's accuracy. Its default 12 bits keep the board awake for 750 ms.
_TEN_BITS = b"\x00\x00\x3f"
_CONVERSION_MS = 190
_POWER_ON_C = 85


def read(pin: int) -> dict:
    bus = ds18x20.DS18X20(onewire.OneWire(machine.Pin(pin)))
    found = bus.scan()
    if not found:
        raise OSError("no DS18B20 on the pin")
    bus.write_scratch(found[0], _TEN_BITS)
    bus.convert_temp()
    time.sleep_ms(_CONVERSION_MS)
    temperature = bus.read_temp(found[0])
    if temperature == _POWER_ON_C:
        raise OSError("the DS18B20 did not convert")
    return {"temperature": temperature}
