"""A Supply on the bench, with its voltages set by hand. Runs under MicroPython too."""

import struct

from sunnode.energy.curves import curve_for, voltage
from sunnode.energy.supply import Supply
from sunnode.ports import Ports

CONFIG = {
    "link": "espnow",
    "epoch_s": 900,
    "lead_epochs": 1,
    "min_rate": 10_000,
    "budget": "horizon",
    "panel_w": 0.5,
    "storage_j": 1000,
    "packet_j": 0.005,
    "idle_w": 0.004,
    "battery": "li-ion",
    "charge_efficiency": 0.9,
    "leak_per_day": 0.0,
    "gauge": "adc",
    "shunt_ohm": 0.1,
    "divider": 2,
}
CURVES = {kind: curve_for({"battery": kind}) for kind in ("li-ion", "lifepo4", "supercap")}
MIDNIGHT = 20_000 * 96


class Registers:
    """An I2C bus with one INA219, whose results are whatever the test puts there."""

    def __init__(self, shunt=0, bus=0, polls=2):
        self.shunt, self.bus, self.polls = shunt, bus, polls
        self.modes = []
        self.present = True
        self._wait = 0

    def writeto_mem(self, address, register, data):
        if not self.present or address != 0x40:
            raise OSError(19)
        assert register == 0 and len(data) == 2
        self.modes.append(data[1] & 7)
        del self.modes[:-4]
        if data[1] & 7:
            self._wait = self.polls

    def readfrom_mem(self, address, register, size):
        if not self.present or address != 0x40:
            raise OSError(19)
        assert size == 2
        if register == 0:
            return b"\x39\x9f"
        if register == 3:
            self._wait = 1 << 20
        self._wait -= 1
        if self._wait > 0:
            return b"\x11\x10"  # an old result, not ready
        return struct.pack(">H", self.shunt & 0xFFFF if register == 1 else self.bus | 2)


class Bench:
    def __init__(self, charge=0.5, saved=None, **changes):
        self.config = dict(CONFIG)
        self.config.update(changes)
        self.i2c = Registers(bus=1250 << 3)  # 5 V
        self.charge = charge
        self.volts = None  # overrides the charge
        self.supply = Supply(self.config, Ports(None, None, self.i2c, self), saved)
        self.now_ms = 0
        self.epoch = MIDNIGHT
        self.supply.sample(0, 0.0)

    def read_uv(self):
        resting = voltage(curve_for(self.config), self.charge)
        return int((resting if self.volts is None else self.volts) * 500_000)

    def read_u16(self):
        return self.read_uv() * 0xFFFF // 3_100_000

    def run_epoch(self, solar_w, spent_j=None):
        """Spends what comes in, unless told otherwise."""
        epoch_s = self.config["epoch_s"]
        self.i2c.shunt = round(solar_w / 5 * 10_000)
        in_j = solar_w * 0.9 * epoch_s
        spent_j = in_j if spent_j is None else spent_j
        self.charge = min(1, max(0, self.charge + (in_j - spent_j) / self.config["storage_j"]))
        self.now_ms += epoch_s * 1000
        self.supply.sample(self.now_ms, spent_j)
        self.epoch += 1
        return self.supply.close(self.epoch - 1, True)

    def run_days(self, days, noon_w):
        """Sun from 08:00 to 16:00."""
        for _ in range(96 * days):
            self.run_epoch(noon_w if 32 <= self.epoch % 96 < 64 else 0)

    def plan(self, epoch=None, nodes=1):
        epoch = self.epoch + 1 if epoch is None else epoch
        return self.supply.plan(epoch, 3.6, 0.005, 1e6, nodes)


def near(value, wanted, share=0.01):
    return abs(value - wanted) <= share * abs(wanted)
