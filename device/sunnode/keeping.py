"""How a part declares what must outlive a deep sleep. sleep.py saves and restores it.

A board never loads this file. Names are shortened there, so the linker writes each `kept` out as a
plain method, and puts a checksum of all the code that handles a tape in place of LAYOUT.
"""

from sunnode.hints import Any, Callable

LAYOUT = 0


def kept(values: str = "", parts: str = "", then: str = "") -> "Callable[[Any, Any], None]":
    """A method that saves to a tape, or restores from it, the attributes with these names.

    `values` are plain data, and `parts` each have a `keep` of their own. The method named by `then`
    is given the tape last, for what is stored in another form or must be worked out again.
    """
    names, others = values.split(), parts.split()

    def keep(self: object, tape: "Any") -> None:
        found = tape.swap(*[getattr(self, name) for name in names])
        if tape.loading:
            for name, value in zip(names, found):
                setattr(self, name, value)
        for name in others:
            getattr(self, name).keep(tape)
        if then:
            getattr(self, then)(tape)

    return keep
