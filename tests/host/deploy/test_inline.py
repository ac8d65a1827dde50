"""Inlined firmware does under MicroPython what its source does under CPython."""

from random import Random

from support.linked import Board


def test_a_body_moves_only_where_it_means_the_same(tmp_path):
    board = Board(
        tmp_path,
        """
        class Tank:
            def __init__(self):
                self.level, self.log = 5, []
            def _is_low(self): return self.level < 3
            def _after_drain(self, before): return self._drain() + before
            def _drain(self):
                self.level -= 1
                return self.level
            def _halved(self, value, by=2):
                value //= by
                if value > 3:
                    return "much"
                self.log.append(value)
            def _first_over(self, least):
                for value in self.log:
                    if value > least:
                        return value
            def _guarded(self, text):
                try:
                    self.log.append(int(text))
                except ValueError as error:
                    self.log.append(type(error) is ValueError)
        def hidden(a): return max(a, 1)
        def odd(n): return n > 0 and even(n - 1)
        def even(n): return n == 0 or odd(n - 1)
        def run():
            tank, value, error, max = Tank(), 7, "mine", 3
            said = tank._halved(value)
            found = tank._first_over(0)
            tank._guarded("x")
            sums = [tank._after_drain(tank.level), tank._drain(), tank._drain(), tank._is_low()]
            return [said, found, value, error, hidden(max), sums, tank._is_low(), tank.log, odd(7)]
        def build(): return run
        """,
    )
    board.check()
    # Gone are _is_low, _halved, _guarded, and one of the two that call each other.
    assert board.main.count("def ") == 10


def branches(rng, depth, indent):
    for _ in range(rng.randint(1, 3)):
        pad, sort = " " * indent, rng.randrange(5 if depth else 3)
        if sort == 0:
            yield pad + rng.choice(["return", "return a", "return log.append(-a)"])
            return
        if sort < 3:
            yield pad + rng.choice(["a += 1", "log.append(a + b)", "b = a * 2"])
        else:
            yield f"{pad}if (a + b) % {rng.randint(2, 4)}:"
            yield from branches(rng, depth - 1, indent + 1)
            if sort == 4:
                yield pad + "else:"
                yield from branches(rng, depth - 1, indent + 1)


def test_any_branches_and_returns_at_any_kind_of_call(tmp_path):
    rng, lines = Random(1), []
    calls = ["{}", "b = {}", "return {}", "if {}: a = 9", "if not {}: a = 8"]
    for n in range(150):
        lines += [f"def callee{n}(log, a, b):", *branches(rng, 3, 1)]
        call = calls[n % len(calls)].format(f"callee{n}(log, a, a + b)")
        lines += [f"def caller{n}(log, a, b):", f" {call}", " return [a, b]"]
    lines += [
        "def run():",
        " log = []",
        f" for caller in ({', '.join(f'caller{n}' for n in range(150))}):",
        "  for a in range(6):",
        "   log.append(caller(log, a, a // 2))",
        " return log",
        "def build(): return run",
    ]
    board = Board(tmp_path, "\n".join(lines))
    board.check()
    assert board.main.count("def ") < 150 + 50
