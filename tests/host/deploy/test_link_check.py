"""The linker preserves a program, or refuses it at the line that it could not preserve."""

import sys
from collections import Counter
from textwrap import dedent

import pytest

import link_check
from link_check import check, check_generated, write_source
from sunrelay.deploy.linker import inline, lifetimes, shorten
from sunrelay.deploy.linker.link import link
from sunrelay.errors import InputError

OTHER = "from struct import pack\nSIZE = 4\ndef helper(): return 1\ndef more(): return 2\n"
# What the message says, and a program whose line with `#` is at fault
REFUSED = [
    ("one base", "class A: pass\nclass B: pass\nclass C(A, B): pass #"),
    ("one base", "class A(list): pass #"),
    ("a base is a class", "B = ValueError\nclass A(B): pass #\ndef run(): return A()"),
    ("special method", "class A:\n def __eq__(self, other): return True #"),
    ("name with __", "def run():\n value__0 = 1 #"),
    ("plain function", "class A:\n @classmethod #\n def make(self): pass"),
    ("plain function", "def twice(f): return f\n@twice #\ndef run(): pass"),
    ("first argument", "class A:\n def size(this): pass #"),
    ("must stay", "class A:\n def last(self):\n  self = self.next #"),
    ("any class", "class A:\n def f(self): pass\ndef run(): return A.f(1) #"),
    ("a method", "class A:\n def f(self): pass\ndef run():\n A.f = run #"),
    ("a method", "def f(one): return one\nclass A:\n g = f #\ndef run(): return A()"),
    ("plain values", "class A:\n f = lambda self: 1 #"),
    ("a member", "class A:\n size = 1\n def f(self, size=size): pass #"),
    ("super().name", "class A:\n def f(self):\n  return super(A, self).f() #"),
    ("top level", "def run():\n class A: pass #"),
    ("only definitions", "found = []\nfound.append(1) #"),
    ("only definitions", "TYPE_CHECKING = False\nif TYPE_CHECKING: pass #\nelse: A = 1"),
    ("only names", "found = {}\nfound[1] = 2 #"),
    ("at import", "found = []\n_ = found.append(1) #"),
    ("twice", "SIZE = 1\nSIZE = 2 #"),
    ("made anew", "def run(found=[]): pass #"),
    ("bound once", "count = 0\ndef run():\n global count #"),
    ("goes by names", "def run(one):\n return getattr(one, 'size') #"),
    ("shows names", "def run():\n return run.__name__ #"),
    ("only be compared", "class A: pass\ndef run():\n kind = type(A()) #\n return kind()"),
    ("with ==", "NONE = (0,)\ndef run(one):\n return one is NONE #"),
    ("show names", "class A: pass\ndef run():\n one = A()\n return '%s' % (one,) #"),
    ("a meaning", "def overlay(name): pass #"),
    ("** cannot", "def run():\n return run(**{'size': 1}) #"),
    ("namedtuple(", "from collections import namedtuple\nA = namedtuple('A', 'a b') #"),
    ("built-in one", "def run(next):\n return next(1) #"),
    ("Test with `if`", "def run():\n try: run.size\n except AttributeError: pass #"),
    ("no assert", "def run(size):\n assert size > 0 #"),
    ("no assert", "def run():\n found = [1]\n assert found.pop() #"),
    ("what to raise", "def run():\n raise #"),
    ("can run", "def run(): #\n return\n yield"),
    ("board's", "def run():\n config = {'id': 0} #"),
    ("only read", "def run(config):\n config['id'] = 0 #"),
    ("own `config`", "def f(config):\n if config['id']: return 1\ndef run():\n f({'id': 0}) #"),
    ("only board/", "import io #"),
    ("only board/", "def run():\n return open('file') #"),
    ("import name", "import sunnode.other #"),
    ("import name", "from sunnode.other import * #"),
    ("its own module", "from sunnode.other import pack\ndef run(): return pack #"),
    ("of a module", "from sunnode import other\ndef run():\n other.helper = 1 #"),
    ("top of the file", "def run():\n from sunnode.other import SIZE\n return SIZE #"),
    ("in this file", "def more(): pass\ndef run():\n from sunnode.other import more #\n more()"),
    ("elsewhere", "from math import pow #\ndef run(): return pow"),
    ("circle", "def run():\n from sunnode.board.roles import build #\n build()"),
    ("nothing else has", "class Late(Exception): pass #\ndef run(Late=Late): return Late"),
]

