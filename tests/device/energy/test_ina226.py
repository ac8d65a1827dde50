from sunnode.energy.ina219 import INA219
from sunnode.energy.ina226 import INA226
from support.bench_supply import Registers, near


class Converted:
    """An I2C bus with an INA226 whose every conversion gives these registers."""

    def __init__(self, shunt, bus=0):
        self.registers = {0: 0x4127, 1: shunt, 2: bus, 6: 0}

    def writeto_mem(self, address, register, data):
        self.registers[0] = 0x4000 | data[0] << 8 & 0x0F00 | data[1]
        if data[1] & 7 == 3:
            self.registers[6] = 8

    def readfrom_mem(self, address, register, size):
        value = self.registers[register]
        if register == 6:
            self.registers[6] = 0
        return value.to_bytes(2, "big")


def test_the_datasheets_example_of_10_a_through_2_milliohms():
    i2c = Converted(0x1F40, 0x2570)
    bus_v, current_a = INA226(i2c, 0x40, 0.002).measure()
    assert near(bus_v, 11.98, 1e-5) and near(current_a, 10, 1e-5)
    assert i2c.registers[0] & 7 == 0


def test_the_datasheets_example_of_minus_80_mv():
    meter = INA226(Converted(0x8300), 0x40, 1)
    assert near(meter.read()[1], -0.08, 1e-5) and not meter.clipped


def test_either_end_of_the_range_is_clipped():
    for shunt in (0x7FFF, 0x8000):
        meter = INA226(Converted(shunt))
        assert meter.measure() and meter.clipped


def test_a_steady_reading_is_not_taken_for_a_stuck_one():
    meter = INA226(Converted(100, 4000))
    assert all(meter.measure() for _ in range(50))


def test_neither_driver_believes_the_other_chip():
    assert INA219(Converted(100, 0x2572)).measure() is None
    assert INA226(Registers(100, 1001 << 3)).measure() is None
