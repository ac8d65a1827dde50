import re
import shutil
import subprocess

import pytest

from sunrelay import load_network
from sunrelay.cli import main
from sunrelay.network.loader import parse_network
from sunrelay.network.secrets import load_secrets
from support.site import sunrelay
from support.spellings import saved


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("link", ["espnow", "mqtt"])
def test_a_new_network_passes_check(capsys, link):
    assert sunrelay(capsys, "init", "--link", link)[0] == 0
    code, result = sunrelay(capsys, "check")
    assert (code, result["link"], result["affordable"]) == (0, link, True)


def test_every_commented_key_works_when_uncommented(tmp_path, capsys):
    sunrelay(capsys, "init")
    text, count = re.subn(r"(?m)^# (\w+ = )", r"\1", (tmp_path / "network.toml").read_text())
    assert count > 8
    assert parse_network(text).nodes["far"].packet_j == 0.002


def test_new_nodes_read_once_a_minute(capsys):
    sunrelay(capsys, "init")
    assert main(["emulate", "network.toml", "--detail", "epochs", "--no-report"]) == 0
    assert re.search(r"near +every (1m|6\d[.\d]*s) ", capsys.readouterr().out)


def test_each_network_gets_a_fresh_key_that_only_its_owner_can_read(tmp_path, capsys):
    said = [sunrelay(capsys, "init", name) for name in ("a", "b.toml")]
    first, second = (load_secrets(load_network(name)).key for name in ("a.toml", "b.toml"))
    assert first != second and len(first) == 32
    assert first.hex() not in str(said) + (tmp_path / "a.toml").read_text()
    assert (tmp_path / "a.secrets.toml").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_git_ignores_the_secrets_and_the_old_rules_stay(tmp_path, capsys):
    subprocess.run(["git", "init", "-q"], check=True)
    saved(tmp_path, "*.log", ".gitignore")
    sunrelay(capsys, "init", "a")
    sunrelay(capsys, "init", "b")
    assert (tmp_path / ".gitignore").read_text() == "*.log\n*.secrets.toml\n"
    listed = subprocess.check_output(["git", "ls-files", "--others", "--exclude-standard"])
    assert listed.split() == [b".gitignore", b"a.toml", b"b.toml"]
    assert "git does not ignore" not in str(sunrelay(capsys, "check", "a.toml"))
    (tmp_path / ".gitignore").unlink()
    assert "git does not ignore" in str(sunrelay(capsys, "check", "a.toml"))


def test_nothing_is_overwritten(tmp_path, capsys):
    sunrelay(capsys, "init")
    before = contents(tmp_path)
    code, said = sunrelay(capsys, "init")
    assert code == 2 and "never overwritten" in said
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("lost", "kept"), [("n.toml", "n.secrets.toml"), ("n.secrets.toml", "n.toml")]
)
def test_only_the_missing_file_is_written(tmp_path, capsys, lost, kept):
    sunrelay(capsys, "init", "n.toml", "--name", "mine")
    before = contents(tmp_path)
    (tmp_path / lost).unlink()
    assert sunrelay(capsys, "init", "n.toml")[1]["written"] == [lost]
    assert contents(tmp_path)[kept] == before[kept]


def test_a_layout_keeps_awkward_names(tmp_path, capsys):
    saved(tmp_path, 'node;x;y\n=1.5 é;5;0\n"say ""hi""";10;0\n<b>;0;0\n')
    words = ("--layout", "file.csv", "--gateway", "<b>", "--range-m", 8)
    assert sunrelay(capsys, "init", "site/lab.toml", *words)[0] == 0
    result = sunrelay(capsys, "check", "site/lab.toml")[1]
    assert result["parents"] == {"=1.5 é": "<b>", 'say "hi"': "=1.5 é"}


def test_gains_are_found_from_the_network_files_folder(tmp_path, capsys):
    saved(tmp_path, "gain 0 1 -70\ngain 1 0 -71\n", "gains.txt")
    sunrelay(capsys, "init", "site/lab.toml", "--layout", "gains.txt")
    assert 'gains = "../gains.txt"' in (tmp_path / "site" / "lab.toml").read_text()
    assert load_network("site/lab.toml").gains_db["1", "0"] == -71


@pytest.mark.parametrize(
    "words", [("--name", "a/b"), ("--range-m", "nan"), ("--gateway", "x"), ("--layout", "none.csv")]
)
def test_a_refused_init_leaves_nothing(tmp_path, capsys, words):
    assert sunrelay(capsys, "init", *words)[0] == 2
    assert contents(tmp_path) == {}
