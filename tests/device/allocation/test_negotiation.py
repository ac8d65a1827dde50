import json

from support.mesh import DATA
from support.talks import EPOCH, Talks, close, within_capacities

FORMS = ("rounds", "one-pass")
with open(DATA + "allocations.jsonl") as file:
    CASES = [json.loads(line) for line in file]
FIGURE_1 = CASES[0]


def test_both_forms_reach_the_stored_optima_whatever_the_order_and_repeats():
    for form in FORMS:
        for case in CASES:
            for seed in (None, 1):
                rates = Talks(form, case["parents"], case["capacities"]).run(seed).rates()
                assert all(close(rates[name], case["rates"][name]) for name in rates), case["name"]
                assert within_capacities(case["parents"], case["capacities"], rates)


def test_figure_1_takes_the_papers_four_rounds_and_names_its_critical_nodes():
    for form in FORMS:
        talks = Talks(form, FIGURE_1["parents"], FIGURE_1["capacities"]).run()
        limits = [talks.names[talks.outcome("v%d" % n).bottleneck] for n in range(1, 10)]
        assert limits == ["v6", "v7", "v8", "v8", "v9", "v6", "v7", "v8", "v9"]
        assert talks.outcome("v7").flows == {2: 4_500_000, 6: 7_000_000}
        if form == "rounds":
            assert talks.talks[0].talks[EPOCH].round == 4
        else:
            assert talks.notes == 2 * 9


def test_a_long_list_spans_notes_that_each_fit_a_frame():
    case = next(case for case in CASES if case["name"] == "every node its own bottleneck")
    talks = Talks("one-pass", case["parents"], case["capacities"]).run()
    assert talks.notes > 2 * len(case["parents"]) and talks.longest <= 160


def test_a_silent_child_gets_no_rate_and_its_subtree_has_min_rate_set_aside():
    parents = {"a": "gw", "b": "a", "c": "b", "d": "a"}
    for form in FORMS:
        talks = Talks(form, parents, {"a": 1, "b": 9, "c": 9, "d": 9}, min_rate=0.1)
        talks.silent.add(2)
        assert talks.run().rates() == {"a": 0.4, "b": None, "c": None, "d": 0.4}


def test_what_a_capped_node_leaves_goes_to_the_others_by_weight():
    parents = {"a": "gw", "b": "a", "c": "a"}
    for form in FORMS:
        talks = Talks(form, parents, {"a": 1, "b": 9, "c": 9}, {"b": 0.1}, {"c": 2}).run()
        assert talks.rates() == {"a": 0.3, "b": 0.1, "c": 0.6}
        assert talks.outcome("b").bottleneck == 2 and talks.outcome("c").bottleneck == 1


def test_a_light_node_is_lifted_to_min_rate():
    for form in FORMS:
        talks = Talks(form, {"a": "gw", "b": "a"}, {"a": 1, "b": 9}, None, {"a": 99}, 0.2)
        rates = talks.run().rates()
        assert close(rates["a"], 0.8) and rates["b"] == 0.2


def test_notes_for_an_epoch_that_has_begun_are_ignored():
    for form in FORMS:
        talks = Talks(form, {"a": "gw", "b": "a"}, {"a": 1, "b": 1})
        talks.talks[2].poll(0)
        talks.talks[1].begin_epoch(EPOCH)
        talks.talks[1].from_child(0, talks.children[1][2], talks.notes_up[2][0])
        assert not talks.talks[1].talks and not talks.notes_up[1]
