from collections import Counter
from dataclasses import replace

from sunrelay.network.layouts import Layout
from sunrelay.network.template import layout_network
from sunrelay.network.tree import planned_parents, reached_parents


def site(**positions):
    return layout_network(Layout({"gw": (0, 0), **positions}, "gw"), range_m=10)


def test_two_good_hops_beat_one_poor_one():
    assert planned_parents(site(a=(5, 0), b=(11, 0))) == {"a": "gw", "b": "a"}
    assert planned_parents(site(a=(4, 0), b=(7.5, 0))) == {"a": "gw", "b": "gw"}


def test_a_node_out_of_range_is_planned_but_not_reached():
    network = site(a=(11, 0), b=(30, 0))
    assert reached_parents(network) == {"a": "gw"}
    assert planned_parents(network) == {"a": "gw", "b": "gw"}


def test_a_given_parent_is_kept_without_making_a_loop():
    network = site(a=(7, 0), b=(14, 0), c=(7, 3))
    nodes = network.nodes | {"a": replace(network.nodes["a"], parent="b")}
    assert planned_parents(replace(network, nodes=nodes)) == {"a": "b", "b": "c", "c": "gw"}


def test_a_relay_takes_no_more_children_than_it_has_peers():
    network = site(relay=(7, 0), **{f"n{i}": (14, i / 100) for i in range(30)})
    assert Counter(planned_parents(network).values())["relay"] == 18
    assert len(reached_parents(network)) == 31


def test_a_link_must_be_good_both_ways():
    gains_db = {("gw", "a"): -60, ("a", "gw"): -60, ("a", "b"): -60, ("b", "a"): -60}
    network = replace(site(a=None, b=None), gains_db=gains_db | {("gw", "b"): -40})
    assert planned_parents(network) == {"a": "gw", "b": "a"}


def test_on_mqtt_distance_does_not_matter():
    assert planned_parents(replace(site(a=(5, 0), b=(11, 0)), link="mqtt"))["b"] == "gw"
