"""Giving blobs to whoever asks.

A board's flash is a cache. What it is asked for and lacks, it wants from its own source, so a
blob crosses each link once.
"""

from struct import pack

from sunnode.update import files
from sunnode.update.state import Update
from sunnode.wire import order, parcel
from sunnode.wire.control.call import MOST_NAMES
from sunnode.wire.siv import Siv

_RADIO_CLIENTS = 3
_BROKER_CLIENTS = 6  # who spend most of their time waiting for the broker
_CLIENT_MS = 400  # of silence, after which another child may have its turn


def state(update: Update, nonce: int, time_s: int, slot_ms: int) -> bytes:
    newest = max(update.floor, update.failed, update.serial)
    serials = (nonce, update.news, update.serial, newest)
    body = pack(parcel.STATE_HEAD, *(serials + (time_s, slot_ms, update.stamps, update.aim)))
    return parcel.seal(Siv(update.courier_key, update.aes), parcel.STATE, body)


def want(update: Update, name: bytes) -> None:
    """On behalf of another board."""
    if (
        order.serial_in(name) in (0, update.serial)
        and name not in update.wants
        and len(update.wants) < 2 * MOST_NAMES
        and not files.size_of(update.system, files.blob_path(name))
    ):
        update.wants.append(name)


def _admits(update: Update, now: int, address: object, most: int) -> bool:
    """One child is served while others write. More would only wait, with their radios on."""
    others = tuple(one for one in update.clients if one[0] != address and now < one[1])
    if len(others) >= most:
        return False
    update.clients = others + ((address, now + _CLIENT_MS),)
    return True


def give(
    update: Update, now: int, frame: bytes, address: object, slot_ms: int, outgoing: list
) -> None:
    """Answers an ASK."""
    system, siv = update.system, Siv(update.courier_key, update.aes)
    name, offset, tag, count, asker = parcel.unseal(siv, frame, parcel.ASK_HEAD)
    most = _RADIO_CLIENTS if address else _BROKER_CLIENTS
    address = address or asker.decode()
    path, serial = files.blob_path(name), order.serial_in(name)
    size, data = files.size_of(system, path), b""
    if not size:
        if update.id:
            want(update, name)
        elif serial == update.news != 0:  # the gateway has all the orders that there are
            size, data = len(order.NONE), order.NONE
    elif not (serial or _admits(update, now, address, most)):
        size = parcel.BUSY
    else:
        most_bytes = min(count, parcel.MOST_PIECES) * parcel.PIECE_BYTES
        data = files.read_piece(system, path, offset, most_bytes) if offset < size else b""
    for at in range(0, len(data) or 1, parcel.PIECE_BYTES):
        more = max(0, len(data) - at - 1) // parcel.PIECE_BYTES
        head = pack(parcel.GIVE_HEAD, name, offset + at, tag, more, size, slot_ms)
        answer = parcel.seal(siv, parcel.GIVE, head + data[at : at + parcel.PIECE_BYTES])
        outgoing.append((address, answer))
