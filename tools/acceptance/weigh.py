# type: ignore
"""Runs on the board, as the script of a proof's run: notes the most heap that was seen live.

MicroPython keeps no such figure. So this collects and looks after each import, overlays too, and
between bytecodes by a timer. That slows the board, so no run that is weighed counts as its proof.
"""

import builtins
import gc

import machine

_LOOK_MS = 40
peak = 0


def look(_: object = None) -> None:
    global peak
    gc.collect()
    peak = max(peak, gc.mem_alloc())
    witness.look()  # noqa: F821


def weighed_import(*given: object, plain: object = __import__) -> object:
    global peak
    if given[0] == "sunnode.board.roles":  # by now the heap has its size, which takes a ballast
        peak = 0
        timer.init(period=_LOOK_MS, callback=look)
    module = plain(*given)
    look()
    return module


def weighed_sleep(wanted_ms: int, plain: object = witness.deepsleep) -> None:  # noqa: F821
    timer.deinit()
    note("peak", peak, sum(heap[3] for heap in witness.look()))  # noqa: F821
    plain(wanted_ms)


timer = machine.Timer(0)
builtins.__import__, witness.deepsleep = weighed_import, weighed_sleep  # noqa: F821
