"""The most memory that this process has held."""

import resource
import sys


def peak_mb(usage: resource.struct_rusage | None = None) -> float:
    """Or the process whose `usage` is given."""
    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss  # bytes on macOS, KiB on Linux
    return (peak if sys.platform == "darwin" else peak * 1024) / 1e6
