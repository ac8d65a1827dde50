"""Numbers as JSON, on a board whose floats have 32 bits."""

_MOST_FLOAT = 3.5e38


def decimal(whole: int, places: int) -> str:
    """Written from the integer, since a float would lose digits of a rate."""
    digits = ("0" * places + str(whole))[-max(places + 1, len(str(whole))) :]
    return digits[:-places] + "." + digits[-places:]


def number(value: float) -> str:
    return "%.7g" % value if abs(value) < _MOST_FLOAT else "null"
