import pytest

from sunrelay.cli import main
from support.site import sunrelay
from support.spellings import TABLES, saved

PROBLEM = """\
node,parent,capacity,max_rate,weight
Poirée,gw,1.5,,1
old plum,Poirée,1250.5,,2
[b]fig,Poirée,0.75,0.375,1.5
"""


@pytest.mark.parametrize("spelling", TABLES)
def test_every_spelling_gives_the_same_rates(tmp_path, capsys, spelling):
    code, result = sunrelay(capsys, "allocate", saved(tmp_path, TABLES[spelling](PROBLEM)))
    assert code == 0
    assert result["rates"] == {"Poirée": 0.375, "old plum": 0.75, "[b]fig": 0.375}
    assert result["feasible"] is True


def test_an_unmet_min_rate_still_gives_rates(tmp_path, capsys):
    path = saved(tmp_path, "node,parent,capacity\ngw,,\na,gw,1\nb,a,5\n")
    code, result = sunrelay(capsys, "allocate", path, "--min-rate", 0.6)
    assert (code, result["rates"], result["feasible"]) == (0, {"a": 0.5, "b": 0.5}, False)


def test_the_table_shows_names_as_they_are(tmp_path, capsys):
    assert main(["allocate", str(saved(tmp_path, PROBLEM))]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["[b]fig", "0.375", "[b]fig"] in lines
    assert ["old", "plum", "0.75", "Poirée"] in lines


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,gw,1\nb,c,1\nc,b,1", "line 3: the parents form a cycle: b -> c -> b"),
        ("pear,gw,1\nb,paer,1", "line 3: unknown parent: neither 'paer' nor 'gw'"),
        ("pear,,1\nb,Pear,1", "Did you mean 'pear'?"),
        ("a,gw,1\na,gw,1", "line 3: 'a' is a duplicate of line 2"),
        ("a,gw,-1", "line 2: capacity -1 is negative"),
        ("a,gw,inf", "line 2: capacity is 'inf', which is not a finite number"),
        (",gw,1", "line 2: the node has no name"),
    ],
)
def test_bad_input_exits_2_with_its_line(tmp_path, capsys, rows, message):
    code, said = sunrelay(capsys, "allocate", saved(tmp_path, f"node,parent,capacity\n{rows}\n"))
    assert code == 2
    assert message in said
