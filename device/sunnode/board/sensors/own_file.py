"""A user's sensor file, of which nothing is trusted."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.board.sensors.driver import Steps

_LONGEST_WAIT_MS = 300_000  # in all; the node's other sensors wait too
_MOST_FLOAT = 3.4e38


def read(module: str, fields: list, *given: object) -> "Steps":
    # Imported here, so that a file that will not load is flagged like any failure.
    found = __import__(module).read(*given)
    if hasattr(found, "send"):
        waited_ms = 0
        try:
            while True:
                wait_ms = max(1, int(next(found)))
                waited_ms += wait_ms
                if waited_ms > _LONGEST_WAIT_MS:
                    raise OSError("waits too long")
                yield wait_ms
        except StopIteration as end:
            found = end.value
    values: list = []
    for field in fields:
        value = found[field]
        values.append(None if value is None or not abs(float(value)) <= _MOST_FLOAT else value)
    return values
