"""The gateway's cache, which holds every blob of an update before any node hears of it."""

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
    held = system.os.listdir(files.CACHE)
    # What is left in it afterwards belongs to an earlier update.
    others = [name for name in held if len(name) >= _NAME_DIGITS]
    missing: list[bytes] = []
    with system.opener(path, "rb") as file:
        names = [got.name, listing]
        while name := names.pop() if names else file.read(order.NAME_BYTES):
            digits = files.blob_path(name)[-_NAME_DIGITS:]
            for kept in (digits, digits + "~"):
                if kept in others:
                    others.remove(kept)
            if digits not in held and len(missing) < MOST_NAMES:
                missing.append(name)
    if others:
        system.os.remove(files.CACHE + "/" + others[0])
        return None
    for name in missing:
        lacks(update, name)
    return not missing
