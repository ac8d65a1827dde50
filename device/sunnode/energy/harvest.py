"""The harvest between two looks at the meter, when they are many minutes apart.

Power times time will do while the charger takes all that the panel gives. But a battery that is
nearly full may fill early in the gap, and a full one takes only what the board uses, which is
nothing like its draw at the moment of measuring. So near the top the count is held to the room
that the battery is known to have, and is brought up to that whenever it is seen to be full.
"""

from sunnode.energy.costs import AWAKE_W
from sunnode.keeping import kept

_UNLOADED = 1.1  # a panel that the charger has let go stands this much above its working voltage
_LEAST_AMPERES = 0.002  # at which its voltage is taken to be a working one
_UNKNOWN = 1e9
_MOST_ROOM = 0.05  # of the battery; further from full, the count has drifted too far to bound it


class Harvest:
    keep = kept("_working_v _room_j")

    def __init__(self, storage_j: float) -> None:
        self._most_room_j = _MOST_ROOM * storage_j
        self._working_v = self._room_j = _UNKNOWN

    def between(self, in_j: float, out_j: float, panel: tuple, at_top: bool) -> float:
        """`in_j` is by the meter, `out_j` is all that left the battery, and `panel` is the latest
        volts and amperes. `at_top` is whether the battery could be full."""
        volts, amperes = panel
        if amperes > _LEAST_AMPERES:
            self._working_v = min(self._working_v, volts)
        full = at_top and volts > _UNLOADED * self._working_v and volts * amperes < 2 * AWAKE_W
        room_j = self._room_j + out_j
        if room_j < self._most_room_j:
            in_j = room_j if full else min(in_j, room_j)
            self._room_j = room_j - in_j
        else:
            self._room_j = 0.0 if full else _UNKNOWN
        return in_j
