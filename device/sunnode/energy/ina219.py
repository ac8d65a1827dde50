"""The INA219 (TI SBOS448), on the narrowest of its four ranges that holds the current.

All have the same step of 10 uV, but the offset grows with the range.
"""

from sunnode.energy.meter import BUS, Meter

_POWER = 3
_READY = 2
_CONVERT_ONCE = 0x219B  # 32 V and 40 mV, 12 bits
_RANGE_AT = 11  # each range is twice the one before
_WIDEST = 3
_FULL_SCALE = 4000  # steps, of the narrowest
_ROOMY = 3000  # a range that is no fuller than this will most likely hold the next reading too


class INA219(Meter):
    _range = 0

    def read(self) -> "tuple[float, float]":
        while True:
            bus, steps = self._convert(_CONVERT_ONCE | self._range << _RANGE_AT, BUS, _READY)
            self.clipped = abs(steps) >= _FULL_SCALE << self._range
            if not self.clipped or self._range == _WIDEST:
                break
            self._range = _WIDEST
        self._range = 0
        while abs(steps) > _ROOMY << self._range and self._range < _WIDEST:
            self._range += 1
        return (bus >> 3) * 0.004, steps * 0.00001 / self._shunt_ohm

    def frozen(self) -> bool:
        self._word(_POWER)
        return bool(self._word(BUS) & _READY)
