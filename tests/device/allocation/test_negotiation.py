import json

from support.mesh import DATA
from support.negotiators import EPOCH, Negotiators, close, within_capacities

FORMS = ("rounds", "one-pass")
with open(DATA + "allocations.jsonl") as file:
    CASES = [json.loads(line) for line in file]
FIGURE_1 = CASES[0]


def test_both_forms_reach_the_stored_optima_whatever_the_order_and_repeats():
    for form in FORMS:
        for case in CASES:
            for seed in (None, 1):
                rates = Negotiators(form, case["parents"], case["capacities"]).run(seed).rates()
                assert all(close(rates[name], case["rates"][name]) for name in rates), case["name"]
                assert within_capacities(case["parents"], case["capacities"], rates)


def test_figure_1_takes_the_papers_four_rounds_and_names_its_critical_nodes():
    for form in FORMS:
        tree = Negotiators(form, FIGURE_1["parents"], FIGURE_1["capacities"]).run()
        limits = [tree.names[tree.outcome("v%d" % n).bottleneck] for n in range(1, 10)]
        assert limits == ["v6", "v7", "v8", "v8", "v9", "v6", "v7", "v8", "v9"]
        assert tree.outcome("v7").flows == {2: 4_500_000, 6: 7_000_000}
        if form == "rounds":
            assert tree.negotiators[0].negotiations[EPOCH].round == 4
        else:
            assert tree.messages == 2 * 9


def test_a_long_list_spans_messages_that_each_fit_a_frame():
    case = next(case for case in CASES if case["name"] == "every node its own bottleneck")
    tree = Negotiators("one-pass", case["parents"], case["capacities"]).run()
    assert tree.messages > 2 * len(case["parents"]) and tree.longest <= 160


def test_a_silent_child_gets_no_rate_and_its_subtree_has_min_rate_set_aside():
    parents = {"a": "gw", "b": "a", "c": "b", "d": "a"}
    for form in FORMS:
        tree = Negotiators(form, parents, {"a": 1, "b": 9, "c": 9, "d": 9}, min_rate=0.1)
        tree.silent.add(2)
        assert tree.run().rates() == {"a": 0.4, "b": None, "c": None, "d": 0.4}


def test_what_a_capped_node_leaves_goes_to_the_others_by_weight():
    parents = {"a": "gw", "b": "a", "c": "a"}
    for form in FORMS:
        tree = Negotiators(form, parents, {"a": 1, "b": 9, "c": 9}, {"b": 0.1}, {"c": 2}).run()
        assert tree.rates() == {"a": 0.3, "b": 0.1, "c": 0.6}
        assert tree.outcome("b").bottleneck == 2 and tree.outcome("c").bottleneck == 1


def test_a_light_node_is_lifted_to_min_rate():
    for form in FORMS:
        tree = Negotiators(form, {"a": "gw", "b": "a"}, {"a": 1, "b": 9}, None, {"a": 99}, 0.2)
        rates = tree.run().rates()
        assert close(rates["a"], 0.8) and rates["b"] == 0.2


def test_messages_for_an_epoch_that_has_begun_are_ignored():
    for form in FORMS:
        tree = Negotiators(form, {"a": "gw", "b": "a"}, {"a": 1, "b": 1})
        tree.negotiators[2].poll(0)
        tree.negotiators[1].begin_epoch(EPOCH)
        tree.negotiators[1].from_child(0, tree.children[1][2], tree.to_parent[2][0])
        assert not tree.negotiators[1].negotiations and not tree.to_parent[1]


def test_a_relay_with_a_dear_sensor_reads_less_and_forwards_more():
    parents, budgets = {"a": "gw", "b": "a", "c": "a"}, {"a": 7, "b": 9, "c": 9}
    for form in FORMS:
        tree = Negotiators(form, parents, budgets, sensing={"a": 24}).run()
        rates = tree.rates()
        assert rates["b"] == rates["c"] > 10 * rates["a"]
        assert close(25 * rates["a"] + 2 * rates["b"], 7)
        assert within_capacities(parents, budgets, rates, {"a": 24})
        assert [tree.outcome(name).bottleneck for name in "abc"] == [1, 1, 1]
        assert form == "rounds" or tree.messages == 2 * 3


def test_a_dear_sensor_gives_way_no_further_than_min_rate():
    for form in FORMS:
        tree = Negotiators(
            form, {"a": "gw", "b": "a"}, {"a": 6, "b": 9}, None, None, 0.05, {"a": 99}
        )
        assert tree.run().rates() == {"a": 0.05, "b": 1}


def test_a_dear_sensor_does_not_give_way_when_an_ancestor_is_the_limit():
    parents, budgets = {"a": "gw", "b": "a", "c": "b"}, {"a": 0.3, "b": 9, "c": 9}
    for form in FORMS:
        tree = Negotiators(form, parents, budgets, sensing={"b": 24}).run()
        assert tree.rates() == {"a": 0.1, "b": 0.1, "c": 0.1}


def test_a_relay_with_a_dear_sensor_still_pays_for_a_silent_child():
    parents = {"a": "gw", "b": "a", "c": "a"}
    for form in FORMS:
        tree = Negotiators(form, parents, {"a": 1.3, "b": 9, "c": 0.1}, None, None, 0.1, {"a": 9})
        tree.silent.add(2)
        assert tree.run().rates() == {"a": 0.11, "b": None, "c": 0.1}
