from sunnode.link.schedule import Schedule
from sunnode.routing.router import Router
from sunnode.routing.search import Search
from sunnode.wire.envelope import Endpoint
from support.mesh import config_for

HOUR_MS = 3_600_000


class SmallBattery:
    """Stands in for the ledger, its supply and its costs."""

    spare_j = stock_j = 600
    listen_w, epoch_s = 0.33, 900

    def __init__(self):
        self.supply = self.costs = self

    def upkeep_j(self, children, descendants):
        return 5

    def allow(self, search_j, busy_until=0):
        pass


def whole_searches_of_an_orphan(hours):
    """When it began to listen for a whole period."""
    config = config_for(9, link="espnow", parents=[])
    router, endpoint = Router(config, Schedule(config).phase), Endpoint(config, b"abcd")

    def bands(now, deepest, shallowest, interval_ms):
        return now, now + 9000

    search = Search(config, 0, router, endpoint, SmallBattery(), bands, lambda now: None)
    began = []
    while search.at < hours * HOUR_MS:
        now = search.at
        search.step(now, False, True, 40)
        if search.channel and search.at - now >= 1000 * config["wake_s"]:
            began.append(now)
    return began


def test_an_orphan_whose_clock_has_drifted_still_listens_to_whole_periods():
    began = whole_searches_of_an_orphan(48)
    gaps = [later - earlier for earlier, later in zip(began, began[1:])]
    assert len(gaps) > 4
    assert 3 * HOUR_MS < max(gaps) < 6 * HOUR_MS
