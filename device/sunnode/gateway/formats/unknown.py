"""An item that this gateway cannot read, perhaps of a later firmware: it is passed on whole."""

from binascii import hexlify

from sunnode.gateway.members import Members
from sunnode.wire import items

TOPIC = "item"


def add_fields(members: Members, batch: "list[bytes]", pieces: "list[bytes]", given: list) -> None:
    head = items.head(batch[0])
    pieces.append(b'"kind":%d,"seq":%d,"hex":"%s"')
    given.extend((head.kind, head.seq, hexlify(batch[0])))
