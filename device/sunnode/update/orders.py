"""Reading a board's own order, and deciding whether to obey it."""

from hashlib import sha256

from sunnode.update import files
from sunnode.update.signature import is_signed
from sunnode.update.state import Update
from sunnode.wire import order


def lacks(update: Update, name: bytes) -> bool:
    """If so, the board now wants it."""
    if files.size_of(update.system, files.blob_path(name)):
        return False
    if name not in update.wants:
        update.wants.append(name)
    return True


def own_order(update: Update, serial: int) -> order.Order:
    path = files.blob_path(order.name_of(serial, update.id))
    return order.read(
        files.read_piece(update.system, path, order.SIGNATURE_BYTES, order.HEAD_BYTES)
    )


def checked_order(update: Update, serial: int) -> order.Order:
    """Raises ValueError, with the cause to report."""
    system, name = update.system, order.name_of(serial, update.id)
    path = files.blob_path(name)
    got = own_order(update, serial)
    signature = files.read_piece(system, path, 0, order.SIGNATURE_BYTES)
    digest = files.digest_of(system, path, order.SIGNATURE_BYTES)
    if not is_signed(digest, signature, update.owner, system.power):
        raise ValueError("altered, cut short, or not signed by the owner")
    if not sha256(update.network.encode()).digest().startswith(got.network):
        raise ValueError("made for another network")
    if got.name != name:
        raise ValueError("replayed: its order is of another update or board")
    return got
