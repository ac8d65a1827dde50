"""tools/accept.py on a board on the bench."""

import json

import pytest

import accept
from acceptance import configurations
from sunrelay import load_network
from sunrelay.deploy.settings import deployed_config, find_node
from sunrelay.emulator.updates.host import OWNER
from sunrelay.network.chips import CHIPS
from sunrelay.network.pins import first_misfit
from sunrelay.network.secrets import load_secrets
from support.bench import Bench
from support.site import write_site


def run(capsys, board, *words):
    code = accept.main([*words, "--port", board.port, "--json"])
    out, err = capsys.readouterr()
    return code, json.loads(out) if out else err


def test_every_configuration_can_be_deployed_and_names_no_host_but_the_board_itself(tmp_path):
    site = configurations.Site()
    for one in configurations.CONFIGURATIONS.values():
        network = load_network(configurations.write(one, site, "esp32", tmp_path))
        config = deployed_config(network, find_node(network, one.board), load_secrets(network))
        assert len(network.nodes) == one.members and bool(config.get("broker_ca")) == one.tls
        assert {config[key] for key in config if key.endswith("_host")} <= {"127.0.0.1"}


@pytest.mark.parametrize("chip", CHIPS)
def test_the_four_sensors_have_pins_on_every_chip(tmp_path, chip):
    chosen, site = configurations.CONFIGURATIONS["four-sensors"], configurations.Site(owner=OWNER)
    node = load_network(configurations.write(chosen, site, chip, tmp_path)).nodes[chosen.board]
    assert len(node.fitted) == 4 and first_misfit(node, CHIPS[chip]) is None


def test_a_sound_board_passes_and_one_that_runs_short_at_a_wake_fails(capsys, tmp_path):
    node = write_site(tmp_path).nodes["pear"]
    (tmp_path / "board").mkdir()
    (tmp_path / "board" / "flash.bin").write_bytes(b"\xff" * (2 << 20))  # room for an update
    with Bench(tmp_path, node, speed=1000) as board:
        code, result = run(capsys, board, "guide")
    assert (code, result["guide"]["passed"]) == (0, ["deploy", "boot", "wake", "trial"])
    peaks = result["guide"]["peaks"]
    assert len(peaks) == 4 and min(peaks.values()) > result["guide"]["running"]

    prelude = "import world\nif world.facts['cause'] == 4: world.facts['idf_free'] = 1500"
    with Bench(tmp_path, node, speed=1000, prelude=prelude) as board:
        code, result = run(capsys, board, "guide")
    assert (code, result["guide"]["passed"]) == (1, ["deploy", "boot"])
    assert "ran out of memory" in result["guide"]["failures"][0]


def test_a_board_of_a_real_network_is_left_alone(capsys, tmp_path):
    board = Bench(tmp_path, write_site(tmp_path).nodes["pear"], speed=1000)
    board.on_flash(
        "os.mkdir('data'); os.mkdir('firmware')\nwith open('firmware/config.json', 'w') as file:\n"
        " json.dump({'network': 'plot', 'name': 'pear', 'id': 2}, file)"
    )
    with board:
        code, said = run(capsys, board, "guide")
    assert code == 2 and "--replace" in said
    assert "data" in board.on_flash("result = os.listdir()")
