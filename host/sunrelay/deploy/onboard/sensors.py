"""Runs on the board, after firmware.py: finds and reads sensors, for `doctor`."""

import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware import config

_SCANS = 3  # a probe can miss one
_WARM_MS = 10
_CHIP_ID = 0xD0
_SERIAL_NUMBER = b"\x89"


def read_sensor(changes: dict) -> dict:
    """One reading, by a config with these changes."""
    from sunnode.board import wiring

    try:
        read = wiring.sensor(dict(config, **changes))
        found = read()  # type: ignore[misc]
        while isinstance(found, int):
            time.sleep_ms(found)
            found = read()  # type: ignore[misc]
        return {str(name): repr(value) if name else value for name, value in found.items()}
    except Exception as error:
        return {"": repr(error)}


def find_probes(pin: int, power_pin: "int | None") -> list:
    import ds18x20
    import onewire

    _power(power_pin, True)
    time.sleep_ms(_WARM_MS)
    try:
        wire = ds18x20.DS18X20(onewire.OneWire(machine.Pin(pin)))
        return sorted({rom.hex() for _ in range(_SCANS) for rom in wire.scan()})
    except ValueError:  # not a pin for 1-Wire
        return []
    finally:
        _power(power_pin, False)


def _power(pin: "int | None", on: bool) -> None:
    if pin is not None:  # the firmware leaves it held, and only `hold` can change it then
        machine.Pin(pin, machine.Pin.OUT, value=on, hold=True)  # type: ignore[call-arg]


def bosch_id(address: int) -> "int | None":
    from sunnode.board import wiring

    try:
        return wiring.i2c(config).readfrom_mem(address, _CHIP_ID, 1)[0]  # type: ignore[union-attr]
    except OSError:
        return None


def is_sht4x(address: int) -> bool:
    """A meter may have the same address. It answers any read; an SHT4x only after a command."""
    from sunnode.board import wiring

    bus = wiring.i2c(config)
    for command in (None, _SERIAL_NUMBER):
        try:
            if command:
                bus.writeto(address, command)  # type: ignore[union-attr]
                time.sleep_ms(_WARM_MS)
            bus.readfrom(address, 2)  # type: ignore[union-attr]
            return bool(command)
        except OSError:
            pass
    return False
