"""What follows from a key's declaration. The stamps are those that release 0.3.0 gave."""

from dataclasses import replace
from unittest.mock import MagicMock

import pytest

from sunrelay.network import stamps
from sunrelay.network.board_config import board_configs
from sunrelay.network.loader import parse_network

NODES = '[nodes]\ngw = { gateway = true }\nfig = { parent = "gw" }\n'


def network(more=""):
    return parse_network(f'[network]\nlink = "espnow"\n{more}\n{NODES}')


@pytest.mark.parametrize(
    ("more", "settings", "encrypt", "stride", "lead"),
    [
        ("", {"gw": "ccc33e71", "fig": "54bc2a61"}, None, None, 1),
        ("encrypt = true\nlatency_s = 1800", {"gw": "ce9090d4", "fig": "e9ffc6d4"}, True, 15, 3),
    ],
)
def test_a_running_network_keeps_its_stamps(more, settings, encrypt, stride, lead):
    assert stamps.settings_stamps(network(more)) == settings
    owner = MagicMock()
    stamps.shared_stamp(board_configs(network(more), bytes(1))["fig"], owner)
    owner.derive.assert_called_once_with(
        "shared",
        ["espnow", "00", encrypt, 1, 900, 60, stride, lead, 10000, 0, "horizon", "one-pass", True],
    )


def test_only_some_keys_shape_what_a_node_keeps():
    def shape(**changes):
        return board_configs(replace(network(), **changes), bytes(1))["fig"]["shape"]

    assert shape() == shape(channel=6, min_rate=0.02)
    assert len({shape(), shape(epoch_s=1800), shape(budget="sen"), shape(stride=3)}) == 4
