"""What a finding is."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    advice: str = ""
    alarm: bool = True  # False: worth knowing, but nothing is wrong
    node: str | None = None
    time_ms: int | None = None
    weight: float = 0.0  # orders findings of one kind, the greatest first
    until_ms: int | None = None
    ongoing: bool = False
    cut_off: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        fields = asdict(self) | {"cut_off": list(self.cut_off)}
        del fields["weight"]
        return fields
