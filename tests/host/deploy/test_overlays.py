"""Overlays: small firmwares are linked and compiled, and run under MicroPython."""

import pytest

from sunrelay.bundled import MAIN_PY
from support.linked import Board


@pytest.fixture
def not_inlined(monkeypatch):
    monkeypatch.setattr("sunrelay.deploy.linker.link.inline", lambda *given: given[2])


def test_code_goes_to_the_overlays_that_alone_reach_it(tmp_path, not_inlined):
    board = Board(
        tmp_path,
        """
        def everywhere(): return "everywhere"
        class Part:
            def in_both(self): return "both"
            def name(self, one): return "one argument"
        class Whole:
            def __init__(self): self.part = Part()
            def name(self): return "no argument"
            @overlay("a")
            def first(self, x, y=2): return x, y, "a", self.part.in_both(), self.part.name(1)
            @overlay("a")
            def again(self): return everywhere()
            def run(self):
                return self.first(1), self.again(), self.first(1, y=3), second(self), self.name()
        @overlay("b")
        def second(whole): return "b", whole.part.in_both()
        def build():
            whole = Whole()
            return lambda: (everywhere(), whole.run(), whole.first(0))
        """,
    )
    assert board.check() == ["a", "b", "a"]
    assert board.heaviest({"roles_a": 1, "roles_b": 2}) == ("roles_b",)
    assert board.homes("everywhere") == board.homes("no argument") == {"main"}
    assert (board.homes("both"), board.homes("one argument")) == ({"a", "b"}, {"a"})


def test_an_overlay_that_calls_another_keeps_the_methods_that_they_share(tmp_path):
    board = Board(
        tmp_path,
        """
        class Node:
            def shared(self): return "shared"
            @overlay("outer")
            def outer(self): return self.shared(), self.inner(), self.shared(), self.caught()
            def caught(self):
                try:
                    self.failing()
                except KeyError:
                    return self.shared()
            @overlay("outer")
            def back(self): return self.shared()
            @overlay("inner")
            def inner(self): return self.shared(), self.back()
            @overlay("inner")
            def failing(self): raise KeyError
            def run(self): return self.outer(), self.back(), self.inner()
        def build(): return Node().run
        """,
    )
    assert board.check() == ["outer", "inner", "inner", "inner", "outer"]
    assert board.homes("shared") == {"outer", "inner"}
    assert set(board.heaviest({"roles_outer": 2, "roles_inner": 1})) == {
        "roles_outer",
        "roles_inner",
    }


def test_a_method_is_told_from_others_of_its_name_only_while_its_object_can_be_followed(tmp_path):
    board = Board(
        tmp_path,
        """
        class Journal:
            def append(self, item): return "followed"
        class Listed:
            def append(self, item): return "in a list"
        class Passed:
            def append(self, item): return "to a callback"
        def same(one): return one
        class Node:
            def __init__(self, journal):
                self.journal = journal = same(journal)
                self.all, self.call = [Listed()], lambda one: one.append(0)
            @overlay("a")
            def write(self): return self.journal.append(0), self.all[0].append(0)
            def run(self):
                found = [self.all[0].append(0), self.call(Passed())]
                found.append(self.write())
                return found
        def build(): return Node(None or Journal()).run
        """,
    )
    assert board.check() == ["a"]
    assert board.homes("followed") == {"a"}
    assert board.homes("in a list") == board.homes("to a callback") == {"main"}


def test_overridden_entries_and_constructors_work_while_building_and_after(tmp_path):
    board = Board(
        tmp_path,
        """
        class Item:
            def __init__(self): self.text = "made"
        class Base:
            def __init__(self): self.first = Item().text, self.keep()
            @overlay("keep")
            def keep(self): return ["base", self.label()]
            def label(self): return "label"
        class Heir(Base):
            @overlay("keep")
            def keep(self):
                self.item = Item()
                return super().keep() + [self.item.text]
            def label(self): return super().label() + " of heir"
            def run(self): return self.first, self.keep()
        def build(): return Heir().run
        """,
    )
    assert board.check() == ["keep", "keep"]
    assert board.homes("base") == board.homes("label") == board.homes(" of heir") == {"keep"}
    assert board.homes("made") == {"main", "keep"}


