"""What the checks found, and how near each came to its limit."""

from dataclasses import dataclass, field


@dataclass
class Verdict:
    complaints: dict[str, list[str]] = field(default_factory=dict)  # by check
    nearness: dict[str, float] = field(default_factory=dict)  # 1 is at the limit

    def fail(self, check: str, text: str) -> None:
        self.complaints.setdefault(check, []).append(text)

    def exceeds(self, check: str, amount: float, limit: float) -> bool:
        share = amount / limit if limit > 0 else float(amount > 0) * 2
        self.nearness[check] = max(share, self.nearness.get(check, 0.0))
        return share > 1
