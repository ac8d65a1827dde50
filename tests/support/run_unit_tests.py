"""Runs one file of firmware tests under MicroPython, which has no pytest."""

import sys

scope = {"__name__": "unit_tests"}
with open(sys.argv[1]) as file:
    exec(file.read(), scope)
tests = sorted(name for name in scope if name.startswith("test_"))
for name in tests:
    print(name)
    scope[name]()
print("ran", len(tests))
