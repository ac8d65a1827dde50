"""The states of a child's visit to its parent, and every move between them.

    IDLE --planned--> PLANNED --begun--> OPENING --sent--> ASKING --answer--> ANSWERED
                                            ^               |  ^                 |
                                            |       silence |  +------sent-------+
                                            |               v
                                            +---beacon--- LISTENING

Those are the usual moves, and these are the others:

    planned     any state to PLANNED, which is how a visit ends
    no target   any state to IDLE
    sent        ASKING or LISTENING to ASKING: a repeat
    silence     LISTENING stays LISTENING
    beacon      OPENING or ASKING to OPENING
    answer      PLANNED, OPENING or LISTENING to ANSWERED: a late one

A visit is under way, and wants the radio, in every state but IDLE and PLANNED.
"""

from sunnode.keeping import kept
from sunnode.store.tape import Tape
from sunnode.timing import NEVER

IDLE = 1  # there is nobody to visit
PLANNED = 2  # the next visit has its time
OPENING = 4  # the radio is starting, or the child's slot has not come yet
ASKING = 8  # an UP is out
LISTENING = 16  # UPs went unanswered, but a clock that may be wrong could yet hear the beacon
ANSWERED = 32

_UNDER_WAY = OPENING | ASKING | LISTENING | ANSWERED
_ANY = IDLE | PLANNED | _UNDER_WAY

ON_NO_TARGET, ON_PLANNED, ON_BEGUN, ON_SENT, ON_SILENCE, ON_BEACON, ON_ANSWER = range(7)

# For each event, the states in which it can happen and the state that it leads to
_MOVES = (
    (_ANY, IDLE),
    (_ANY, PLANNED),
    (PLANNED, OPENING),
    (_UNDER_WAY, ASKING),
    (ASKING | LISTENING, LISTENING),
    (OPENING | ASKING | LISTENING, OPENING),
    (PLANNED | OPENING | ASKING | LISTENING, ANSWERED),  # when planned, we had given up on it
)


class Visit:
    keep = kept("state scheduled first_send listen_until tries", then="_resume")

    def __init__(self) -> None:
        self.state = IDLE
        self.under_way = False
        self.scheduled = True  # or else it is an extra one
        self.began = 0
        self.first_send = NEVER
        self.listen_until = 0
        self.tries = 0  # UPs since the last answer
        self.sends = self.answers = 0

    def _resume(self, tape: Tape) -> None:
        self.under_way = self.state >= OPENING

    def move(self, event: int) -> None:
        states, following = _MOVES[event]
        assert self.state & states, (self.state, event)
        self.state = following
        self.under_way = following >= OPENING

    def begin(self, now: int) -> None:
        self.move(ON_BEGUN)
        self.began = now
        self.tries = self.sends = self.answers = 0
