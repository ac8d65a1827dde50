"""`sunrelay deploy` asks the board which chip it is."""

from dataclasses import replace

import pytest

from sunrelay.cli import main
from support.bench import Bench
from support.site import sunrelay, write_site

S3_PINS = "sda_pin = 8\nscl_pin = 9\nadc_pin = 1"


def test_a_board_without_the_pins_is_refused_and_left_as_it_was(capsys, tmp_path):
    network = write_site(tmp_path, "espnow")
    with Bench(tmp_path, replace(network.nodes["pear"], chip="esp32-c3"), speed=200) as board:
        code, said = sunrelay(capsys, "deploy", network.path, "pear", "--port", board.port)
        board.unplug()
        assert board.on_flash("result = os.listdir()") == []
    assert code == 2
    assert "an esp32-c3 has no GPIO22" in said and 'set chip = "esp32-c3"' in said


def test_a_pin_that_only_the_image_withholds_is_refused(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", pear="sda_pin = 16")
    psram = "import machine; machine._NO_SUCH_PINS += (16, 17)"
    with Bench(tmp_path, network.nodes["pear"], speed=200, prelude=psram) as board:
        code, said = sunrelay(capsys, "deploy", network.path, "pear", "--port", board.port)
    assert code == 2 and "does not give GPIO16" in said and "Set sda_pin" in said


@pytest.mark.parametrize("node", ["pear", "gw"])
def test_another_chip_that_has_the_pins_is_deployed_with_a_note(capsys, tmp_path, node):
    network = write_site(tmp_path, "espnow", pear=S3_PINS)
    with Bench(tmp_path, replace(network.nodes["pear"], chip="esp32-s3"), speed=200) as board:
        assert main(["deploy", str(network.path), node, "--port", board.port]) == 0
    assert 'Set chip = "esp32-s3"' in capsys.readouterr().out


def test_a_folder_is_checked_against_the_files_chip(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", pear=S3_PINS)
    code, said = sunrelay(capsys, "deploy", network.path, "pear", "--out", tmp_path / "out")
    assert code == 2 and "needs GPIO8 for its flash" in said
    assert not (tmp_path / "out").exists()
