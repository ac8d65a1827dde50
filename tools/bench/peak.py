"""The most memory that this process has held."""

import resource
import sys


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS, KiB on Linux
    return (peak if sys.platform == "darwin" else peak * 1024) / 1e6
