"""What `doctor` says of one part of a board."""

from typing import Literal, NamedTuple


class Checkup(NamedTuple):
    check: str
    result: Literal["ok", "warn", "fail"]
    detail: str
    cure: str = ""
