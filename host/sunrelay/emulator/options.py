"""The choices that a run offers. Light to import, for the command line's sake."""

from sunrelay.network.model import NEGOTIATIONS

ALLOCATORS = (*NEGOTIATIONS, "central", "rra", "fixed")
CPU_SCALES = (0.1, 100)  # the least and the most
DETAILS = ("frames", "epochs")
RUNTIMES = ("cpython", "micropython")
