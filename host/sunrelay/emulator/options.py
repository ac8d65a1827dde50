"""The choices that a run offers. Light to import, for the command line's sake."""

from sunrelay.network.model import NEGOTIATIONS

ALLOCATORS = (*NEGOTIATIONS, "central", "rra", "fixed")
DETAILS = ("frames", "epochs")
RUNTIMES = ("cpython", "micropython")
