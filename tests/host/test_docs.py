"""The docs' worked example is what the firmware does, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

from sunnode.allocation.negotiation import UNBOUNDED, UNIT
from sunnode.wire.control import grant, offer, report, verdict
from support.negotiators import Negotiators

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
ALGORITHM = (ROOT / "docs" / "algorithm.md").read_text(encoding="utf-8")
LEAF_CAPACITY = 20
TIMES = "\N{MULTIPLICATION SIGN}"


class Figure1(Negotiators):
    """Negotiates on the tree that the page draws, and keeps every message."""

    def __init__(self, form):
        parents, capacities, path = {}, {}, ["gateway"]
        for indent, name, capacity in re.findall(r"(.*)─ (v\d)(?: \((\d+)\))?", ALGORITHM):
            path[len(indent) // 3 + 1 :] = [name]
            parents[name], capacities[name] = path[-2], int(capacity or LEAF_CAPACITY)
        super().__init__(form, parents, capacities)
        self.sent = []
        self.run()

    def _collect(self, node, flying):
        before = len(flying)
        super()._collect(node, flying)
        self.sent += flying[before:]

    def of_kind(self, kind):
        return [
            (a, b, kind.read(message)) for a, b, message in self.sent if message[0] == kind.KIND
        ]


def shown(level):
    return "no limit" if level == UNBOUNDED else f"{round(level / 1e6, 2):g}"


def whose(message):
    return f"{shown(message.level)} at v{message.critical}"


def table(first_heading):
    text = ALGORITHM[ALGORITHM.index(f"\n| {first_heading} |") :].split("\n\n")[0]
    return [row.strip("| ").split(" | ") for row in text.strip().split("\n")[2:]]


def test_figure_1_in_rounds():
    tree = Figure1("rounds")
    reports = sorted((sender, got) for sender, to, got in tree.of_kind(report) if not to)
    verdicts = sorted({got for sender, _, got in tree.of_kind(verdict) if not sender})
    assert table("round") == [
        [
            str(decided.round),
            "; ".join(
                f"v{node}: {whose(got)}" for node, got in reports if got.round == decided.round
            ),
            whose(decided),
            ", ".join(name for name in tree.names[1:] if tree.outcome(name).rate == decided.level),
        ]
        for decided in verdicts
    ]
    assert f"four iterations, in {tree.messages} messages" in ALGORITHM


def test_figure_1_in_one_pass():
    tree = Figure1("one-pass")
    offers = {sender: offer.entries([got.packed]) for sender, _, got in tree.of_kind(offer)}
    grants = {to: got.level for _, to, got in tree.of_kind(grant)}
    assert table("node") == [
        [
            name,
            ", ".join(f"{weight // UNIT} {TIMES} {shown(level)}" for level, weight in offers[node]),
            shown(grants[node]),
            shown(tree.outcome(name).rate),
            f"v{tree.outcome(name).bottleneck}",
        ]
        for node, name in enumerate(tree.names[1:], 1)
    ]
    assert f"again, in {tree.messages} messages" in ALGORITHM


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
