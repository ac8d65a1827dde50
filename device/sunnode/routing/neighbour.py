"""A board that this one has heard, and the quality of the link to it.

A link's ETX, the transmissions expected for each that is answered, is guessed from its signal
strength until it has been used, and measured from then on. It is in sixteenths.
"""

from sunnode.wire.route import HOP, Route

_STRONG_DBM = -87


def guess_etx(rssi: "int | None") -> int:
    if rssi is None:
        return HOP
    weak_db = max(0, _STRONG_DBM - rssi)
    return HOP + HOP // 4 + weak_db * weak_db * HOP // 6


class Neighbour:
    # Until the link is tried, these take no room in the object.
    used = False
    _tries = _answers = 4.0  # decaying sums of frames, starting as if from four answers

    def __init__(self, node: int, address: object, route: Route, etx: int) -> None:
        self.id = node
        self.address = address
        self.route = route
        self.heard = 0
        self.etx = etx
        self.echo = (0, 0)  # the session and counter of its latest frame

    def tried(self, tries: int, answers: int) -> None:
        if not self.used:
            self._tries = self._answers * self.etx / HOP
        self.used = True
        self._tries = self._tries * 0.97 + tries
        self._answers = self._answers * 0.97 + answers
        self.etx = int(HOP * self._tries / max(self._answers, self._tries / 20) + 0.5)
