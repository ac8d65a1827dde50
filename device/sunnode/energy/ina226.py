"""The INA226 (TI SBOS547). It has one range, of 81.92 mV in steps of 2.5 uV."""

from sunnode.energy.meter import BUS, INA226_MARK, Meter

_MASK_ENABLE = 6  # reading it clears its ready bit
_READY = 8
_CONVERT_ONCE = 0x00DB  # 588 us each for shunt and bus, and no averaging
_FULL_SCALE = 0x7FFF


class INA226(Meter):
    _mark = INA226_MARK

    def read(self) -> "tuple[float, float]":
        steps = self._convert(_CONVERT_ONCE, _MASK_ENABLE, _READY)[1]
        self.clipped = abs(steps) >= _FULL_SCALE
        return self._word(BUS) * 0.00125, steps * 0.0000025 / self._shunt_ohm

    def frozen(self) -> bool:
        return bool(self._word(_MASK_ENABLE) & _READY)
