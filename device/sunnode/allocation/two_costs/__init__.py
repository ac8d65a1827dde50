"""Both forms, for a node whose own readings cost it more than those that it forwards.

Its load then counts *dear* times against what it can afford, and once that is used up the level
does not stop. The node *gives way*: its own rate falls, to pay for its descendants, whose readings
are cheap to it. The level stops about where one more of theirs is worth no more than it costs in
its own. To its ancestors this is only a subtree whose load rises more slowly, so they need not
know, and nor need its descendants. docs/solver.md gives the rule.
"""
