"""`emulate --live` says how to log it, and that command works as it is printed."""

import shlex
from contextlib import chdir
from itertools import chain

from support.logs import count, eventually, running
from support.mosquitto import Mosquitto
from support.site import write_site


def test_the_printed_command_logs_the_live_run(tmp_path):
    folder = tmp_path / "my plot"
    folder.mkdir()
    site = write_site(folder, "espnow")
    words = ("emulate", site.path, "--live", "--speed", 2000, "--days", 9)
    with (
        chdir(folder),
        Mosquitto(tmp_path) as broker,
        running(*words, "--broker", broker.url, ready="") as live,
    ):
        told = next(line for line in chain([live.first_line], live.stderr) if broker.url in line)
        program, *command = shlex.split(told.partition("terminal: ")[2])
        assert program == "sunrelay"
        with running(*command, ready="Logging plot"):
            eventually(lambda: count(folder / "plot.sqlite", "readings"))
