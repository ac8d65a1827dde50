"""The phases of a board's own way through an update, and every move between them.

    BOOTED    it has yet to look at its flash
    ORDERING  it needs its order
    STOCKING  the gateway needs every board's blobs; a node goes straight on
    CLEARING  it makes room
    STAGING   it assembles the next firmware
    WAITING   for the time to switch
    LEAVING   it is about to restart
    TRYING    this firmware is on trial
    DONE      until there is news

A restart or a power cut leads from any phase to BOOTED, and loses nothing: what has been done is
read from flash.
"""

BOOTED, ORDERING, STOCKING, CLEARING, STAGING, WAITING, TRYING, DONE, LEAVING = range(9)

# The phase's work is FINISHED. It is DIVERTED by finding a trial, or nothing to install, or by a
# trial's time running out. There is NEWS of an update, or cause to retry one. Or one is REFUSED.
FINISHED, DIVERTED, NEWS, REFUSED, _EVENTS = range(5)

_MOVES = (
    # FINISHED DIVERTED  NEWS      REFUSED
    ORDERING,  TRYING,   ORDERING, DONE,     # from BOOTED
    STOCKING,  DONE,     ORDERING, DONE,     # ORDERING
    CLEARING,  DONE,     ORDERING, DONE,     # STOCKING
    STAGING,   None,     ORDERING, DONE,     # CLEARING
    WAITING,   None,     ORDERING, DONE,     # STAGING
    LEAVING,   None,     ORDERING, DONE,     # WAITING
    ORDERING,  LEAVING,  TRYING,   TRYING,   # TRYING
    None,      None,     ORDERING, DONE,     # DONE
)  # fmt: skip


def after(phase: int, event: int) -> int:
    following = _MOVES[_EVENTS * phase + event]
    assert following is not None, (phase, event)
    return following
