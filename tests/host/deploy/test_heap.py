"""What fits a board's heap: measured under MicroPython, and foretold by `check` and `deploy`."""

import pytest
import trustme

from bench import heap as bench
from sunrelay.deploy import heap
from sunrelay.deploy.linker import link as linker
from sunrelay.deploy.linker.sources import facts_of
from sunrelay.network.board_config import board_configs
from sunrelay.network.loader import load_network, parse_network
from support.site import sunrelay, write_site

MOST_KIB = 84  # with no optional feature


@pytest.mark.parametrize("link", ["mqtt", "espnow"])
def test_each_role_keeps_within_its_share_of_an_esp32s_heap(link):
    scale = bench.SCALE_64 if bench.word_bits() == 64 else 1
    network = bench.network(link, "one-pass", members=18, branches=8)
    uses, published = bench.measure(network, 2, scale * heap.USABLE_KIB["esp32"])
    assert published == 1
    for use in uses.values():
        assert use.most / scale <= MOST_KIB
        assert abs(use.most / scale - use.estimate) < 5


def test_a_board_links_and_is_reckoned_only_the_drivers_that_it_has():
    def relay(sensors):
        config = board_configs(bench.network("espnow", "one-pass", 4, 2, sensors), bytes(32))[
            "relay"
        ]
        drivers = {
            name.split(".")[3]
            for name in linker.link(facts_of(config)).modules
            if ".sensors." in name
        }
        return drivers, heap.live_kib(config, 0, 0, "esp32-s3")

    none, one, four = map(relay, ("[]", '["sht4x"]', bench.FIELD_SENSORS))
    assert (none[0], one[0]) == (set(), {"suite", "driver", "sht4x"})
    assert four[0] == {"suite", "driver", "ds18b20", "bme280", "pulses", "own_file"}
    assert none[1] + 1 < one[1] < four[1] < none[1] + 7


def star(nodes, chip="esp32"):
    lines = [f'[network]\nlink = "mqtt"\n[nodes.gw]\ngateway = true\nchip = "{chip}"']
    return parse_network("\n".join(lines + [f'[nodes.n{n}]\nparent = "gw"' for n in range(nodes)]))


def test_a_hundred_nodes_fit_a_plain_gateway():
    assert list(heap.warnings(load_network("grid100"))) == []
    assert list(heap.warnings(bench.network("espnow", "rounds", 100, 18)))[1:] == []


def test_a_gateway_with_too_many_is_told_what_would_fit():
    (warning,) = heap.warnings(star(110))
    assert warning.startswith("gw would keep about") and "esp32-s3" in warning
    most = int(warning.split("at most ")[1].split()[0])
    assert not list(heap.warnings(star(most))) and list(heap.warnings(star(most + 2)))
    assert not list(heap.warnings(star(110, "esp32-s3")))


def test_check_and_deploy_say_when_a_nodes_certificates_will_not_fit(capsys, tmp_path):
    kind = trustme.KeyType.RSA
    long_name = "x" * 60
    pems = [trustme.CA(key_type=kind, organization_name=long_name).cert_pem for _ in range(4)]
    (tmp_path / "ca.pem").write_bytes(b"".join(pem.bytes() for pem in pems))
    tls = {"broker": "mqtts://127.0.0.1:9", "secrets": {"ca_file": tmp_path / "ca.pem"}}
    path = write_site(tmp_path, **tls).path
    more = [f'[nodes.n{n}]\nparent = "pear"\n' for n in range(24)]
    path.write_text(path.read_text(encoding="utf-8") + "\n" + "".join(more), encoding="utf-8")
    for words in (["check", path], ["deploy", path, "pear", "--out", tmp_path / "out"]):
        said = [one for one in sunrelay(capsys, *words)[1]["warnings"] if "heap" in one]
        assert len(said) == 1 and said[0].startswith("pear") and "without TLS" in said[0]


def test_check_counts_the_code_for_updates_once_there_is_an_owner(capsys, tmp_path):
    path = tmp_path / "site.toml"
    sensors = """[
      "bme280", { kind = "dht22", name = "air" }, { kind = "ds18b20", pin = 5, name = "soil" },
    ]"""
    path.write_text(
        '[network]\nlink = "espnow"\nencrypt = true\n'
        f"[nodes]\ngw = {{ gateway = true }}\npear = {{ sensors = {sensors} }}"
        + "".join(f'\nn{n}.parent = "pear"' for n in range(8))
    )
    assert not list(heap.warnings(load_network(path)))
    assert sunrelay(capsys, "init", path)[0] == 0
    (warning,) = heap.warnings(load_network(path))
    assert warning.startswith("pear") and "no owner_key" in warning
