"""What every driver keeps to.

Its `read` returns its values in order, with None for one that is out of range. One that has to
wait is a generator: it yields the milliseconds, and the board sleeps or relays meanwhile.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    Steps = Generator[int, None, list]


def within(value: float, least: int, most: int) -> "float | None":
    return value if least <= value <= most else None
