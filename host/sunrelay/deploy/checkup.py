"""What `doctor` says of one part of a board."""

from typing import Literal, NamedTuple, Self


class Checkup(NamedTuple):
    check: str
    result: Literal["ok", "warn", "fail"]
    detail: str
    cure: str = ""

    @classmethod
    def unless(cls, is_sound: bool, check: str, detail: str, cure: str) -> Self:
        """A failure with that cure, unless the part is sound."""
        return cls(check, "ok", detail) if is_sound else cls(check, "fail", detail, cure)
