"""What a part declares with `kept` crosses a sleep in linked code as in the source."""

import pytest

from link_check import write_source
from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.linker.keeping import layout_of
from sunrelay.deploy.linker.link import link
from sunrelay.errors import InputError
from support.linked import Board

PARTS = """
from sunnode.keeping import kept
class Tape:
    def __init__(self, values, loading): self.values, self.loading = values, loading
    def swap(self, *given):
        if self.loading: return [self.values.pop(0) for _ in given]
        self.values.extend(given)
        return given
class Gauge:
    keep = kept("stored_j")
    stored_j = 0
class Ledger:
    keep = kept("spent_j _began", parts="gauge", then="_add_up")
    def __init__(self, size):
        self.spent_j, self._began, self.lost, self.gauge = size, 2 * size, 3 * size, Gauge()
        self.gauge.stored_j = 4 * size
    def _add_up(self, tape): self.total = self.spent_j + self.gauge.stored_j
    def state(self): return self.spent_j, self._began, self.lost, self.total
@overlay("keep")
def sleep():
    values, woken = [], Ledger(0)
    Ledger(1).keep(Tape(values, False))
    woken.keep(Tape(values, True))
    return woken.state()
def build(): return sleep
"""


def files(parts):
    return {"board/roles.py": parts, "keeping.py": (FIRMWARE / "keeping.py").read_text()}


def test_the_names_survive_shortening(tmp_path):
    write_source(files(PARTS), tmp_path / "source")
    board = Board(tmp_path, PARTS)
    assert board.check() == ["keep"] and board.ask("run()") == [1, 2, 0, 5]
    assert "spent_j" not in board.main + board.overlays["keep"]


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("spent_j _began", "_began spent_j", True),
        ('kept("stored_j")', 'kept("stored_j gain")', True),
        ('parts="gauge", ', "", True),
        ("self.total =", "self.total = tape.one(0) +", True),
        ("spent_j _began", 'spent_j " "_began', False),
        ("3 * size", "5 * size", False),
        ("class Gauge:", "class Gauge:  # of a battery", False),
    ],
)
def test_the_layout_follows_what_is_kept_and_nothing_else(tmp_path, old, new, changes):
    before = layout_of(write_source(files(PARTS), tmp_path / "before"))
    after = layout_of(write_source(files(PARTS.replace(old, new)), tmp_path / "after"))
    assert (before != after) == changes


def test_the_linked_firmware_has_its_layout_in_it(tmp_path):
    source = "from sunnode.keeping import LAYOUT\ndef build(): return LAYOUT"
    root = write_source(files(source), tmp_path)
    assert f"return {layout_of(root)}" in "".join(link((), False, root).statements)


def test_names_that_are_worked_out_are_refused(tmp_path):
    root = write_source(files(PARTS.replace('"stored_j"', '"stored" + "_j"')), tmp_path)
    with pytest.raises(InputError, match=r"roles\.py:10: `kept` takes only literal text"):
        link((), False, root)
