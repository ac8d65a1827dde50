"""What a finding is, and the search that several kinds of them share."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    advice: str = ""
    alarm: bool = True  # False: worth knowing, but nothing is wrong
    node: str | None = None
    time_ms: int | None = None
    weight: float = 0.0  # orders findings of one kind, the greatest first


def worst_run(excess: np.ndarray) -> slice | None:
    """The shortest run of steps with the greatest sum, if any sum is positive."""
    totals = np.concatenate([[0], np.cumsum(excess)])
    gains = totals - np.minimum.accumulate(totals)
    end = int(gains.argmax())
    return slice(end - 1 - int(totals[:end][::-1].argmin()), end) if gains[end] > 0 else None
