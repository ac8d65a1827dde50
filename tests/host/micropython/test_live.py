"""`emulate --live`, and a deployed board inside its tree."""

import sqlite3
import time
from contextlib import closing

import pytest

from sunrelay import InputError, emulate
from support.bench import Bench
from support.doctor import deploy
from support.mosquitto import Mosquitto
from support.site import LOGIN, sunrelay, write_site

# A frame's answer is awaited for a twelfth of the wake period: here 33 ms of real time.
SPEED = 25
QUICK = {"epoch_s": 100, "wake_s": 10, "defaults": "idle_w = 0.001"}  # max_rate is affordable


def query(log, sql):
    with closing(sqlite3.connect(log)) as db:
        return db.execute(sql).fetchall()


def test_a_deployed_board_joins_an_emulated_tree_and_its_journal_can_be_pulled(capsys, tmp_path):
    pear = 'sensor = "dht22"'
    node = write_site(tmp_path, pear=pear).nodes["pear"]
    with (
        Mosquitto(tmp_path, login=LOGIN, tls=True) as broker,
        Bench(tmp_path, node, speed=SPEED, paced=True) as board,
    ):
        secrets = {"broker_user": LOGIN[0], "broker_password": LOGIN[1], "ca_file": broker.ca_file}
        site = write_site(
            tmp_path, pear=pear, broker=broker.url, ntp=board.ntp, secrets=secrets, **QUICK
        )
        board.unplug()
        board.on_flash("with open('crash.txt', 'w') as file: file.write('ValueError: planted')")
        board.plug()
        deploy(capsys, board, site)

        live = ["--live", "--speed", SPEED, "--except", "pear", "--broker", broker.url]
        log = sunrelay(capsys, "emulate", site.path, *live, "--epochs", 4, "--out", tmp_path / "r")
        log = log[1]["log"]

        pull = ["pull", site.path, "--port", board.port, "--out", tmp_path / "field.sqlite"]
        board.garble = Garbler()
        first = sunrelay(capsys, *pull)[1]
        second = sunrelay(capsys, *pull)[1]
        assert "emulated run" in sunrelay(capsys, *pull[:-1], log)[1]

    through_pear = "SELECT max(rate) FROM epochs WHERE node = '{}' AND parent = '{}'"
    assert query(log, through_pear.format("pear", "apple")) == [(0.1,)]
    assert query(log, through_pear.format("plum", "pear")) == [(0.1,)]
    told = query(log, "SELECT kind, text FROM events WHERE node = 'pear'")
    assert {("boot", "crash"), ("crash", "ValueError: planted")} <= set(told)

    records = "SELECT epoch, seq, rate, stored_j FROM epochs WHERE node = 'pear'"
    pulled = query(tmp_path / "field.sqlite", records)
    assert len(query(log, records)) >= 3
    assert set(query(log, records)) <= set(pulled)
    assert len(pulled) == len(set(pulled)) == first["epochs"] + second["epochs"]
    assert second["duplicates"] == first["readings"] + first["epochs"] + first["events"]
    assert board.garble.done


class Garbler:
    """Changes one letter of the first journal file on its way to the host."""

    done = False

    def __call__(self, data):
        if self.done or b"U1JK" not in data:  # the journal's magic number, in base64
            return data
        self.done = True
        at = data.index(b"U1JK") + 20
        return data[:at] + (b"B" if data[at : at + 1] == b"A" else b"A") + data[at + 1 :]


def test_a_deployed_gateway_gives_emulated_nodes_their_time_and_rates(capsys, tmp_path):
    node = write_site(tmp_path).nodes["pear"]
    with (
        Mosquitto(tmp_path) as broker,
        Bench(tmp_path, node, speed=SPEED, paced=True) as board,
    ):
        site = write_site(tmp_path, broker=broker.url, ntp=board.ntp, **QUICK)
        deploy(capsys, board, site, "gw")
        assert "not a node" in sunrelay(capsys, "pull", site.path, "--port", board.port)[1]
        board.unplug()
        board.start_s, board.now_ms = time.time(), 0  # its fast clock has run ahead
        board.plug()
        run = emulate(
            site, live=True, speed=SPEED, absent=["gw"], broker=broker.url, epochs=3, out=tmp_path
        )
    assert query(run.log, "SELECT max(rate) FROM epochs GROUP BY node") == [(0.1,)] * 3


def test_a_live_run_takes_its_time(tmp_path):
    network = write_site(tmp_path, "espnow", epoch_s=300)
    started_s = time.monotonic()
    run = emulate(network, live=True, speed=2000, epochs=3, out=tmp_path)
    assert time.monotonic() - started_s > 3 * 300 / 2000
    assert run.summary["readings_logged"] == run.summary["readings_taken"] > 0


def test_a_real_board_cannot_join_emulated_radios(tmp_path):
    with pytest.raises(InputError, match='link = "mqtt"'):
        emulate(write_site(tmp_path, "espnow"), live=True, absent=["pear"], out=tmp_path)
