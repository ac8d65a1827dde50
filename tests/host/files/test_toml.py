import tomllib

import pytest

from sunrelay.errors import InputError
from sunrelay.files.toml import Document, quoted


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("a = 0,5  # watts", {"a": 0.5}),
        ("a = 0,125", {"a": 0.125}),
        ("a = [40,5; -15]", {"a": [40.5, -15]}),
        ("a = True\nb = [1,5]\nc = '0,5'", {"a": True, "b": [1, 5], "c": "0,5"}),
        ("a = \u201cpear\u201d", {"a": "pear"}),
        ("[nodes.vieux poirée]\npanel w = 1", {"nodes": {"vieux poirée": {"panel w": 1}}}),
        ("My orchard\n\n[a]\nb = 1", {"a": {"b": 1}}),
    ],
)
def test_slips_with_one_meaning_are_forgiven(text, data):
    assert Document(text, "f").data == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[a]\nb = 1,500", "line 2: .*thousands or decimals"),
        ("[a]\nb = pear", 'line 2: .*"quotes"'),
        ("[a]\nb 1", "line 2: not valid TOML"),
        ("[a]\n[a]", "line 2: .*duplicate"),
        ("a = 1\na = 2\n", "line 2: .*duplicate"),
        ("a = " + "[" * 100_000, "nested more than 16"),
        ("\n" + "a." * 100_000 + "a = 1", "line 2: nested more than 16"),
        ("a = " + "9" * 5000, "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_the_rest_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        Document(text, "f")


def test_brackets_in_text_and_comments_are_not_nesting():
    text = f"a = '{'[' * 50}' # {'{.' * 50}\nb = [{'1.5, ' * 50}]"
    assert len(Document(text, "f").data["b"]) == 50


def test_an_error_points_at_the_key_in_its_own_table():
    document = Document('[n.A]\nx = 1\n[n."a"]\ny = 1\nx = 2\n[m]\nb = { x = 1 }', "f")
    assert str(document.error(["n", "a", "x"], "no")) == "f, line 5: n.a.x: no"
    assert str(document.error(["m", "b", "x"], "no")) == "f, line 7: m.b.x: no"


@pytest.mark.parametrize("text", ['say "hi"', "back\\slash", "two\nlines\x7f", "é🍐"])
def test_quoted_text_reads_back(text):
    assert tomllib.loads(f"{quoted(text)} = {quoted(text)}") == {text: text}
