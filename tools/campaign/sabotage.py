"""For each check, a way to break the firmware that the check must catch."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from sunnode.allocation import one_pass
from sunnode.energy.ledger import Ledger
from sunnode.link.uplink import Uplink
from sunnode.routing.router import Router
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.wire.route import Route

_advance, _fill, _flush, _advertise = (
    Uplink._advance,
    one_pass.fill,
    Sampler.flush,
    Router.advertise,
)
_make_plan = Ledger.plan


def _promise_too_much(self: Ledger, epoch: int, *rest: Any) -> None:
    _make_plan(self, epoch, *rest)
    self.budgets[epoch].capacity = self.costs.forward_limit


def _hide_the_path(self: Router, guessed: bool) -> None:
    """Always claims a good route, one hop long."""
    _advertise(self, guessed)
    route = self.route
    self.route = Route(16, 0, route.channel, route.phase, route.path[-1:])


def _flush_again(self: Sampler) -> None:
    batch = list(self._batch)
    _flush(self)
    if self.seq % 7 == 0:
        self._batch = batch
        self._first_ms += 1000
        _flush(self)


def _keep_quiet(self: Sampler) -> None:
    _flush(self)
    self._lost = 0


BREAKS: dict[str, tuple[str, list[tuple[Any, str, Any]]]] = {
    "budget": (
        "capacity ignores the budget, and nothing holds spending to it",
        [
            (Ledger, "plan", _promise_too_much),
            (Ledger, "room_j", lambda self, now, own_j=0.0: 1e9),
            (Ledger, "exhausted", lambda self: False),
        ],
    ),
    "loop": ("routes hide their path", [(Router, "advertise", _hide_the_path)]),
    "twice": ("the sampler flushes some readings again", [(Sampler, "flush", _flush_again)]),
    "records": (
        "the journal's backlog is skipped",
        [(Archive, "_copy", lambda self, first, end: end)],
    ),
    "accounted": ("dropped readings are not reported", [(Sampler, "flush", _keep_quiet)]),
    "custody": (
        "a child lets go of items once its parent has them",
        [(Uplink, "_advance", lambda self, received, safe: _advance(self, received, received))],
    ),
    "optimal": (
        "a relay offers only half of its capacity",
        [(one_pass, "fill", lambda entries, capacity: _fill(entries, capacity // 2))],
    ),
}


@contextmanager
def broken(check: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        for owner, name, replacement in BREAKS[check][1] if check else ():
            stack.enter_context(patch.object(owner, name, replacement))
        yield
