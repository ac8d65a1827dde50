"""Items: the readings, epoch records and events that climb the tree, and that journals store.

Each starts with its length, its kind, its node's id, that node's boot number and a sequence
number. Relays look no further than that and the count of readings.
"""

from struct import pack, unpack_from

READINGS = 1
RECORD = 2
EVENT = 3

HEAD = "<BBHHI"
HEAD_BYTES = 10
MOST_ITEM_BYTES = 200
MOST_SEQ = 1_000_000_000  # no journal lives this long, so a higher number on flash is damage
UNJOURNALLED = 0xFFFFFFFF  # the sequence number of an event that skipped the journal
NOBODY = 0xFFFF

# Unix seconds, milliseconds, count; then for each reading the milliseconds since the one
# before, and its values as 32-bit floats
READINGS_BODY = "<IHB"
READINGS_COUNT_AT = 16
READINGS_BYTES = 17

# start, epoch_s, parent, bottleneck, depth, flags, forecast_j, budget_j, capacity, rate,
# harvested_j, consumed_j, stored_j, charge in 1/10000, battery mV, radio ms, readings taken,
# forwarded and dropped, and the link's seven counters
RECORD_BODY = "<IIHHBHffIIfffHHIIII7H"

EVENT_BODY = "<IHBII"  # Unix seconds, milliseconds, kind, first, count; then UTF-8 text
EVENT_BYTES = 25
EVENTS = ("boot", "crash", "hibernate", "loss", "parent", "sensor")
BOOT, CRASH, HIBERNATE, LOSS, PARENT, SENSOR = range(6)


def item(kind: int, node: int, boot: int, seq: int, body: bytes) -> bytes:
    return pack(HEAD, HEAD_BYTES + len(body), kind, node, boot, seq) + body


def seq_of(data: bytes) -> int:
    return unpack_from("<I", data, 6)[0]


def reading_bytes(readings: bytes) -> int:
    """The size of each reading in an item of them, or 0 if it is malformed."""
    count = readings[READINGS_COUNT_AT]
    size, rest = divmod(len(readings) - READINGS_BYTES, count or 1)
    return size if count and not rest and size % 4 == 2 else 0


def event_body(kind: int, time_ms: int, text: str = "", first: int = 0, count: int = 0) -> bytes:
    # The end of a traceback says the most. Cut between characters, not inside one.
    tail = text.encode()[EVENT_BYTES - MOST_ITEM_BYTES :]
    while tail and tail[0] & 0xC0 == 0x80:
        tail = tail[1:]
    return pack(EVENT_BODY, time_ms // 1000, time_ms % 1000, kind, first, count) + tail


def split(items: bytes) -> "list[bytes]":
    """Raises ValueError unless `items` is whole items and nothing else."""
    found = []
    at = 0
    while at < len(items):
        end = at + items[at]
        if not READINGS_BYTES <= items[at] <= MOST_ITEM_BYTES or end > len(items):
            raise ValueError("items")
        found.append(items[at:end])
        at = end
    return found
