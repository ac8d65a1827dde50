"""The gateway's cache, which holds every blob of an update before any node hears of it."""

from binascii import unhexlify

from sunnode.update import files
from sunnode.update.orders import lacks, own_order
from sunnode.update.state import Update
from sunnode.wire import order
from sunnode.wire.control.call import MOST_NAMES

_NAME_DIGITS = 2 * order.NAME_BYTES


def take_stock(update: Update) -> "bool | None":
    """True once it has them all, False while it waits for some, and None to be called again."""
    system, got = update.system, own_order(update, update.serial)
    listing = got.stock[: order.NAME_BYTES]
    if lacks(update, listing):
        return False
    path = files.blob_path(listing)
    if files.digest_of(system, path) != got.stock:
        raise ValueError("altered: its list of blobs does not match its hash")
    names = files.read_piece(system, path, 0, -1)
    stale = ""
    for entry in system.os.ilistdir(files.CACHE):  # a list of them all would take too much heap
        if len(entry[0]) >= _NAME_DIGITS:
            name = unhexlify(entry[0][:_NAME_DIGITS])
            stale = stale if name == listing or name in names else entry[0]
    if stale:
        system.os.remove(files.CACHE + "/" + stale)
        return None
    for at in range(0, len(names), order.NAME_BYTES):
        if len(update.wants) < MOST_NAMES:
            lacks(update, names[at : at + order.NAME_BYTES])
    return not update.wants