KEPT = [
    """
    class Pump:
        def __init__(self): self.litres = 2
    class Valve:
        def __init__(self): self.turns = 3
    def run():
        parts = {"pump": Pump()}
        parts["pump"].turns = 5
        return parts["pump"].litres, Valve().turns
    """,
    """
    def run():
        first = second = 0
        try:
            first, second = 1, [][0]
        except IndexError:
            first, second = second + 5, first
        return first, second
    """,
    """
    from sunnode import other
    from sunnode.other import SIZE, helper
    FAR, LOW = 1e999, -3
    class Part:
        SIZE = SIZE + 1
        TWICE = SIZE * 2
        def helper(self, helper=7): return helper
    def sized(SIZE, other): return SIZE, other.SIZE
    def run():
        try:
            raise KeyError(1)
        except KeyError as sized:
            found = sized.args
        return found, [helper for helper in (helper(),)], FAR, LOW**2, Part.TWICE, more()
    def more(sized=sized): return sized(9, Part()), other.SIZE, Part().helper()
    """,
    """
    class Base:
        def size(self): return 1
    class Open(Base):
        def size(self): raise NotImplementedError
        length = size
    def run():
        found = []
        for ask in (Open().size, Open().length):
            try:
                found.append(ask())
            except NotImplementedError:
                found.append("open")
        return found
    """,
    """
    class Full(Exception):
        def __init__(self, tank): super().__init__(tank)
    class Tank:
        def start(self): return 1
        def send(self, one): return 2
        def weight(self): return 3
        @staticmethod
        def of(litres): return litres
    def echo(): yield (yield)
    def run():
        steps, tank = echo(), Tank()
        next(steps)
        best = max(tank, Tank(), key=lambda one: one.weight())
        found = steps.send(4), range(5, 9).start, tank.start(), tank.send(0), Tank.of(6)
        return found, f"{type(best) is Tank!r:>6}{{", repr(Full(1)), Full(tank).args[0].weight()
    """,
    """
    class Meter:
        reads = 0
        @property
        def fresh(self):
            self.reads += 1
            return self.reads
        def both(self, one): return self.fresh + one
    def twice(one): return one + one
    def run():
        meter, sensor_kind = Meter(), "adc"
        if sensor_kind == "adc":
            return twice(meter.fresh), meter.both(meter.reads)
    """,
]


@pytest.mark.parametrize(("cause", "source"), REFUSED, ids=[one[0] for one in REFUSED])
def test_what_cannot_be_preserved_is_refused_at_its_line(tmp_path, cause, source):
    entry = "from sunnode.program import run\ndef build(): return run"
    files = {"program.py": source, "other.py": OTHER, "board/roles.py": entry}
    with pytest.raises(InputError) as refusal:
        link((), True, write_source(files, tmp_path))
    line = source[: source.index("#")].count("\n") + 1
    assert str(refusal.value).startswith(f"program.py:{line}: ") and cause in str(refusal.value)


@pytest.mark.parametrize("in_overlay", [False, True])
def test_python_that_is_easy_to_get_wrong_is_preserved(in_overlay):
    programs = [{"program.py": dedent(source), "other.py": OTHER} for source in KEPT]
    for verdict in check(programs, in_overlay):
        assert verdict.word == "same" and verdict.detail.startswith("returns"), verdict


def test_no_generated_program_differs_and_few_are_refused():
    verdicts = check_generated(range(24))
    assert not {seed: one for seed, one in verdicts.items() if one.word == "differs"}
    assert sum(one.detail.startswith("returns") for one in verdicts.values()) >= 20


@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (inline, "_is_simple", lambda value: True),
        (lifetimes.Lifetimes, "escapes", lambda self, value: False),
        (shorten.Receivers, "classes_of", lambda self, node: []),
    ],
)
def test_generated_programs_show_a_step_that_is_broken(monkeypatch, owner, name, broken):
    monkeypatch.setattr(owner, name, broken)
    assert Counter(one.word for one in check_generated(range(4)).values())["differs"]


def test_the_tools_first_word_is_its_verdict(tmp_path, monkeypatch, capsys):
    def said(source):
        (tmp_path / "pump.py").write_text(source)
        monkeypatch.setattr(sys, "argv", ["link_check.py", str(tmp_path / "pump.py")])
        return link_check.main(), capsys.readouterr().out

    source = "def twice(one): return one + one\ndef run(): return twice([print(1)])"
    assert said(source) == (0, "same 1\n1\nreturns [None, None] [None, None]\n")
    assert said(f"{source}\nrun()")[1].startswith(f"refused {tmp_path / 'pump.py'}:3: ")
    monkeypatch.setattr(inline, "_is_simple", lambda value: True)
    status, text = said(source)
    assert status == 1 and text.startswith("differs")
