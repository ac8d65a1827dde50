"""`sunrelay pull` with the real mpremote, from a node that has never had a parent."""

import sqlite3
import time
from contextlib import closing

from support.bench import Bench
from support.site import sunrelay, write_site


def test_a_lone_node_is_told_the_time_and_logs_to_its_flash(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", epoch_s=200, wake_s=20, min_rate=0.1)
    log = tmp_path / "lone.sqlite"
    with Bench(tmp_path, network.nodes["pear"], speed=200) as board:
        pull = ["pull", network.path, "--port", board.port, "--out", log]

        def after(seconds):
            until_ms = board.now_ms + 1000 * seconds
            board.wait_until(lambda: board.now_ms > until_ms)
            return sunrelay(capsys, *pull)[1]

        assert sunrelay(capsys, "deploy", network.path, "pear", "--port", board.port)[0] == 0
        began_s = time.time()
        assert after(500)["readings"] == 0
        told_s = time.time()
        assert after(700)["readings"] >= 40
        # A power cut stops the calendar, so the time that this pull has left is of no use.
        board.unplug()
        board.on_flash("with open('data/time', 'w') as file: file.write('1800000000000')")
        board.plug()
        pull[3] = board.port
        again = after(500)
        assert again["readings"] == 0 and again["duplicates"] >= 40

    with closing(sqlite3.connect(log)) as db:
        query = "SELECT min(time_ms) / 1000.0, min(guessed), min(node) FROM readings"
        first_s, guessed, node = db.execute(query).fetchone()
    assert began_s < first_s < told_s + 250 and (guessed, node) == (1, "pear")
