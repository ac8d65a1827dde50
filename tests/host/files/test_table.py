import pytest

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.table import Table, named_columns

FIND = named_columns({"name": (), "size": ()}, required=("name", "size"))


def table(text, **options):
    return Table(text, "t.csv", FIND, "name and size", **options)


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("name,size\na,1.234", [1.234]),
        ("name;size\na;1,234", [1.234]),
        ('name,size\na,"1,234"\nb,0.5', [1234, 0.5]),
        ('name,size\na,"1,234"\nb,"0,5"', [1.234, 0.5]),
        ("name;size\na;1.234\nb;1.234,5", [1234, 1234.5]),
        ("name;size\na;1.234\nb;0.125", [1.234, 0.125]),
        ("name;size;other\na;1.234;0,5", [1234]),
        ("name;size\na;1\u202f234,5\nb;1'234", [1234.5, 1234]),
        ("name\tsize\na\t\u22121,5E-2", [-0.015]),
        ("Name   Size (m)\na \t 2\nb  3", [2, 3]),
        ("name,size\n-,[m]\na,1\nTotal,1", [1]),
        ("name,size\na,1\nname,size\nb,2", [1, 2]),
    ],
)
def test_numbers_are_read_as_their_file_means_them(text, sizes):
    assert table(text).numbers("size") == sizes


@pytest.mark.parametrize("text", ['name,size\n\na,"1,234"', "name;size\n\na;1.234"])
def test_a_doubtful_mark_names_the_option_that_settles_it(text):
    with pytest.raises(InputError, match=r"line 3: .*--decimal"):
        table(text).numbers("size")
    settled = {table(text, decimal=mark).numbers("size")[0] for mark in ("point", "comma")}
    assert settled == {1.234, 1234}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2", "no header that fits. It needs name and size"),
        ("name,size\n", "no rows"),
        ("name,size\na,0,5", "line 2: has 3 cells"),
        ("title\n\nname,size\na,1\nb,1 2", "line 5: size is '1 2'"),
        ("name;size\na;0,5\nb;0.5", "line 3: size is '0.5'"),
        ("name,size\na,1e999", "not a finite number"),
        ("name,size\na,nan", "not a finite number"),
        ("name,size\na", "size is ''"),
        ('name,size\n"' + "x" * 200_000, "never closed"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_are_named_with_their_line(text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers("size")


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 3)
    assert len(table("name,size\n" + "a,1\n" * 3).lines) == 3
    with pytest.raises(InputError, match="line 5: passes the limit of 3 rows"):
        table("name,size\n" + "a,1\n" * 4)
