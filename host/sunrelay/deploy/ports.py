"""Finds the serial port that a board is on."""

from serial.tools.list_ports import comports

from sunrelay.errors import InputError

# The USB makers on ESP32 boards: Silicon Labs, WCH, FTDI, Prolific, and Espressif itself.
_VENDORS = {0x10C4, 0x1A86, 0x0403, 0x067B, 0x303A}


def find_port(given: str | None) -> str:
    if given:
        return given
    found = sorted(port.device for port in comports() if port.vid in _VENDORS)
    if not found:
        raise InputError(
            "No board was found. Connect one with a USB cable that carries data, or give --port."
        )
    if len(found) > 1:
        raise InputError(f"There are boards on {' and '.join(found)}. Choose one with --port.")
    return found[0]
