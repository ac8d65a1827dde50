"""A copy of a log has its own session on a real Mosquitto, and the log itself keeps the old one."""

import shutil

import pytest

from sunrelay.log import session
from sunrelay.log.store import Store
from support.field import Site
from support.logs import running
from support.mosquitto import Mosquitto


def test_a_copy_and_its_original_each_get_all_and_a_renamed_log_keeps_its_queue(tmp_path):
    (tmp_path / "copy").mkdir()
    with Mosquitto(tmp_path) as broker:
        site, copy = Site(tmp_path, broker), Site(tmp_path / "copy", broker)
        with site.logger() as first:
            first.terminate()
            first.wait()
        shutil.copy(site.log, copy.log)
        with running(*copy.words, ready="is a copy of") as second:
            assert "Logging" in second.stderr.readline()
            site.publish(20)  # while the original is away
            site.log = site.log.rename(tmp_path / "renamed.sqlite")
            with site.logger("--out", site.log):
                site.publish(20)
                copy.sent = site.sent
                site.assert_whole()
                copy.assert_whole()


def session_at(path, choice=None):
    with Store(path) as store:
        return session.session_of(store, choice, print)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.sqlite"


def test_a_backup_put_back_keeps_the_session(path):
    first = session_at(path)
    shutil.copy(path, path.with_name("backup")).replace(path)
    assert session_at(path) == first


def test_the_same_path_on_another_machine_is_a_copy(path, monkeypatch):
    first = session_at(path)
    monkeypatch.setattr(session, "_MACHINE_ID", path.with_name("machine-id"))
    path.with_name("machine-id").write_text("another")
    assert first != session_at(path) == session_at(path)


def test_the_user_can_say_what_the_file_cannot(path):
    first = session_at(path)
    moved = shutil.copy(path, path.with_name("moved.sqlite"))
    assert session_at(moved, "keep") == session_at(moved) == first
    assert session_at(path, "new") != first
