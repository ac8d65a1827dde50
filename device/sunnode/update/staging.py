"""Assembling the next firmware's folder, one file a call.

A file is made under another name, read back, and renamed only if its SHA-256 is the one that the
signed list gives. So whatever the folder holds is sound, and is not made again after a power cut.
"""

from sunnode.update import files
from sunnode.update.orders import lacks, own_order
from sunnode.update.phases import FINISHED
from sunnode.update.state import Update
from sunnode.wire import order
from sunnode.wire.items import release
from sunnode.wire.siv import Siv

LIST = "files"  # each firmware's folder has its own list under this name
_DRAFT = "update/draft"
_DEFLATED_CONFIG = "update/config"
_MOST_CONFIG_BYTES = 65536


def stage(update: Update) -> bool:
    """Returns whether there is more to do at once."""
    system, got = update.system, own_order(update, update.serial)
    listed = files.STAGED + "/" + LIST
    if not files.size_of(system, listed):
        name = got.files[: order.NAME_BYTES]
        return _make(update, LIST, got.files, name, -1)
    entry = files.read_piece(system, listed, update.cursor, order.MOST_ENTRY_BYTES)
    if not update.cursor:
        update.lacking = False
    if entry:
        digest, name, size, path, length = order.read_entry(entry)
        update.cursor += length
        done = files.size_of(system, files.STAGED + "/" + path)
        if not (done or _make(update, path, digest, name, size)):
            update.lacking = True
        return True
    update.cursor = 0
    if update.lacking:
        return not update.wants  # what it lacked may have come since the cursor passed it
    _unseal_config(update, got.name)
    files.write_piece(system, files.STAGED + "/built", b"%d" % update.serial)
    update.move(FINISHED)
    if got.switch_s:
        update.report = (release.STAGED, update.serial, "")
    return True


def _make(update: Update, path: str, digest: bytes, name: bytes, size: int) -> bool:
    """From the running firmware's copy, or else from its blob, which is deflated if it has a size.

    Returns False if that blob is yet to come.
    """
    system = update.system
    if name in update.wants and lacks(update, name):
        return False
    own = system.folder + "/" + path
    if files.digest_of(system, own) == digest:
        _copy(update, own, _DRAFT, -1)
    elif lacks(update, name):
        return False
    else:
        _copy(update, files.blob_path(name), _DRAFT, size)
    if files.digest_of(system, _DRAFT) != digest:
        raise ValueError("altered: %s does not match its hash" % path)
    path = files.STAGED + "/" + path
    files.make_folder(system, path.rsplit("/", 1)[0])
    system.os.rename(_DRAFT, path)
    return True


def _copy(update: Update, source: str, target: str, inflated_bytes: int) -> None:
    """Inflates it, to that size at most, unless the size is negative."""
    system = update.system
    with system.opener(source, "rb") as given, system.opener(target, "wb") as made:
        stream = given if inflated_bytes < 0 else system.inflater(given)
        size = 0
        while piece := stream.read(files.PIECE_BYTES):
            size += len(piece)
            if 0 <= inflated_bytes < size:
                raise ValueError("altered: a file is longer than its list says")
            made.write(piece)


def _unseal_config(update: Update, name: bytes) -> None:
    system, siv = update.system, Siv(update.own_key, update.aes)
    offset = order.CONFIG_AT
    with system.opener(_DEFLATED_CONFIG, "wb") as made:
        while chunk := files.read_piece(system, files.blob_path(name), offset, order.CHUNK_BYTES):
            plain = siv.open(order.chunk_header(name, offset), chunk)
            if plain is None:
                raise ValueError("its config is sealed for another board")
            made.write(plain)
            offset += len(chunk)
    _copy(update, _DEFLATED_CONFIG, files.STAGED + "/config.json", _MOST_CONFIG_BYTES)
    system.os.remove(_DEFLATED_CONFIG)
