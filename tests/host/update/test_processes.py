"""A tree three hops deep, each board a MicroPython process, is updated through a real Mosquitto."""

from dataclasses import replace

import pytest

from sunrelay.bundled import FIRMWARE
from sunrelay.emulator.updates.engine import Discard, processes
from support.mosquitto import Mosquitto
from support.updates import NAMES, chain, run_of, update

BOOT = "sunnode/board/boot.py"  # source is found before the .mpy beside it
MARKS_ITS_BOOT = (FIRMWARE / "board/boot.py").read_bytes() + b"\nopen('mark', 'w').close()\n"
FLAWS = {
    "apple": b"raise ValueError('no good')",
    "pear": b"import time\ntime.sleep(1000)",
    "plum": b"import time\ndef run(folder, watchdog, *_):\n"
    b"  while True:\n    watchdog.feed()\n    time.sleep(60)",
}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    with (
        Mosquitto(tmp_path_factory.mktemp("broker")) as broker,
        processes(run_of(chain(), 16, broker=broker.url), Discard()) as world,
    ):
        world.run_until(12 * world.period_ms)
        yield world


def marked(node, files):
    files[BOOT] = MARKS_ITS_BOOT


def test_it_updates_itself_to_a_changed_firmware(world):
    assert update(world, edit=marked) == dict.fromkeys(("gw", *NAMES), "current")
    for board in world.boards.values():
        assert (board.folder / "mark").exists() and not (board.folder / "trial").exists()


def test_firmware_that_raises_or_hangs_or_never_joins_is_rolled_back(world):
    before = {name: (world.nodes[name].folder / "firmware/built").read_text() for name in NAMES}
    states = update(
        world, edit=lambda node, files: files.update({BOOT: FLAWS.get(node.name, b"")}), only=NAMES
    )
    assert states["apple"].startswith("rolled_back: ValueError: no good < boot.py:1")
    assert states["pear"] == "rolled_back: it hung"
    assert states["plum"] == "rolled_back: it never said that it had reached the gateway"
    assert before == {
        name: (world.nodes[name].folder / "firmware/built").read_text() for name in NAMES
    }


def test_a_wrong_wifi_password_on_the_gateway_is_rolled_back(world):
    secrets = replace(world.deployed.secrets, wifi_password="mistyped")
    assert update(world, secrets=secrets, only=["gw"]) == {
        "gw": "rolled_back: it reached no broker"
    }
    assert "mistyped" not in (world.gateway.folder / "firmware/config.json").read_text()
