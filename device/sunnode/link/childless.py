"""What stands for the children and the window of a node with `relay = false`.

It answers no probe and sends no beacon, so no other node ever takes it for a parent.
"""

from sunnode.timing import NEVER


def _ignore(*given: object) -> None:
    pass


class NoChildren:
    by_id: dict = {}
    descendants = 0
    forgot = -1
    keep = on_probe = on_up = pass_on = new_epoch = forget = _ignore

    def end_epoch(self) -> int:
        return 0

    def full(self) -> bool:
        return True

    def push(self, now: int, route: object) -> int:
        return NEVER


class NoWindow:
    at = NEVER
    open = False
    keep = place = start_calling = call = call_again = recur = heard = _ignore

    def next_opening(self) -> int:
        return NEVER
