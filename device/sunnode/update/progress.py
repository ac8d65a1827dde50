"""A board's own way through an update, apart from staging: one short piece of work a call.

Each function returns whether there is more to do at once. All of it can be done again after a
power cut, because what has been done is read from flash.
"""

from sunnode.update import files
from sunnode.update.orders import checked_order, lacks, own_order
from sunnode.update.state import CLEARING, DONE, ORDERING, STAGING, TRYING, Update
from sunnode.wire import order
from sunnode.wire.items import release

NO_GATEWAY = "it did not reach the gateway in time"
# The firmware gives up before the loader would, whose clock may be fast, and so loses nothing.
_GRACE_MS = 60_000
_SHORT_SECOND_MS = 980


def _number(data: bytes) -> int:
    return int(data) if data.isdigit() else 0


def look_around(update: Update, now: int) -> None:
    """After a boot."""
    system = update.system
    update.serial = _number(files.read_piece(system, files.SERIAL_FILE))
    update.phase = ORDERING
    update.report = (release.RUNNING, update.floor, "")
    failed = _number(files.read_piece(system, files.FAILED + "/built"))
    if system.folder == files.TRIAL:
        limit_s, needs_child = files.read_piece(system, files.TRIAL + "/limit").split()
        update.trial_ends = now + _SHORT_SECOND_MS * int(limit_s) - _GRACE_MS
        update.needs_child = bool(int(needs_child))
        update.phase = TRYING
        update.report = (release.TRIAL, update.floor, "")
    elif failed > update.floor:
        try:
            cause = files.read_piece(system, files.FAILED + "/cause").decode()
        except UnicodeError:
            cause = ""
        update.failed, update.may_retry = failed, cause == NO_GATEWAY
        update.report = (release.ROLLED_BACK, failed, cause)


def report(update: Update, time_s: int) -> bytes:
    """The body of the item that is due."""
    assert update.report
    state, serial, cause = update.report
    update.report = None
    fields = (time_s, state, serial, update.stamps, update.compiled, update.channel, update.hint)
    return release.write(fields, update.version + " " + cause)


def confirm(update: Update) -> None:
    update.system.end_trial("")
    update.system.folder = files.CURRENT
    update.phase = ORDERING
    update.report = (release.RUNNING, update.floor, "")


def adopt(update: Update, serial: int) -> bool:
    """Empties the folders of the last update first. The gateway sorts its cache out later."""
    system = update.system
    cleared = not files.remove_one(system, files.STAGED)
    if cleared and not (update.id and files.remove_one(system, files.CACHE)):
        files.make_folder(system, files.CACHE)
        files.write_piece(system, files.SERIAL_FILE, b"%d" % serial)
        update.serial = serial
        update.wants = []
        update.fruitless, update.rejected = min(update.fruitless, 0), 0
        if update.phase != TRYING:
            update.phase = ORDERING
    return True


def take_order(update: Update) -> bool:
    system, name = update.system, order.name_of(update.serial, update.id)
    if files.remove_one(system, files.FORMER):  # it holds the secrets that were replaced
        return True
    if update.serial > max(update.floor, update.failed):
        if lacks(update, name):
            return False
        if files.size_of(system, files.blob_path(name)) != len(order.NONE):
            return obey(update, checked_order(update, update.serial))
    update.phase = DONE
    return False


def obey(update: Update, got: order.Order) -> bool:
    update.phase = DONE
    if update.serial > max(update.floor, update.failed) and any(got.files):
        if (got.stamps, got.hint) == (update.stamps, update.hint):
            update.report = (release.RUNNING, update.serial, "")
        else:
            update.report = (release.FETCHING, update.serial, "")
            update.phase = CLEARING
    return True


def make_room(update: Update) -> bool:
    """The loader cannot rename a folder to the name of another."""
    system = update.system
    if not (files.remove_one(system, files.FAILED) or files.remove_one(system, files.FORMER)):
        if files.STAGED not in system.os.listdir():
            files.require_room(system, own_order(update, update.serial).flash_bytes)
        update.phase = STAGING
        update.cursor = 0
    return True


def begin_trial(update: Update, needs_child: bool) -> None:
    """The next boot runs what was staged."""
    system, got = update.system, own_order(update, update.serial)
    files.write_piece(system, files.STAGED + "/limit", b"%d %d" % (got.trial_s, needs_child))
    system.os.rename(files.STAGED, files.TRIAL)
