import pytest

from sunrelay import InputError
from sunrelay.network.layouts import read_layout
from sunrelay.network.template import layout_network
from sunrelay.network.tree import reached_parents
from sunrelay.solver.shape import Shape
from support.spellings import ENCODED, TABLES, sample_file, saved

POSITIONS = "node_id,x,y\nold plum,1040.25,-20.5\nGateway,0,0\nPoirée,21.5,23\n"
GAINS = "gain\t0\t1\t-87.04\ngain\t1\t0\t-88.5\nnoise\t0\t-104.25\t4.00\n"


@pytest.mark.parametrize("spelling", TABLES)
def test_every_spelling_gives_the_same_positions(tmp_path, spelling):
    layout = read_layout(saved(tmp_path, TABLES[spelling](POSITIONS)))
    assert layout.positions == {
        "old plum": (1040.25, -20.5),
        "Gateway": (0, 0),
        "Poirée": (21.5, 23),
    }
    assert layout.gateway == "Gateway"


@pytest.mark.parametrize("text", ["7 0 0\n8  1,5 2\n", "7,0,0\n8,1.5,2\n"])
def test_positions_need_no_header(tmp_path, text):
    layout = read_layout(saved(tmp_path, text))
    assert (layout.gateway, layout.positions) == ("7", {"7": (0, 0), "8": (1.5, 2)})


@pytest.mark.parametrize("spelling", ENCODED)
def test_every_spelling_gives_the_same_gains(tmp_path, spelling):
    network = layout_network(read_layout(saved(tmp_path, ENCODED[spelling](GAINS))))
    assert network.gains_db == {("0", "1"): -87.04, ("1", "0"): -88.5}
    assert network.noise_dbm == {"0": -104.25}


def test_the_range_grows_only_as_far_as_a_radio_might_reach(tmp_path):
    text = "far,900,0\na,0,0\nb,160,0\nc,260,0\n"
    network = layout_network(read_layout(saved(tmp_path, text), "a"))
    assert network.range_m == 200
    assert reached_parents(network) == {"b": "a", "c": "b"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,0,0\na,1,1", "line 2: 'a' is a duplicate"),
        ("a,0,0\nb/c,1,1", "line 2: .*unsafe"),
        ("a,0,0\nb,1,north", "line 2: y is 'north'"),
        ("a,0,0", "Give a gateway and 1 to"),
        ("name,row,tree\na,45,8\nb,46,8", "line 1: .*name, x and y"),
        ("a 0 O\nb 1 1\nc 2 2", "line 1: is no header that fits, and no row"),
        (GAINS + "gian\t1\t2\t-3", "line 4: starts with neither"),
        (GAINS + "gain\t1\t2\t87", "line 4: 87 dB is above zero"),
    ],
)
def test_a_wrong_layout_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_layout(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("name", "nodes"), [("intel-lab-positions.txt", 53), ("tossim-225-gains.txt", 224)]
)
def test_the_public_layouts_form_deep_trees(name, nodes):
    parents = reached_parents(layout_network(read_layout(sample_file(name)), range_m=10))
    assert len(parents) == nodes
    assert max(Shape(parents).depths()) >= 4
