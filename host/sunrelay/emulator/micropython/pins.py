"""Answers a MicroPython board's requests to what is wired to its pins."""

import errno
from typing import Any

from sunrelay.emulator.world.climate import Climate
from sunrelay.emulator.world.power import Plant
from sunrelay.network.model import NodeSpec

REQUESTS = frozenset({"i2c_scan", "i2c_read", "i2c_write", "adc", "air"})


class Chips:
    def __init__(self, node: NodeSpec, plant: Plant, climate: Climate) -> None:
        self._node = node
        self._plant = plant
        self._climate = climate

    def answer(self, name: str, args: list[Any], time_s: float) -> Any:
        """Raises OSError as the board's own driver would."""
        node, plant = self._node, self._plant
        if name == "air":
            return self._climate.air(time_s)
        if name == "adc":
            if args[0] == node.adc_pin and plant.adc:
                return plant.adc.read_uv()
            return self._climate.probe_uv(time_s) if args[0] == node.sensor_pin else 0
        is_wired = args[0] == [node.sda_pin, node.scl_pin]
        if name == "i2c_scan":
            return plant.i2c.scan() if is_wired else []
        if not is_wired:
            raise OSError(errno.ENODEV, "ENODEV")
        _, address, register, size_or_data = args
        if name == "i2c_read":
            return plant.i2c.readfrom_mem(address, register, size_or_data).hex()
        return plant.i2c.writeto_mem(address, register, bytes.fromhex(size_or_data))