def test_a_class_moves_whole_unless_an_instance_outlives_the_call(tmp_path):
    board = Board(
        tmp_path,
        """
        from collections import namedtuple
        Pair = namedtuple("Pair", ("left", "right"))
        class Brief:
            def text(self): return "brief"
        class Lasting:
            def __init__(self): self.word = "constructed"
            def text(self): return "lasting " + self.word
        def made(): return Lasting()
        def read(one): return one.text()
        class Node:
            def put(self, one): self.kept = one
            @overlay("a")
            def fill(self):
                lasting = made()
                self.put(lasting)
                return read(Brief()), Pair(left=1, right=2).right
            @overlay("b")
            def other(self): return 0
            def run(self): return self.fill(), self.other(), self.kept.text()
        def build(): return Node().run
        """,
    )
    assert board.check() == ["a", "b"]
    assert board.homes("brief") == board.homes("constructed") == board.homes("tuple") == {"a"}
    assert board.homes("lasting ") == {"main"}


def test_what_an_overlay_leaves_behind_still_works_once_it_is_dropped(tmp_path):
    board = Board(
        tmp_path,
        """
        SEEN = []
        def kept_steps(): yield "kept generator"
        def used_steps(): yield "used generator"
        def twice(function): return function() + function()
        class Node:
            def callback(self): return "callback"
            def from_lambda(self): return "from lambda"
            def at_once(self): return "at once"
            def closure(self): return lambda: self.from_lambda()
            @property
            def size(self): return "property"
            @overlay("a")
            def entry(self): return "entry"
            @overlay("a")
            def arm(self):
                self.later = [self.callback, self.closure(), self.entry]
                self.steps = kept_steps()
                SEEN.append(self.size)
                return list(used_steps()), twice(lambda: self.at_once()), len(SEEN)
            @overlay("b")
            def other(self): return 0
            def run(self):
                first = self.arm(), self.other(), self.arm(), self.other()
                return first, list(self.steps), [one() for one in self.later]
        def build(): return Node().run
        """,
    )
    assert board.check() == ["a", "b", "a", "b", "a"]
    for text in ("callback", "from lambda", "kept generator", "property"):
        assert board.homes(text) == {"main"}
    for text in ("used generator", "at once", "entry"):
        assert board.homes(text) == {"a"}


@pytest.mark.parametrize("body", ["yield 1", "return lambda: 1"])
def test_an_entry_that_would_outlive_its_call_is_refused(tmp_path, body):
    with pytest.raises(ValueError, match=":3: an overlay's entry"):
        Board(tmp_path, f'@overlay("a")\ndef entry(): {body}\ndef build(): return entry')


def test_the_heap_gets_a_dropped_overlay_back_even_after_its_folder_is_renamed(tmp_path):
    board = Board(
        tmp_path,
        f"""
        class Node:
            def text(self): return "{"x" * 20_000}"
            @overlay("large")
            def large(self): return len(self.text())
            @overlay("small")
            def small(self): return 0
            def run(self, is_large): return self.large() if is_large else self.small()
        def build(): return Node().run
        """,
    )
    script = """
        def live(is_large):
            run(is_large)
            gc.collect()
            return gc.mem_alloc()
        os.rename("firmware", "firmware.old")
        sys.path[0] = "firmware.old"
        """
    small, large, after = board.ask("[live(False), live(True), live(False)]", script)
    assert large - small > 20_000 and after - small < 1000


def test_a_crash_in_an_overlay_names_its_source_lines(tmp_path, not_inlined):
    board = Board(
        tmp_path,
        """
        @overlay("a")
        def first():
            return second()
        def divide(by):
            return 1 // by
        @overlay("b")
        def second():
            return divide(0)
        def build(): return first
        """,
    )
    (tmp_path / "loader.py").write_bytes(MAIN_PY.read_bytes())
    script = """
        import loader
        try:
            run()
        except ZeroDivisionError as error:
            loader.record(error)
        """
    places = board.ask("open('crash.txt').read()", script).split(" < ")[1:]
    numbers = [int(place.split(":")[1]) for place in places if place.startswith("board/roles.py")]
    lines = [board.source.split("\n")[number - 1].strip() for number in numbers]
    assert lines[:3] == ["return 1 // by", "return divide(0)", "def second():"]
