"""Where umqtt.simple comes from."""

import subprocess

import pytest

from sunrelay.emulator.micropython import umqtt
from sunrelay.errors import InputError


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A copy of the real cache, so that these tests download nothing themselves."""
    monkeypatch.delenv("SUNRELAY_UMQTT", raising=False)
    real = umqtt.simple_py()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    copy = tmp_path / "sunrelay" / real.name
    copy.parent.mkdir()
    copy.write_bytes(real.read_bytes())
    offline = subprocess.CompletedProcess([], 1, "", "ERROR: no network")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: offline)
    return copy


def test_the_cached_copy_needs_no_network(cache):
    assert umqtt.simple_py() == cache


def test_an_altered_copy_is_not_used(cache):
    cache.write_text("print('not umqtt')")
    with pytest.raises(InputError, match=r"no network.*SUNRELAY_UMQTT"):
        umqtt.simple_py()


@pytest.mark.parametrize("given", ["", "umqtt", "umqtt/simple.py"])
def test_the_setting_takes_the_file_or_a_folder_above_it(tmp_path, monkeypatch, given):
    (tmp_path / "umqtt").mkdir()
    (tmp_path / "umqtt/simple.py").touch()
    monkeypatch.setenv("SUNRELAY_UMQTT", str(tmp_path / given))
    assert umqtt.simple_py() == tmp_path / "umqtt/simple.py"
