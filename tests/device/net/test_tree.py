from sunnode.net.route import FULL, HOP, NO_ROUTE, SHORT, Route
from sunnode.net.schedule import MOST_DEPTH, Schedule
from sunnode.net.tree import Tree
from support.mesh import config_for


def tree_of(preferred=()):
    config = config_for(9, link="espnow", parents=[[node, "n"] for node in preferred])
    return Tree(config, Schedule(config))


def hear(tree, node, cost, rssi=-60, path=(), flags=0, now=0):
    return tree.heard(now, node, node, Route(cost, flags, 6, 0, path + (node,)), rssi)


def test_two_good_hops_beat_one_poor_link():
    tree = tree_of()
    hear(tree, 1, HOP, rssi=-91)
    good = hear(tree, 2, 2 * HOP)
    assert tree.choose(0) is good


def test_a_parent_is_left_only_for_a_clearly_better_one_heard_lately():
    tree = tree_of()
    tree.adopt(hear(tree, 1, 3 * HOP))
    hear(tree, 2, 3 * HOP - 6)
    assert tree.choose(0) is None
    better = hear(tree, 3, 2 * HOP)
    assert tree.choose(0) is better and tree.choose(3_600_000) is None


def test_descendants_full_relays_and_routeless_ones_are_never_chosen():
    tree = tree_of()
    hear(tree, 1, HOP, path=(9,))
    hear(tree, 2, HOP, flags=FULL)
    hear(tree, 3, NO_ROUTE)
    hear(tree, 4, HOP, path=tuple(range(100, 99 + MOST_DEPTH)))
    assert tree.choose(0) is None


def test_the_preferred_parent_wins_unless_it_is_short_of_energy():
    tree = tree_of([1])
    preferred, other = hear(tree, 1, 6 * HOP), hear(tree, 2, HOP)
    assert tree.choose(0) is preferred
    hear(tree, 1, 6 * HOP, flags=SHORT)
    assert tree.choose(0) is other


def test_a_relay_short_of_energy_advertises_a_dearer_route():
    tree = tree_of()
    tree.adopt(hear(tree, 1, HOP))
    tree.advertise()
    cost = tree.route.cost
    tree.short = True
    tree.advertise()
    assert tree.route.cost >= cost + 3 * HOP and tree.route.path == (1, 9)


def test_the_route_is_withdrawn_after_four_missed_visits():
    tree = tree_of()
    tree.adopt(hear(tree, 1, HOP))
    for missed in range(1, 5):
        tree.visited(False)
        tree.advertise()
        assert (tree.route.cost == NO_ROUTE) == tree.seeking == (missed == 4)


def crowd(tree, now=0):
    for node in range(100, 111):
        hear(tree, node, 3 * HOP, now=now)


def test_a_link_that_only_sounds_good_is_remembered_for_some_days_after_it_leaves_the_table():
    tree = tree_of()
    hear(tree, 1, HOP).tried(14, 0)
    crowd(tree)
    assert 1 not in tree.neighbours
    hear(tree, 1, HOP)
    assert tree.choose(0).id != 1
    later = 11 * 86_400_000
    crowd(tree, later)
    assert hear(tree, 1, HOP, now=later) is tree.choose(later)


def test_neighbours_long_unheard_make_room_for_a_worse_one():
    tree = tree_of()
    crowd(tree)
    assert hear(tree, 1, 9 * HOP) is None
    assert hear(tree, 1, 9 * HOP, now=86_400_000).id == 1
