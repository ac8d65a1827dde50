from sunnode.link.schedule import Schedule
from sunnode.routing.router import Router
from sunnode.wire.route import FULL, HOP, MOST_DEPTH, NO_ROUTE, SHORT, Route
from support.mesh import config_for


def router_of(preferred=()):
    config = config_for(9, link="espnow", parents=[[node, "n"] for node in preferred])
    return Router(config, Schedule(config).phase)


def hear(router, node, cost, rssi=-60, path=(), flags=0, now=0):
    return router.heard(now, node, node, Route(cost, flags, 6, 0, path + (node,)), rssi)


def test_two_good_hops_beat_one_poor_link():
    router = router_of()
    hear(router, 1, HOP, rssi=-91)
    good = hear(router, 2, 2 * HOP)
    assert router.choose(0) is good


def test_a_node_short_of_energy_does_not_spare_a_relay_by_a_poor_link_of_its_own():
    router = router_of()
    far, near = hear(router, 1, 5 * HOP), hear(router, 2, 11 * HOP, flags=SHORT)
    far.etx = 7 * HOP // 2
    assert router.choose(0) is far
    router.short = True
    assert router.choose(0) is near


def test_a_parent_is_left_only_for_a_clearly_better_one_heard_lately():
    router = router_of()
    router.adopt(hear(router, 1, 3 * HOP))
    hear(router, 2, 3 * HOP - 6)
    assert router.choose(0) is None
    better = hear(router, 3, 2 * HOP)
    assert router.choose(0) is better and router.choose(3_600_000) is None


def test_a_move_must_be_worth_what_it_sends_again_unless_the_plan_asks_for_it():
    router = router_of()
    router.adopt(hear(router, 1, 5 * HOP))
    better = hear(router, 2, 2 * HOP)
    assert router.choose(0, 2000) is better and router.choose(0, 3000) is None
    for _ in range(4):
        router.visited(False)
    assert router.choose(0, 9000) is better
    router = router_of([1, 2])
    router.adopt(hear(router, 2, HOP))
    planned = hear(router, 1, 2 * HOP)
    assert router.choose(0, 9000) is planned


def test_a_route_through_a_lost_parent_will_do_once_it_has_outlasted_the_news():
    router = router_of()
    router.adopt(hear(router, 1, HOP))
    sibling = hear(router, 2, 2 * HOP, path=(1,))
    chosen = []
    for _ in range(15):
        router.visited(False)
        chosen.append(router.choose(0))
    assert chosen == [None] * 14 + [sibling]


def test_a_fair_untried_link_beats_a_detour_over_two_perfect_ones():
    router = router_of()
    parent = hear(router, 2, 2 * HOP, path=(1,))
    parent.etx = HOP
    router.adopt(parent)
    hear(router, 3, HOP + 6, rssi=-85, path=(4,))
    assert router.choose(0) is None
    shortcut = hear(router, 1, HOP + 2, rssi=-85)
    assert router.choose(0) is shortcut


def test_descendants_full_relays_and_routeless_ones_are_never_chosen():
    router = router_of()
    hear(router, 1, HOP, path=(9,))
    hear(router, 2, HOP, flags=FULL)
    hear(router, 3, NO_ROUTE)
    hear(router, 4, HOP, path=tuple(range(100, 99 + MOST_DEPTH)))
    assert router.choose(0) is None


def test_the_preferred_parent_wins_unless_it_is_short_of_energy():
    router = router_of([1])
    preferred, other = hear(router, 1, 6 * HOP), hear(router, 2, HOP)
    assert router.choose(0) is preferred
    hear(router, 1, 6 * HOP, flags=SHORT)
    assert router.choose(0) is other


def test_a_relay_short_of_energy_advertises_a_dearer_route():
    router = router_of()
    router.adopt(hear(router, 1, HOP))
    router.advertise()
    cost = router.route.cost
    router.short = True
    router.advertise()
    assert router.route.cost >= cost + 3 * HOP and router.route.path == (1, 9)


def test_the_route_is_withdrawn_after_four_missed_visits():
    router = router_of()
    router.adopt(hear(router, 1, HOP))
    for missed in range(1, 5):
        router.visited(False)
        router.advertise()
        assert (router.route.cost == NO_ROUTE) == router.seeking == (missed == 4)


def crowd(router, now=0):
    for node in range(100, 111):
        hear(router, node, 3 * HOP, now=now)


def test_a_link_that_only_sounds_good_is_remembered_for_a_while_after_it_leaves_the_table():
    router = router_of()
    hear(router, 1, HOP).tried(0, 14, 0)
    crowd(router)
    assert 1 not in router.neighbours
    hear(router, 1, HOP)
    assert router.choose(0).id != 1
    later = 86_400_000
    crowd(router, later)
    assert hear(router, 1, HOP, now=later) is router.choose(later)


def test_neighbours_long_unheard_make_room_for_a_worse_one():
    router = router_of()
    crowd(router)
    assert hear(router, 1, 9 * HOP) is None
    assert hear(router, 1, 9 * HOP, now=86_400_000).id == 1
